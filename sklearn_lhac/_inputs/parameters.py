"""What each constructor parameter may be. A name means the same in every estimator."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sklearn.utils import check_random_state

from sklearn_lhac.methods import PRESETS, Method

T = TypeVar("T")
# scikit-learn's names all mean "auto"; "liblinear" also selects that library's objective.
SKLEARN_SOLVERS = (
    "lbfgs",
    "liblinear",
    "newton-cd",
    "newton-cd-gram",
    "newton-cg",
    "newton-cholesky",
    "sag",
    "saga",
)
LINEAR_PROGRAM_SOLVERS = "highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex"


class ParameterError(ValueError, TypeError):
    """A parameter has the wrong type or value."""


class Rule(NamedTuple):
    wording: str
    accepts: Callable[[Any], Any]

    def __or__(self, other: Rule) -> Rule:
        return Rule(
            " or ".join(filter(None, [self.wording, other.wording])),
            lambda value: self.accepts(value) or other.accepts(value),
        )


def one_of(*choices: str | None) -> Rule:
    return Rule(
        " or ".join(map(repr, choices)),
        lambda value: (value is None or isinstance(value, str)) and value in choices,
    )


def number(wording: str, accepts: Callable[[Any], bool], kind: Any = Real) -> Rule:
    return Rule(wording, lambda value: isinstance(value, kind) and accepts(value))


def instance(wording: str, *kinds: Any) -> Rule:
    return Rule(wording, lambda value: isinstance(value, kinds))


NONE = one_of(None)
FLAG = Rule("a bool", lambda value: isinstance(value, bool | np.bool_))
COUNT = number("an int >= 0", lambda value: value >= 0, Integral)
POSITIVE_COUNT = number("an int >= 1", lambda value: value >= 1, Integral)
NON_NEGATIVE = number("a finite number >= 0", lambda value: 0 <= value < np.inf)
POSITIVE = number("a finite number > 0", lambda value: 0 < value < np.inf)
SHARE = number("a number from 0 to 1", lambda value: 0 <= value <= 1)
ARRAY = Rule("an array", lambda value: np.iterable(value) and not isinstance(value, str))

# The words that scikit-learn holds in place of a default that it is changing, and what they mean.
PLACEHOLDERS: dict[tuple[str, str], Any] = {
    ("C", "deprecated"): 1.0,
    ("Cs", "deprecated"): 10,
    ("dual", "deprecated"): False,
    ("intercept_scaling", "deprecated"): 1.0,
    ("use_legacy_attributes", "deprecated"): False,
    ("use_legacy_attributes", "warn"): True,
    ("l1_ratios", "warn"): None,
    ("scoring", "warn"): "accuracy",
}
# No other value means what this penalty does: that l1_ratio decides. Messages do not offer it.
PENALTY_BY_RATIO = one_of("deprecated")._replace(wording="")

GRAPH_MISSING = one_of("pairwise", None)

LEVEL = number("a number between 0 and 1", lambda value: 0 < value < 1)
RULES: dict[str, Rule] = {
    "alpha": NON_NEGATIVE,
    "C": number("a number > 0", lambda value: value > 0),
    "l1_ratio": SHARE | NONE,
    "penalty": one_of("l1", "l2", "elasticnet", None) | PENALTY_BY_RATIO,
    "use_legacy_attributes": FLAG,
    "tol": number("a number >= 0", lambda value: value >= 0),
    "max_iter": COUNT | NONE,
    "solver": instance("a Method", Method) | one_of(*PRESETS, *SKLEARN_SOLVERS),
    "intercept_scaling": POSITIVE,
    "class_weight": instance("a dict", Mapping) | one_of("balanced", None),
    "random_state": number("an int from 0 to 2**32 - 1", lambda value: 0 <= value < 2**32, Integral)
    | instance("a RandomState", np.random.RandomState)
    | NONE,
    "verbose": FLAG | COUNT | NONE,
    "patience": POSITIVE_COUNT | NONE,
    "max_features": COUNT | NONE,
    "n_jobs": number("a non-zero int", lambda value: value != 0, Integral) | NONE,
    "dual": FLAG | one_of("auto"),
    "loss": one_of("squared_hinge"),
    "multi_class": one_of("ovr"),
    "precompute": FLAG | one_of("auto") | ARRAY,
    "selection": one_of("cyclic", "random"),
    "mode": one_of("cd", "lars"),
    "covariance": one_of("precomputed", None),
    "missing": one_of("raise", "mean", "indicator"),
    "correlation": one_of("pearson", "spearman", "kendall"),
    "enet_tol": NON_NEGATIVE,
    "eps": POSITIVE | NONE,
    "categorical_features": one_of("from_dtype", None) | ARRAY,
    "ordered_features": one_of("from_dtype", None) | ARRAY,
    "power": number("a finite number", np.isfinite),
    "link": one_of("auto", "identity", "log"),
    "delta": number("a number from 1e-75 to 1e75", lambda value: 1e-75 <= value <= 1e75),
    "quantile": number("a number between 0 and 1", lambda value: 0 < value < 1),
    "solver_options": instance("a dict", Mapping) | NONE,
    "theta": number("a number of at least 1e-75", lambda value: value >= 1e-75) | one_of("auto"),
    "ties": one_of("efron", "breslow"),
    "rule": one_of("best", "1se"),
    "criterion": one_of("cv", "ebic"),
    "ebic_gamma": NON_NEGATIVE,
    "n_samples": number("a finite number > 1", lambda value: 1 < value < np.inf) | NONE,
    "n_refinements": POSITIVE_COUNT | NONE,
    "error_score": number("a number", lambda _: True) | one_of("raise"),
    "pre_dispatch": POSITIVE_COUNT | instance("an expression", str),
    "n_pairs": POSITIVE_COUNT,
    "threshold": number("a number above 0.5 and at most 1", lambda value: 0.5 < value <= 1),
    "expected_false": POSITIVE,
    "scoring": instance("a name", str) | Rule("a callable", callable) | NONE,
    **dict.fromkeys(
        (
            "assume_centered",
            "copy_X",
            "fit_intercept",
            "keep",
            "overlap",
            "penalize_diagonal",
            "positive",
            "refit",
            "relax",
            "return_train_score",
            "sparse_output",
            "standardize",
            "warm_start",
        ),
        FLAG,
    ),
}


def meaning_of(name: str, value: Any) -> Any:
    """The value itself, unless it is one of scikit-learn's placeholders."""
    return PLACEHOLDERS.get((name, value), value) if isinstance(value, str) else value


def check_value(name: str, value: Any, owner: str, rule: Rule | None = None) -> None:
    rule = rule or RULES[name]
    if not rule.accepts(value):
        raise ParameterError(
            f"The {name!r} parameter of {owner} must be {rule.wording}. Got {value!r} instead."
        )


def from_parameters(kind: type[T], parameters: Mapping[str, Any], **own: Any) -> T:
    """A dataclass, from those parameters that have the names of its fields, and from its `own`."""
    fields = kind.__dataclass_fields__.keys() & parameters.keys()  # type: ignore[attr-defined]
    return kind(**{name: parameters[name] for name in fields} | own)


def solver_name(solver: str | Method) -> str | Method:
    is_ours = isinstance(solver, Method) or solver in PRESETS
    return solver if is_ours or solver == "liblinear" else "auto"


def method_of(solver: str | Method) -> Method:
    if isinstance(solver, Method):
        return solver
    return Method.preset(solver if solver in PRESETS else "auto")


def seed_of(random_state: Any) -> int:
    """No seed still gives the same run each time, and leaves NumPy's global state alone."""
    if random_state is None or isinstance(random_state, Integral):
        return int(random_state or 0)
    return int(check_random_state(random_state).randint(2**31))


def step_cap(max_iter: int | None) -> int:
    return 2**62 if max_iter is None else min(int(max_iter), 2**62)
