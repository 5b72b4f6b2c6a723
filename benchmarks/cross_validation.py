"""Five folds and 100 penalties, beside scikit-learn's searches on the same folds and grid."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from measure import best_time, timed, write_table
from problems import load, riboflavin, standardized
from sklearn import covariance, linear_model
from sklearn.base import clone
from threadpoolctl import threadpool_limits

import sklearn_lhac as sl


def searches() -> Iterator[tuple[str, Any, Any, Any, Any]]:
    """The name, the data, our search, theirs, and a way to read their mean scores."""
    data = riboflavin()
    alphas = sl.regularization_path(sl.LHACLasso(), *data).values
    theirs = linear_model.LassoCV(alphas=alphas, max_iter=100_000)
    yield (
        "Lasso, riboflavin",
        data,
        sl.LHACLassoCV(alphas=alphas),
        theirs,
        lambda s: -s.mse_path_.mean(1),
    )

    X, y = load("a9a")
    Cs = sl.regularization_path(sl.LHACLogisticRegression(), X, y).values
    options = {"Cs": Cs, "solver": "liblinear", "scoring": "neg_log_loss", "l1_ratios": [1.0]}
    theirs = linear_model.LogisticRegressionCV(**options, use_legacy_attributes=False)
    ours = sl.LHACLogisticRegressionCV(Cs=Cs, solver="liblinear")
    yield "L1 logistic, a9a", (X, y), ours, theirs, lambda s: s.scores_.mean(0)[0]

    returns = np.diff(np.log(load("sp500_prices")[0][:, :60]), axis=0)
    X = standardized(np.clip(returns, -0.1, 0.1))
    alphas = sl.regularization_path(sl.SparseInverseCovariance(), X, eps=0.03).values
    theirs = covariance.GraphicalLassoCV(alphas=alphas, enet_tol=1e-6, max_iter=1000)
    ours = sl.SparseInverseCovarianceCV(alphas=alphas)
    yield (
        "Graphical, 60 stocks",
        (X,),
        ours,
        theirs,
        lambda s: s.cv_results_["mean_test_score"][:-1],
    )


def rows() -> Iterator[dict[str, Any]]:
    for name, data, ours, theirs, their_scores in searches():
        exact = clone(ours).set_params(tol=1e-9).fit(*data).cv_results_["mean_test_score"]
        with threadpool_limits(1):
            one = best_time(partial(ours.fit, *data), 3)
        two = best_time(partial(ours.set_params(n_jobs=2).fit, *data), 3)
        rival = timed(partial(theirs.set_params(n_jobs=2).fit, *data))[0]
        yield {
            "search": name,
            "one core": one,
            "two cores": two,
            "gain": one / two,
            "scikit-learn, two cores": rival,
            "speed-up": rival / two,
            "our score error": float(np.abs(ours.cv_results_["mean_test_score"] / exact - 1).max()),
            "its score error": float(np.abs(their_scores(theirs) / exact - 1).max()),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write_table("cross_validation", rows())
