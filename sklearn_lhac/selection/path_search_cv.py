"""A search along the path of any estimator of this package."""

from __future__ import annotations

import copy
from typing import Any

from sklearn.utils.metadata_routing import get_routing_for_object

from sklearn_lhac._data.dataset import Dataset
from sklearn_lhac._inputs.parameters import check_parameters, one_of, seed_of
from sklearn_lhac.estimators.delegation import Delegating
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.parameters import store_parameters
from sklearn_lhac.estimators.refined import Refined, in_place_of, parameter_prefix, working_copy
from sklearn_lhac.estimators.routing import is_routing, passed_on

from .criteria import INFORMATION, Criterion, refuse_without_criterion
from .evidence import Evidence
from .folds import score_with
from .leave_one_out import leaving_one_out, warn_of_leverages
from .scorers import scorer_of
from .scores import ScoreTable
from .search import PathSearch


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

    _grid_name, _held = "grid", "best_estimator_"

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
        return self._fit(X, y, sample_weight, offset, params, strata)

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
        model = self._inner()
        params |= {"sample_weight": sample_weight, "offset": offset, "strata": strata}
        if self.scoring is None:
            return float(model.score(X, y, **passed_on(self, "score", **params)))
        requests = {}
        if is_routing():
            requests = get_routing_for_object(scorer_of(self.scoring)).score.requests
        extra = passed_on(self, "score", requests, **params)
        if hasattr(self, "predict"):
            model._warn_without(extra.get("offset"))
        return score_with(self.scoring, model, X, y, extra)

    def _check_parameters(self) -> None:
        check_parameters(self, criterion=one_of("cv", "loo", "aic", "bic", "ebic"))

    def _models(self) -> list[Any]:
        model = working_copy(self.estimator)
        if getattr(model, "covariance", None) is not None:
            raise ValueError(
                "A precomputed covariance has no rows to search on. Use SparseInverseCovarianceCV "
                "with criterion='ebic' and n_samples."
            )
        if self.criterion == "loo":
            if isinstance(self.estimator, Refined):
                raise ValueError(
                    f"criterion='loo' does not cover {type(self.estimator).__name__}, as it takes "
                    "the selection as fixed and would flatter an unshrunk fit. Use 'cv'."
                )
        elif self.criterion != "cv":
            refuse_without_criterion(model, self.criterion)
        return [model.set_params(random_state=seed_of(model.random_state))]

    def _default_scores(self) -> Any:
        if self.criterion not in INFORMATION:
            return super()._default_scores()
        return Criterion(self.criterion, self.ebic_gamma)

    def _fold_models(self, models: list[Any], data: Dataset) -> list[Any]:
        return [leaving_one_out(models[0], data)] if self.criterion == "loo" else models

    def _keep(self, model: Any, value: float, fitted: dict[str, Any]) -> None:
        name = model._grid_parameter()
        self.best_params_ = {parameter_prefix(self.estimator) + name: value}
        best = copy.copy(model).set_params(**{name: value})
        vars(best).update(fitted)
        self.best_estimator_ = in_place_of(self.estimator, best)

    def _store(self, evidence: Evidence, data: Dataset) -> None:
        self.cv_results_ = self._results(evidence.table, parameter_prefix(self.estimator))
        self.best_index_ = evidence.table.choose(self.rule)[1]
        self.best_score_ = float(self.cv_results_["mean_test_score"][self.best_index_])
        if self.criterion == "loo":
            leverages = evidence.gather(lambda stretch: stretch.fits.left_out.leverages)[0, 0]
            self.cv_results_["max_leverage"] = leverages

    def _warn_of_choice(self, table: ScoreTable) -> None:
        if self.criterion == "loo":
            warn_of_leverages(table, self.cv_results_["max_leverage"])
