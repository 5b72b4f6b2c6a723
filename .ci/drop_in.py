"""Runs the installed scikit-learn's own tests with our classes swapped in.

    python .ci/drop_in.py [pytest arguments]

Only tests that name a swapped class are run, and those that search another package's model are
skipped. The cases in drop_in_differences.toml must fail, each for a kind of difference that
doc/from_sklearn.rst lists, and all others must pass. That file covers scikit-learn 1.9 and 1.10,
and reading it needs Python 3.11.
"""

from __future__ import annotations

import inspect
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from types import FunctionType
from typing import Any

import pytest
import sklearn
import tomllib
from sklearn import covariance, linear_model, model_selection
from sklearn.pipeline import Pipeline

import sklearn_lhac as sl

FILES = [
    "linear_model/tests/test_logistic.py",
    "linear_model/tests/test_coordinate_descent.py",
    "linear_model/tests/test_sparse_coordinate_descent.py",
    "linear_model/tests/test_quantile.py",
    "covariance/tests/test_graphical_lasso.py",
]
SEARCH_FILE = "model_selection/tests/test_search.py"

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
    if "penalty" in defaults:  # the first positional parameter
        init.__defaults__ = (defaults.pop("penalty"), *original.__defaults__[1:])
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


class GridSearchCV(sl.PathSearchCV):
    """It skips a test whose model we do not have."""

    def _parameters(self, **rules: Any) -> dict[str, Any]:
        parameters = super()._parameters(**rules)
        model = self.estimator[-1] if isinstance(self.estimator, Pipeline) else self.estimator
        if not isinstance(model, sl.LHACLasso | sl.LHACLogisticRegression | sl.LHACLinearSVC):
            pytest.skip("It searches another package's model.")
        return parameters


# In the tests of searches alone, ours also stand in for the nearest models that those use.
LinearSVC = renamed(sl.LHACLinearSVC, "LinearSVC", penalty="l2")
Ridge = renamed(sl.LHACLasso, "Ridge", l1_ratio=0.0)


class SVC(sl.LHACLinearSVC):
    """Its kernel's parameters do nothing but fill the tests' grids."""

    def __init__(self, *, C=1.0, kernel="rbf", gamma="scale", degree=3, random_state=None):
        if kernel == "precomputed":
            pytest.skip("It needs a kernel.")
        super().__init__("l2", C=C, random_state=random_state)
        self.kernel, self.gamma, self.degree = kernel, gamma, degree


SEARCH_SWAPS = {"LinearSVC": LinearSVC, "SVC": SVC, "Ridge": Ridge}


def names_one_of(item: Any, classes: Iterable[type]) -> bool:
    text = inspect.getsource(item.function) + item.name
    return any(re.search(rf"\b{each.__name__}\b", text) for each in classes)


class Swap:
    @pytest.hookimpl(wrapper=True)
    def pytest_make_collect_report(self, collector: Any) -> Any:
        """Only the tests of searches import ours."""
        with pytest.MonkeyPatch.context() as patch:
            if collector.path.match(SEARCH_FILE):
                patch.setattr(model_selection, "GridSearchCV", GridSearchCV)
            return (yield)

    @pytest.fixture(autouse=True)
    def swap_in_searches(self, request: Any, monkeypatch: Any) -> None:
        if request.path.match(SEARCH_FILE):
            for name, ours in SEARCH_SWAPS.items():
                monkeypatch.setattr(request.module, name, ours)

    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        estimators = [each for own in SWAPS.values() for each in own]
        items[:] = [
            item
            for item in items
            if names_one_of(item, [GridSearchCV] if item.path.match(SEARCH_FILE) else estimators)
            and not re.search("array_api|Randomized|Halving", item.name)
        ]
        for item in items:
            if reason := REASONS.get(item.name):
                item.add_marker(pytest.mark.xfail(reason=reason, strict=True))


if __name__ == "__main__":
    for package, classes in SWAPS.items():
        for each in classes:
            setattr(package, each.__name__, each)
    files = [str(Path(sklearn.__file__).parent / name) for name in (*FILES, SEARCH_FILE)]
    sys.exit(
        pytest.main(["-c", "/dev/null", "-p", "no:cacheprovider", *files, *sys.argv[1:]], [Swap()])
    )
