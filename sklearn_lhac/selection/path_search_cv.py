"""A search along the path of any estimator of this package."""

from __future__ import annotations

from typing import Any

from sklearn.utils.metadata_routing import get_routing_for_object

from sklearn_lhac._inputs.parameters import one_of
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.graph import GraphRecipe
from sklearn_lhac._recipes.recipe import Attributes
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.delegation import Delegating
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.parameters import store_parameters
from sklearn_lhac.estimators.prediction import warn_unless_offset
from sklearn_lhac.estimators.routing import is_routing, passed_on

from .criteria import INFORMATION
from .plan import Plan
from .scorers import scorer_of
from .scoring import score_with
from .search import Found
from .searcher import PathSearch, cv_results


@documented
class PathSearchCV(Delegating, PathSearch):
    """Choose the penalty of any estimator here, along warm-started paths.

    Parameters
    ----------
    $estimator
    grid : int or array, default=100
        Values of its own parameter (``C`` or ``alpha``), or how many to space from where the
        model becomes empty.
    scoring : str or callable, optional
        Any scikit-learn scorer, or ``"concordance"`` for a survival model. The default is the
        model's own held-out deviance, negated.
    criterion : {"cv", "loo", "aic", "bic", "ebic"}, default="cv"
        Cross-validation; or, from one path on all rows, approximate leave-one-out cross-validation
        or an information criterion. See :doc:`/choosing`.
    ebic_gamma : float, default=0.5
        Larger values give sparser models; 0 is the ordinary BIC.
    eps : float, optional
        $eps
    $search
    $progress

    Attributes
    ----------
    best_estimator_ : estimator
        The refit on all rows, at the chosen value. Its fitted attributes, such as ``coef_``, can be
        read here too.
    best_params_ : dict
        The chosen value, under the name that the estimator's ``set_params`` takes.
    best_index_ : int
        The chosen value's place in ``cv_results_``.
    best_score_ : float
        Its mean score.
    stopped_by_ : str or None
        ``"patience"`` or ``"max_features"``, if that left some values untried.
    cv_results_ : dict
        As in ``GridSearchCV``, strongest penalty first. A criterion's score is its negative, and
        the key of its name holds it. Under ``"loo"``, ``"max_leverage"`` shows where to trust it.
    n_features_in_, feature_names_in_, classes_
        As in scikit-learn.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_lhac import LHACGammaRegressor, PathSearchCV
    >>> search = PathSearchCV(LHACGammaRegressor(), criterion="bic")
    >>> int((search.fit(*load_diabetes(return_X_y=True)).coef_ != 0).sum())
    5
    """

    _held = "best_estimator_"

    def __init__(
        self,
        estimator: Any,
        *,
        grid: Any = 100,
        eps: float | None = None,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        patience: int | None = None,
        max_features: int | None = None,
        criterion: str = "cv",
        ebic_gamma: float = 0.5,
        n_jobs: int | None = None,
        verbose: int | None = None,
    ) -> None:
        store_parameters(locals())

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
        **params: Any,
    ) -> Any:
        """Score every penalty, refit at the chosen one, and return the search.

        ``sample_weight``, ``offset`` and a Cox model's ``strata`` are split by fold, and ``groups``
        reaches the splitter. Other metadata needs scikit-learn's routing to be enabled.
        """
        return self._search(Given(X, y, sample_weight, offset, strata), params)

    def score(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
        **params: Any,
    ) -> float:
        """Return the ``scoring`` that was given, or else ``best_estimator_``'s own score."""
        params |= {"sample_weight": sample_weight, "offset": offset, "strata": strata}
        if self.scoring is None:
            return float(self._method("score")(X, y, **passed_on(self, "score", **params)))
        requests = {}
        if is_routing():
            requests = get_routing_for_object(scorer_of(self.scoring)).score.requests
        given = Given(X, y, **passed_on(self, "score", requests, **params))
        warn_unless_offset(self._seen(), given.offset)
        return score_with(self.scoring, self._inner(), given)

    def _plan(self) -> Plan:
        parameters = self._parameters(criterion=one_of("cv", "loo", *INFORMATION))
        blueprint = Blueprint.for_path(parameters["estimator"])
        if isinstance(blueprint.recipe, GraphRecipe) and blueprint.recipe.covariance:
            raise ValueError(
                "A precomputed covariance has no rows to search on. Use SparseInverseCovarianceCV "
                "with criterion='ebic' and n_samples."
            )
        return Plan.of(parameters, "grid", blueprints=[blueprint])

    def _attributes(self, plan: Plan, found: Found) -> Attributes:
        table, blueprint = found.evidence.table, found.blueprint
        results = cv_results(plan, table, blueprint.key.removesuffix(table.parameter))
        if plan.criterion == "loo":
            results["max_leverage"] = found.evidence.leverages()
        index = table.choose(plan.rule)[1]
        return {
            "best_estimator_": blueprint.at(found.value, found.fitted),
            "best_params_": {blueprint.key: found.value},
            "best_index_": index,
            "best_score_": float(results["mean_test_score"][index]),
            "cv_results_": results,
        }
