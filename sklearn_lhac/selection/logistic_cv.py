"""Cross-validated logistic regression."""

from __future__ import annotations

from typing import Any

from sklearn.utils.metadata_routing import process_routing

from sklearn_lhac._inputs.parameters import meaning_of
from sklearn_lhac._paths.grids import is_count
from sklearn_lhac._problems.compact import is_worth_keeping
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.recipe import Attributes
from sklearn_lhac.estimators.base import fitted_attributes
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.logistic import LHACLogisticRegression
from sklearn_lhac.estimators.parameters import DEFAULT_PENALTY, store_parameters
from sklearn_lhac.estimators.prediction import LogisticPrediction, warn_unless_offset
from sklearn_lhac.estimators.routing import is_routing
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn
from sklearn_lhac.methods import Method

from .logistic_results import averaged_model, filled_paths, legacy_attributes, path_attributes
from .plan import Plan
from .scoring import score_with
from .search import Found
from .searcher import PathSearch, blueprints_of, chosen_model, listed_ratios


def _is_default_grid(grid: Any) -> bool:
    """That of `Cs`, and in scikit-learn 1.10 of `alphas`, which keeps it beside given `Cs`."""
    return is_count(grid) and grid == 10


@documented
class LHACLogisticRegressionCV(LogisticPrediction, PathSearch):
    """:class:`LHACLogisticRegression` with ``C`` chosen by cross-validation.

    It stands in for ``LogisticRegressionCV``, with the attribute shapes that class has
    under ``use_legacy_attributes=False``.

    Parameters
    ----------
    Cs : int or array, default=10
        The values to try, or how many to space from where the model becomes empty.
    alphas : int or array, optional
        The same for ``alpha = 1 / C``, as in scikit-learn 1.10. Give one of the two.
    l1_ratios : list of floats, optional
        The L1 shares to try. They override the default penalty.
    penalty : {"l1", "l2", "elasticnet"}, default="l1"
        ``l1_ratios`` overrides the default.
    scoring : str or callable, optional
        Any scikit-learn scorer; by default the negated log loss. If given, ``score`` uses
        it too, in place of accuracy.
    refit : bool, default=True
        If False, average the values and models that each fold chose, by ``rule``.
    eps : float, optional
        $eps
    $search
    $groups
    $shape
    $intercept
    $classes
    $solver
    $progress
    use_legacy_attributes : bool, default=False
        Give the attributes the shapes and dicts of scikit-learn before 1.10.
    dual : bool, default=False
        $ignored

    Attributes
    ----------
    C_, alpha_, l1_ratio_ : float
        The chosen values.
    Cs_, alphas_, l1_ratios_ : array
        The values tried.
    scores_, n_iter_ : array of shape (n_folds, n_l1_ratios, n_Cs)
        The held-out scores, and the numbers of steps.
    coefs_paths_ : array of shape (n_folds, n_l1_ratios, n_Cs, n_outputs, n_dof)
        Each fold's coefficients, followed by the intercept if there is one.
    params_1se_ : dict
        The parameters that ``rule="1se"`` picks, whichever rule is set; only under
        cross-validation.
    stopped_by_ : str or None
        ``"patience"`` or ``"max_features"``, if that left some values untried.
    cv_results_ : dict
        As in ``GridSearchCV``.
    $classes_coef
    objective_, dual_gap_, converged_, history_
        Of the refit, as in :class:`LHACLogisticRegression`.
    """

    def __init__(
        self,
        *,
        Cs: Any = 10,
        alphas: Any = None,
        l1_ratios: Any = None,
        penalty: str = DEFAULT_PENALTY,
        scoring: Any = None,
        refit: bool = True,
        eps: float | None = None,
        cv: Any = None,
        rule: str = "best",
        patience: int | None = None,
        max_features: int | None = None,
        n_jobs: int | None = None,
        groups: Any = None,
        overlap: bool = False,
        categorical_features: Any = None,
        ordered_features: Any = None,
        missing: str = "raise",
        penalty_factor: Any = None,
        positive: bool = False,
        bounds: Any = None,
        standardize: bool = False,
        fit_intercept: bool = True,
        class_weight: Any = None,
        intercept_scaling: float = 1.0,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        solver: str | Method = "auto",
        random_state: Any = None,
        verbose: int | None = None,
        use_legacy_attributes: bool = False,
        dual: bool = False,
    ) -> None:
        store_parameters(locals())

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, **params: Any
    ) -> float:
        """Return the ``scoring`` that was given, or else the accuracy."""
        if self.scoring is None:
            return super().score(X, y, sample_weight, offset, **params)
        warn_unless_offset(self._seen(), offset)

        def routed(**weights: Any) -> Any:
            if is_routing():
                return process_routing(self, "score", **params, **weights)["scorer"]["score"]
            return params | weights

        return score_with(self.scoring, self, Given(X, y, sample_weight, offset), routed)

    def _plan(self) -> Plan:
        parameters = self._parameters()
        has_Cs, has_alphas = not _is_default_grid(parameters["Cs"]), self.alphas is not None
        if has_alphas and has_Cs:
            if not _is_default_grid(self.alphas):
                raise ValueError("alphas is 1 / Cs, so set only one of them.")
            warn("alphas=10 gives way to Cs. Leave one of them out.", IgnoredArgumentWarning)
            has_alphas = False
        if self.penalty is None:
            raise ValueError("penalty=None leaves no penalty to cross-validate.")
        ratios = listed_ratios(parameters, "l1_ratios")
        settings = [{"l1_ratio": own, "alpha": 1.0 if has_alphas else None} for own in ratios]
        return Plan.of(
            parameters,
            "alphas" if has_alphas else "Cs",
            blueprints=blueprints_of(LHACLogisticRegression, parameters, settings),
            shares_grid=True,
        )

    def _attributes(self, plan: Plan, found: Found) -> Attributes:
        model = chosen_model(found) if plan.refit else averaged_model(plan, found)
        attributes = model | path_attributes(plan, found, model, self.fit_intercept)
        is_legacy = meaning_of("use_legacy_attributes", self.use_legacy_attributes)
        if is_legacy or not is_worth_keeping(attributes["_compact_paths"]):
            attributes["coefs_paths_"] = filled_paths(attributes.pop("_compact_paths"))
        if is_legacy:
            has_ratios = meaning_of("l1_ratios", self.l1_ratios) is not None
            attributes |= legacy_attributes(attributes, has_ratios)
        return attributes

    def __getattr__(self, name: str) -> Any:
        """Large `coefs_paths_` are filled in when they are first read."""
        if name == "coefs_paths_" and "_compact_paths" in (fitted := fitted_attributes(self)):
            self._install({name: filled_paths(fitted.pop("_compact_paths"))} | fitted)
        return object.__getattribute__(self, name)
