"""Runs the installed scikit-learn's own tests with our classes swapped in.

    python .ci/drop_in.py [pytest arguments]

Only tests that name a swapped class are run. The cases in drop_in_differences.toml must fail,
each for a kind of difference that doc/from_sklearn.rst lists, and all others must pass. That file
covers scikit-learn 1.9 and 1.10, and reading it needs Python 3.11.
"""

from __future__ import annotations

import inspect
import re
import sys
from pathlib import Path
from types import FunctionType
from typing import Any

import pytest
import sklearn
import tomllib
from sklearn import covariance, linear_model

import sklearn_lhac as sl

FILES = [
    "linear_model/tests/test_logistic.py",
    "linear_model/tests/test_coordinate_descent.py",
    "linear_model/tests/test_sparse_coordinate_descent.py",
    "linear_model/tests/test_quantile.py",
    "covariance/tests/test_graphical_lasso.py",
]

RELEASE = ".".join(sklearn.__version__.split(".")[:2])
DIFFERENCES = tomllib.loads(Path(__file__).with_name("drop_in_differences.toml").read_text())
REASONS = {
    case: kind
    for kind, cases in DIFFERENCES.items()
    for case in cases.get("both", []) + cases.get(RELEASE, [])
}


def renamed(ours: type, name: str, **defaults: Any) -> type:
    """Our class under scikit-learn's name, with the default penalty that goes with that name."""
    original = ours.__init__
    init = FunctionType(original.__code__, original.__globals__, "__init__", original.__defaults__)
    if "penalty" in defaults:  # the one positional parameter
        init.__defaults__ = (defaults.pop("penalty"),)
    init.__kwdefaults__ = original.__kwdefaults__ | defaults
    return type(name, (ours,), {"__init__": init, "__module__": __name__})


class _RidgeUnlessTold(sl.LHACLogisticRegression):
    def _parameters(self, **rules: Any) -> dict[str, Any]:
        return super()._parameters(**rules) | ({"l1_ratio": 1.0} if self.penalty == "l1" else {})


LogisticRegression = renamed(
    _RidgeUnlessTold, "LogisticRegression", penalty="elasticnet", l1_ratio=0.0
)
Lasso = renamed(sl.LHACLasso, "Lasso")
ElasticNet = renamed(sl.LHACLasso, "ElasticNet", l1_ratio=0.5)
GraphicalLasso = renamed(sl.SparseInverseCovariance, "GraphicalLasso")
QuantileRegressor = renamed(sl.LHACQuantileRegressor, "QuantileRegressor")
SWAPS = {
    covariance: [GraphicalLasso],
    linear_model: [LogisticRegression, Lasso, ElasticNet, QuantileRegressor],
}


class Swap:
    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        named = re.compile(
            "|".join(rf"\b{each.__name__}\b" for own in SWAPS.values() for each in own)
        )
        items[:] = [
            item
            for item in items
            if named.search(inspect.getsource(item.function)) and "array_api" not in item.name
        ]
        for item in items:
            if reason := REASONS.get(item.name):
                item.add_marker(pytest.mark.xfail(reason=reason, strict=True))


if __name__ == "__main__":
    for package, classes in SWAPS.items():
        for each in classes:
            setattr(package, each.__name__, each)
    files = [str(Path(sklearn.__file__).parent / name) for name in FILES]
    sys.exit(
        pytest.main(["-c", "/dev/null", "-p", "no:cacheprovider", *files, *sys.argv[1:]], [Swap()])
    )
