"""A search along the path of any estimator of this package."""

from __future__ import annotations

import copy
from typing import Any

from sklearn.base import MetaEstimatorMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._data.dataset import Dataset
from sklearn_lhac._inputs.parameters import check_parameters, one_of, seed_of
from sklearn_lhac.estimators.base import PenalizedEstimator
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.parameters import store_parameters

from .criteria import Criterion, refuse_without_criterion
from .evidence import Evidence
from .folds import score_with
from .search import PathSearch


def _passed_on(name: str) -> Any:
    """A method of `best_estimator_`, which the search has if its estimator does."""

    def method(self: Any, X: Any, *args: Any, **options: Any) -> Any:
        check_is_fitted(self)
        return getattr(self.best_estimator_, name)(X, *args, **options)

    method.__name__, method.__doc__ = name, f"Return ``best_estimator_.{name}``'s result."
    return available_if(lambda self: hasattr(self.estimator, name))(method)


def _shown(name: str) -> Any:
    return property(lambda self: getattr(self.best_estimator_, name), doc="Of the refit.")


@documented
class PathSearchCV(MetaEstimatorMixin, PathSearch):
    """Choose the penalty of any estimator here, along warm-started paths.

    Parameters
    ----------
    estimator : estimator
        Any plain estimator of this package. It supplies all other settings, and is not changed.
    grid : int or array, default=100
        Values of its own parameter (``C`` or ``alpha``), or how many to space from where the
        model becomes empty.
    scoring : str or callable, optional
        Any scikit-learn scorer; by default the model's own held-out deviance, negated.
    criterion : {"cv", "aic", "bic", "ebic"}, default="cv"
        Cross-validation, or an information criterion of one path on all rows; see :doc:`/choosing`.
    ebic_gamma : float, default=0.5
        Larger values give sparser models; 0 is the plain BIC.
    $search
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    best_estimator_ : estimator
        The refit on all rows, at the chosen value.
    best_params_ : dict
    best_index_ : int
        The chosen value's place in ``cv_results_``.
    best_score_ : float
        Its mean score.
    cv_results_ : dict
        As in ``GridSearchCV``, strongest penalty first. A criterion's score is its negative, and
        the key of its name holds it.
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

    _grid_name = "grid"

    def __init__(
        self,
        estimator: Any,
        *,
        grid: Any = 100,
        eps: float | None = None,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        criterion: str = "cv",
        ebic_gamma: float = 0.5,
        n_jobs: int | None = None,
        verbose: int = 0,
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

    predict, decision_function = _passed_on("predict"), _passed_on("decision_function")
    predict_proba, predict_log_proba = _passed_on("predict_proba"), _passed_on("predict_log_proba")
    predict_survival_function = _passed_on("predict_survival_function")
    mahalanobis = _passed_on("mahalanobis")
    coef_, intercept_, precision_ = _shown("coef_"), _shown("intercept_"), _shown("precision_")

    def score(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
    ) -> float:
        """Return the ``scoring`` that was given, or else ``best_estimator_``'s own score."""
        check_is_fitted(self)
        given = {"sample_weight": sample_weight, "offset": offset, "strata": strata}
        if self.scoring is None:
            options = {name: value for name, value in given.items() if value is not None}
            return float(self.best_estimator_.score(X, y, **options))
        if hasattr(self, "predict"):
            self.best_estimator_._warn_without(offset)
        return score_with(self.scoring, self.best_estimator_, X, y, given)

    def _check_parameters(self) -> None:
        check_parameters(self, criterion=one_of("cv", "aic", "bic", "ebic"))
        model: Any = self.estimator
        if not isinstance(model, PenalizedEstimator):
            raise TypeError(f"estimator must be a plain estimator of sklearn_lhac, got {model!r}.")
        if getattr(model, "penalty", "") is None:
            raise ValueError("penalty=None leaves no penalty to choose.")
        if getattr(model, "covariance", None) is not None:
            raise ValueError(
                "A precomputed covariance has no rows to search on. Use SparseInverseCovarianceCV "
                "with criterion='ebic' and n_samples."
            )

    def _models(self) -> list[Any]:
        model = clone(self.estimator)
        model._check_parameters()
        if self.criterion != "cv":
            refuse_without_criterion(model, self.criterion)
        return [model.set_params(random_state=seed_of(model.random_state))]

    def _default_scores(self) -> Any:
        if self.criterion == "cv":
            return super()._default_scores()
        return Criterion(self.criterion, self.ebic_gamma)

    def _keep(self, model: Any, value: float, fitted: dict[str, Any]) -> None:
        self.best_params_ = {model._grid_parameter(): value}
        self.best_estimator_ = copy.copy(model).set_params(**self.best_params_)
        vars(self.best_estimator_).update(fitted, random_state=self.estimator.random_state)

    def _store(self, evidence: Evidence, data: Dataset) -> None:
        self.cv_results_ = self._results(evidence.table)
        self.best_index_ = evidence.table.choose(self.rule)[1]
        self.best_score_ = float(self.cv_results_["mean_test_score"][self.best_index_])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, PenalizedEstimator):
            own = get_tags(self.estimator)
            for name in ("estimator_type", "classifier_tags", "regressor_tags", "target_tags"):
                setattr(tags, name, copy.deepcopy(getattr(own, name)))
        return tags
