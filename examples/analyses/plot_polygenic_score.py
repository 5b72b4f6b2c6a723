"""
A polygenic score
=================

From a PLINK fileset to the scores of held-out samples. The cohort is simulated: twenty of its 4,000
variants affect a trait, as does age, and one call in a hundred is missing.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot
from sklearn.model_selection import train_test_split

from sklearn_lhac import LHACLassoCV, read_plink, write_scores

rng, n, p = np.random.default_rng(0), 1200, 4000
counts = rng.binomial(2, rng.uniform(0.1, 0.5, (p, 1)), (p, n))
causes, age = rng.choice(p, 20, replace=False), rng.uniform(40, 70, n)
trait = rng.choice([-0.4, 0.4], 20) @ counts[causes] + 0.05 * age + rng.normal(size=n)

folder = Path(tempfile.mkdtemp())
codes = np.where(rng.random((p, n)) < 0.01, 1, np.array([3, 2, 0])[counts])
calls = (codes.reshape(p, -1, 4) @ [1, 4, 16, 64]).astype(np.uint8)
(folder / "cohort.bed").write_bytes(b"\x6c\x1b\x01" + calls.tobytes())
(folder / "cohort.bim").write_text("".join(f"1 rs{j} 0 {1000 * j + 1} A G\n" for j in range(p)))
(folder / "cohort.fam").write_text("".join(f"s{i} s{i} 0 0 0 {trait[i]}\n" for i in range(n)))
covariates = pd.DataFrame({"IID": [f"s{i}" for i in range(n)], "age": age})

# %%
# Covariates are matched to the samples by their IDs, and are not penalised. The search stops once
# ten penalties in a row have scored clearly worse than the best.

G = read_plink(folder / "cohort").with_covariates(covariates)
train, test = train_test_split(G, random_state=0)
model = LHACLassoCV(patience=10).fit(train, train.samples["phenotype"])
print(f"Held-out R squared: {model.score(test, test.samples['phenotype']):.2f}")

# %%
# The file of effects is what ``plink2 --score effects.txt 1 2 3 header`` reads.

write_scores(model, folder / "effects.txt")
print(pd.read_csv(folder / "effects.txt", sep="\t").head())

_, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
effects, megabases = model.coef_[1:], G.variants["position"] / 1e6
left.vlines(megabases, 0, effects)
left.plot(megabases[causes], effects[causes], "o", color="C1", label="a true cause")
left.set(xlabel="position (Mb)", ylabel="effect of one copy of allele 1")
left.legend()
right.plot(model.predict(test), test.samples["phenotype"], ".")
right.set(xlabel="score of a held-out sample", ylabel="trait")
pyplot.show()
