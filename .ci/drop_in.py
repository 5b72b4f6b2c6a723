"""Runs the installed scikit-learn's own tests with our classes swapped in.

    python .ci/drop_in.py [pytest arguments]

Only tests that name a swapped class are run. Those in DELIBERATE may fail, each for a kind of
difference that doc/from_sklearn.rst lists; any other failure fails the run. The list is for
scikit-learn 1.9, whose classes ours stand in for.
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
from sklearn import covariance, linear_model

import sklearn_lhac as sl

FILES = [
    "linear_model/tests/test_logistic.py",
    "linear_model/tests/test_coordinate_descent.py",
    "linear_model/tests/test_sparse_coordinate_descent.py",
    "covariance/tests/test_graphical_lasso.py",
]

DELIBERATE = {
    "errors and warnings have their own wording": """
        enet_coordinate_descent_raises_convergence enet_nonfinite_params max_iter
        liblinear_with_large_values newton_cholesky_fallback_to_lbfgs
        sparse_enet_coordinate_descent""",
    "no deprecation or advice warnings": """
        l1_ratio_None_deprecated l1_ratio_non_elasticnet lasso_alpha_warning penalty_deprecated
        logisticregression_warns_with_n_jobs lr_penalty_l1ratio_incompatible penalty_none
        logistic_regression_callback_support_warning""",
    "what scikit-learn's solvers refuse works": """
        check_input_false check_solver_option large_sparse_matrix liblinear_multiclass_raises""",
    "arguments that pick an algorithm have no effect": """
        elasticnet_precompute_incorrect_gram enet_copy_X_False_check_input_False
        liblinear_dual_random_state overridden_gram_matrix""",
    "results agree to tol, not digit for digit": """
        consistency_path graphical_lassos lasso_dual_gap logistic_cv
        multinomial_identifiability_on_iris sparse_dense_equality""",
    "steps are few, and start at the best intercept": """
        logistic_regression_callback_support warm_start_convergence_with_regularizer_decrement
        zero_max_iter""",
    "float32 stays float32": "dtype_match",
    "weights that erase a class are an error": "multinomial_logistic_regression_string_inputs",
    "private functions": "logistic_cv_multinomial_score logreg_predict_proba_multinomial",
}
REASONS = {f"test_{name}": kind for kind, names in DELIBERATE.items() for name in names.split()}


def renamed(ours: type, name: str, **defaults: Any) -> type:
    """Our class under scikit-learn's name, with the default penalty that goes with that name."""
    original = ours.__init__
    init = FunctionType(original.__code__, original.__globals__, "__init__", original.__defaults__)
    if "penalty" in defaults:  # the one positional parameter
        init.__defaults__ = (defaults.pop("penalty"),)
    init.__kwdefaults__ = original.__kwdefaults__ | defaults
    return type(name, (ours,), {"__init__": init, "__module__": __name__})


class _RidgeUnlessTold(sl.LHACLogisticRegression):
    def _l1_ratio(self) -> float:
        return 1.0 if self.penalty == "l1" else super()._l1_ratio()


LogisticRegression = renamed(
    _RidgeUnlessTold, "LogisticRegression", penalty="elasticnet", l1_ratio=0.0
)
Lasso = renamed(sl.LHACLasso, "Lasso")
ElasticNet = renamed(sl.LHACLasso, "ElasticNet", l1_ratio=0.5)
GraphicalLasso = renamed(sl.SparseInverseCovariance, "GraphicalLasso")
SWAPS = {covariance: [GraphicalLasso], linear_model: [LogisticRegression, Lasso, ElasticNet]}


class Swap:
    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        named = re.compile(r"\b(LogisticRegression|Lasso|ElasticNet|GraphicalLasso)\b")
        items[:] = [
            item
            for item in items
            if named.search(inspect.getsource(item.function)) and "array_api" not in item.name
        ]
        for item in items:
            if reason := REASONS.get(item.originalname):
                item.add_marker(pytest.mark.xfail(reason=reason))


if __name__ == "__main__":
    for package, classes in SWAPS.items():
        for each in classes:
            setattr(package, each.__name__, each)
    files = [str(Path(sklearn.__file__).parent / name) for name in FILES]
    sys.exit(
        pytest.main(["-c", "/dev/null", "-p", "no:cacheprovider", *files, *sys.argv[1:]], [Swap()])
    )
