"""Real analyses, each from a data frame to a table and a picture.

    python benchmarks/jobs.py [NAME ...]

The pictures are written to the current folder.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import pandas as pd
import sklearn
from matplotlib import pyplot
from measure import timed
from problems import DATA
from sklearn.model_selection import KFold, cross_val_score, train_test_split

import sklearn_lhac as sl


def clinical_model() -> list[Any]:
    file = np.load(DATA / "flchain.npz")
    patients = pd.DataFrame(file["X"], columns=file["columns"])
    survival = pd.DataFrame({"days": file["time"], "event": file["event"]})
    model = sl.LHACCoxRegression(missing="indicator", standardize=True)
    search = sl.PathSearchCV(model, grid=30, cv=KFold(shuffle=True, random_state=0))
    print(pd.DataFrame(search.fit(patients, survival).coef_table()))
    checked = sl.validate(search, patients, survival, times=[1826, 3652], n_jobs=-1)
    print(checked.to_frame())
    calibration = checked.plot()
    return [calibration]


def signalling_network() -> list[Any]:
    cells = pd.read_csv(DATA / "references" / "sachs.csv")
    conditions = cells.pop("grp")
    search = sl.SparseInverseCovarianceCV(criterion="ebic", standardize=True)
    spread = sl.bootstrap(search, cells[conditions == 1])
    print(spread.to_frame().query("frequency > 0.9"))
    ranges = spread.plot(max_rows=15)

    joint = sl.JointSparseInverseCovariance(0.1, standardize=True).fit(cells, conditions)
    parts = {"lipids": ["plcg", "pip2", "pip3"], "MAP kinases": ["praf", "pmek", "p44.42"]}
    for label, ax in zip((1, 8), pyplot.subplots(1, 2, figsize=(11, 6), layout="constrained")[1]):
        joint.plot_graph(ax, "circle", parts, label).set_title(f"condition {label}")
    return [ranges, ax]


def gene_signature() -> list[Any]:
    file = np.load(DATA / "dlbcl_survival.npz")
    genes = pd.DataFrame(file["X"]).add_prefix("gene ")
    survival = pd.DataFrame({"years": file["time"], "event": file["event"]})
    folds = KFold(5, shuffle=True, random_state=0)
    search = sl.PathSearchCV(sl.LHACCoxRegression(standardize=True), grid=30, eps=0.2, cv=folds)
    print("Held-out concordance:", cross_val_score(search, genes, survival, cv=folds).mean())

    found = sl.infer(search, genes, survival)
    print(found.to_frame().sort_values("p_value").head(10))
    forest = found.plot(max_rows=15)

    X_train, X_test, y_train, y_test = train_test_split(genes, survival, random_state=0)
    curves = search.fit(X_train, y_train).plot_survival(X_test, y_test, risk_groups=2)
    return [forest, curves]


def motor_tariff() -> list[Any]:
    file = np.load(DATA / "fremtpl2.npz")
    raw, claims = pd.DataFrame(file["X"], columns=file["columns"]), file["y"]
    policies = raw[["VehPower", "VehAge", "BonusMalus"]].assign(LogDensity=np.log(raw["Density"]))
    policies["Age"] = pd.cut(raw["DrivAge"], [17, 21, 25, 30, 40, 50, 70, 100])
    for name in "VehGas", "VehBrand", "Region":
        policies[name] = pd.Categorical.from_codes(raw[name].astype(int), file[f"levels_{name}"])
    years = file["exposure"]
    sklearn.set_config(enable_metadata_routing=True)  # so that the scores are weighted too
    rate, weights = claims / years, {"sample_weight": years}
    model = sl.LHACPoissonRegressor(categorical_features="from_dtype", standardize=True)
    model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
    folds, base = KFold(3, shuffle=True, random_state=0), {"Region": "R24", "VehBrand": "B1"}
    search = sl.PathSearchCV(model, grid=12, cv=folds)
    print("Held-out D2:", cross_val_score(search, policies, rate, cv=folds, params=weights).mean())
    print(pd.DataFrame(search.fit(policies, rate, **weights).coef_table(base=base)))

    # With so many rows, the intervals can come from a fit of all columns without a penalty.
    options = {"base": base, "features": ["Age", "VehBrand"], "robust": True}
    forest = sl.infer(model.set_params(alpha=0), policies, rate, **weights, **options).plot()
    sklearn.set_config(enable_metadata_routing=False)
    return [forest]


def polygenic_score() -> list[Any]:
    file = np.load(DATA / "mice_snp.npz")
    counts, sex = pd.DataFrame(file["X"], columns=file["snp"]), pd.DataFrame({"male": file["male"]})
    body_mass_index = file["y"]
    G = sl.Genotypes(counts).with_covariates(sex)  # or sl.read_plink("cohort")
    folds = KFold(5, shuffle=True, random_state=0)
    search = sl.LHACLassoCV(alphas=40, eps=0.1, cv=folds, patience=5, n_jobs=-1)
    print("Held-out R squared:", cross_val_score(search, G, body_mass_index, cv=folds).mean())
    least_squares = sl.LHACLasso(alpha=0)
    print("With sex alone:", cross_val_score(least_squares, sex, body_mass_index, cv=folds).mean())

    table = pd.DataFrame(search.fit(G, body_mass_index).coef_table())
    print(table.sort_values("coefficient", key=abs, ascending=False))
    scores = search.plot()
    return [scores]


def trait_network() -> list[Any]:
    file = np.load(DATA / "mice_snp.npz")
    names = [name.partition(".")[2] for name in file["trait_names"]]
    traits = pd.DataFrame(file["traits"][:, :-2], columns=names[:-2])  # the last two are no traits
    options = {"missing": "pairwise", "standardize": True}
    search = sl.SparseInverseCovarianceCV(criterion="ebic", relax=True, **options)
    folds = KFold(5, shuffle=True, random_state=0)
    print("Held-out log-likelihood:", cross_val_score(search, traits, cv=folds).mean())

    search.fit(traits)
    print(pd.DataFrame(search.edges()))
    network = search.plot_graph()
    return [network]


JOBS = {
    job.__name__: job
    for job in (
        clinical_model,
        signalling_network,
        gene_signature,
        motor_tariff,
        polygenic_score,
        trait_network,
    )
}

if __name__ == "__main__":
    for name in sys.argv[1:] or JOBS:
        seconds, pictures = timed(JOBS[name])
        print(f"{name}: {seconds:.0f} s\n")
        for number, ax in enumerate(pictures, 1):
            ax.figure.savefig(f"{name}_{number}.png", dpi=90)
        pyplot.close("all")
