"""Graphs chosen by EBIC, beside the EBICglasso of R's qgraph.

    python benchmarks/small_graphs.py [--write]

Both take 100 penalties down to a hundredth of the strongest, on the correlations of 500 rows.
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import joblib
import numpy as np
from measure import RSCRIPT, best_time, write_table

import sklearn_lhac as sl

ROWS, RESAMPLES = 500, 1000
QGRAPH = """
X <- as.matrix(read.csv("{folder}/X", header = FALSE))
fit <- function(X) suppressWarnings(suppressMessages(qgraph::EBICglasso(cor(X), nrow(X))))
write.table(fit(X), "{folder}/graph", row.names = FALSE, col.names = FALSE)
cat(min(replicate({runs}, {{start <- Sys.time(); {work}; as.numeric(Sys.time() - start, units =
"secs")}})))
"""


def questionnaire(width: int) -> np.ndarray:
    """Items that share three traits, and resemble their neighbours."""
    rng = np.random.default_rng(width)
    loadings = 0.7 * rng.normal(size=(width, 3)) * (rng.random((width, 3)) < 0.4)
    X = rng.normal(size=(ROWS, 3)) @ loadings.T + rng.normal(size=(ROWS, width))
    X[:, 1:] += 0.4 * X[:, :-1]
    return X


def qgraph(X: np.ndarray, work: str, runs: int) -> tuple[float, np.ndarray]:
    """The least seconds that the R expression takes, and which edges qgraph chooses on X."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/X", X, delimiter=",")
        script = QGRAPH.format(folder=folder, work=work, runs=runs)
        printed = subprocess.run([RSCRIPT, "-e", script], check=True, capture_output=True).stdout
        return float(printed), np.loadtxt(f"{folder}/graph") != 0


def search() -> Any:
    return sl.SparseInverseCovarianceCV(alphas=100, eps=0.01, criterion="ebic", standardize=True)


def rows() -> Iterator[dict[str, Any]]:
    for X in map(questionnaire, (10, 20, 40, 60)):
        model, (theirs, edges) = search(), qgraph(X, "fit(X)", 15)
        ours = best_time(lambda model=model, X=X: model.fit(X), most=15)
        yield {
            "job": f"{X.shape[1]} variables",
            "seconds": ours,
            "qgraph's seconds": theirs,
            "speed-up": theirs / ours,
            "edges": len(model.edges()),
            "edges that differ": int(np.triu((model.precision_ != 0) != edges, 1).sum()),
        }
    X, loop = (
        questionnaire(20),
        f"for (k in 1:{RESAMPLES}) fit(X[sample(nrow(X), replace = TRUE), ])",
    )
    theirs = qgraph(X, loop, 1)[0]
    for name, backend, n_jobs in ("one core", "threading", 1), ("all cores", "loky", -1):
        with joblib.parallel_config(backend):
            ours = best_time(partial(sl.bootstrap, search(), X, n_jobs=n_jobs), 20, most=2)
        yield {
            "job": f"{RESAMPLES:,} resamples of 20 variables, on {name}",
            "seconds": ours,
            "qgraph's seconds": theirs,
            "speed-up": theirs / ours,
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="rewrite the manual's table")
    write_table("small_graphs" if parser.parse_args().write else None, rows())
