"""A search along the path of any estimator of this package."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid
from sklearn.utils.metadata_routing import get_routing_for_object

from sklearn_lhac._inputs.parameters import FLAG, NONE, Rule, instance, one_of
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.graph import GraphRecipe
from sklearn_lhac._recipes.recipe import Attributes
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.delegation import Delegating
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.parameters import defaults_of, store_parameters
from sklearn_lhac.estimators.prediction import warn_unless_offset
from sklearn_lhac.estimators.routing import is_routing, passed_on
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .criteria import INFORMATION
from .kept import kept_attributes
from .param_grid import Settings
from .plan import Plan
from .scorers import is_multimetric, named_scorings, scorer_of
from .scoring import score_with
from .search import Found
from .searcher import PathSearch

RULES = {
    "criterion": one_of("cv", "loo", *INFORMATION),
    "refit": FLAG | instance("a scorer's name", str) | Rule("a callable", callable),
    "scoring": instance("one or several names", str, list, tuple, set, dict)
    | Rule("a callable", callable)
    | NONE,
}


@documented
class PathSearchCV(Delegating, PathSearch):
    """Choose the penalty of any estimator here, and other parameters, along warm-started paths.

    It stands in for ``GridSearchCV``. A pipeline's earlier steps are fitted once in each fold for
    each of their own settings, and its last step walks one path; see :ref:`pipelines`.

    Parameters
    ----------
    $estimator
    param_grid : dict or list of dicts, optional
        As in ``GridSearchCV``. Where a dict names the penalty, it takes the place of ``grid``.
    grid : int or array, default=100
        Values of its own parameter (``C`` or ``alpha``), or how many to space from where the
        model becomes empty.
    scoring : str, callable, list or dict, optional
        Any scikit-learn scorers, or ``"concordance"`` for a survival model. The default is the
        model's own held-out deviance, negated, and not its ``score`` as in ``GridSearchCV``.
    refit : bool, str or callable, default=True
        Whether to fit the chosen candidate on all rows. Among several scorers, it names the one
        that chooses. A function gets ``cv_results_``, and returns the chosen row.
    error_score : float or "raise", default=nan
        The score of a fit that fails. Without a pipeline or a ``param_grid``, NaN raises too.
    return_train_score : bool, default=False
        Whether ``cv_results_`` also has the scores on the training rows.
    keep : bool, default=False
        Whether to keep ``path_`` and ``cv_predictions_``.
    pre_dispatch : int or str, default="2*n_jobs"
        How many jobs joblib may queue at once.
    criterion : {"cv", "loo", "aic", "bic", "ebic"}, default="cv"
        Cross-validation; or, from one path on all rows, approximate leave-one-out cross-validation
        or an information criterion. See :doc:`/choosing` and :ref:`criteria`.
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
        The chosen parameters, under the names that the estimator's ``set_params`` takes.
    best_index_ : int
        Their place in ``cv_results_``.
    best_score_ : float
        Their mean score.
    path_ : RegularizationPath
        Under ``keep``, the path on all rows at the chosen setting of the other parameters.
    cv_predictions_ : array of shape (n_values, n_samples) or (n_values, n_samples, n_outputs)
        Under ``keep``, each row's held-out linear predictor at the values of ``path_``. It is the
        mean for a row that is held out several times, and NaN for one that never is. Graphs and
        information criteria have none.
    params_1se_ : dict
        The parameters that ``rule="1se"`` picks, whichever rule is set; only under
        cross-validation.
    stopped_by_ : str or None
        ``"patience"`` or ``"max_features"``, if that left some values untried.
    cv_results_ : dict
        As in ``GridSearchCV``; the values of ``grid`` come strongest first. A criterion's score is
        its negative, and the key of its name holds it. Under ``"loo"``, ``"max_leverage"`` shows
        where to trust it.
    n_splits_, scorer_, multimetric_, refit_time_, n_features_in_, feature_names_in_, classes_
        As in ``GridSearchCV``. ``scorer_`` is None for the default score.

    Notes
    -----
    **Choices.** Tied scores go to the stronger penalty. A score of ``-inf`` on any fold rules that
    penalty out, and so does NaN, with a :class:`NonFiniteScoreWarning`. A :class:`ShortPathWarning`
    means that the best score came just before the grid had to be cut short. If a fold lacks a
    class, there is a :class:`MissingClassWarning`. A metric that refuses such a fold is given a row
    of zero weight for each missing class. If it is still undefined, as the area under the ROC curve
    is, that fold takes the mean score of the others.

    **Stopping early.** Under ``patience``, "clearly worse" means by more than the standard error of
    the differences between the folds' scores. Leave-one-out takes that error from 20 blocks of the
    rows, and under an information criterion any amount counts. Each setting stops on its own. The
    criteria of Tweedie and Huber models need the whole path, so they save no time. ``max_features``
    counts along a path on all rows, and keeps that path's model as the result.

    **Leave-one-out** is exact for least squares with a ridge. Otherwise it assumes that the same
    columns stay selected without the row. A row is left out with all of its weight. It refuses
    logistic regression on three or more classes, groups that span several targets or classes,
    quantile and Cox models, graphs, :class:`Relaxed`, :class:`Reweighted`, pipelines and Dask
    input. Beyond a few thousand non-zero coefficients, folds are quicker.

    **Pipelines.** The range of a counted grid comes from the pipeline fitted on all rows, and all
    folds share it. ``mean_fit_time`` is a path's time, shared evenly among its penalties. A worker
    holds one fold's transformed rows, and those of any first steps that several settings share.
    Under ``patience``, ``max_features`` or a counted grid, the search may come back to a fold. It
    keeps the fitted steps for that, and transforms the rows again. A step whose ``fit_transform``
    differs from its ``transform``, such as ``TargetEncoder`` or a sampler, is then fitted again.

    **Metadata routing.** The requests of the estimator are passed on, including aliases and
    refusals, and a request that is set on the search itself works too. The same holds for
    :class:`Relaxed`, :class:`Reweighted` and :class:`StabilitySelection`. Before version 1.8,
    scikit-learn's default scorer reads only a wrapper's own requests, so there call
    ``set_score_request`` on the wrapper as well. The default score takes the weights that the
    estimator requests for ``score``, or else those of the fit. It always takes the offset and the
    strata of the fit.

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
        param_grid: Any = None,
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
        refit: Any = True,
        error_score: Any = np.nan,
        return_train_score: bool = False,
        keep: bool = False,
        n_jobs: int | None = None,
        pre_dispatch: Any = "2*n_jobs",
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
        reaches the splitter. In a pipeline the first three reach the last step, and
        ``step__argument`` any step. Other metadata needs scikit-learn's routing to be enabled.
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
        model, scorings = self._inner(), named_scorings(self.scoring)
        if not scorings:
            return float(self._method("score")(X, y, **passed_on(self, "score", **params)))
        scoring = scorings.get(self.refit, next(iter(scorings.values())))
        requests = get_routing_for_object(scorer_of(scoring)).score.requests if is_routing() else {}
        given = Given(X, y, **passed_on(self, "score", requests, **params))
        warn_unless_offset(self._seen(), given.offset)
        score = score_with(scoring, model, given)
        if isinstance(score, dict):
            return float(score.get(self.refit, next(iter(score.values()))))
        return float(score)

    def _plan(self) -> Plan:
        parameters = self._parameters(**RULES)
        own = self._settings(parameters)
        for recipe in (blueprint.recipe for blueprint in own["blueprints"]):
            if isinstance(recipe, GraphRecipe) and recipe.covariance:
                raise ValueError(
                    "A precomputed covariance has no rows to search on. Use "
                    "SparseInverseCovarianceCV with criterion='ebic' and n_samples."
                )
        plan = Plan.of(parameters, "grid", **own)
        if is_multimetric(plan.scoring):
            plan.check_refit(list(plan.scorings))
        if callable(plan.refit) and plan.rule != "best":
            raise ValueError("A refit that is a function makes the choice, so it takes no rule.")
        return plan

    def _settings(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """The fields of the Plan that depend on `param_grid`."""
        estimator, error_score = parameters["estimator"], parameters["error_score"]
        if parameters["param_grid"] is None:
            blueprint = Blueprint.for_path(estimator)
            if not blueprint.chain and error_score != "raise" and np.isnan(error_score):
                error_score = "raise"  # one model's failure is a mistake that the user must see
            return {"blueprints": [blueprint], "error_score": error_score}
        settings = Settings(estimator, parameters["grid"], error_score == "raise")
        for grid in ParameterGrid(parameters["param_grid"]).param_grid:
            settings.add(grid)
        if not settings.uses_grid:
            for name in "grid", "eps":
                if parameters[name] is not defaults_of(PathSearchCV)[name]:
                    warn(
                        f"param_grid lists the values of the penalty, so {name} is ignored.",
                        IgnoredArgumentWarning,
                    )
        return settings.fields()

    def _attributes(self, plan: Plan, found: Found) -> Attributes:
        columns, metrics = found.results.columns(), found.evidence.metrics
        scorers = {name: scorer_of(own) for name, own in plan.scorings.items()}
        attributes: Attributes = {
            "cv_results_": columns,
            "n_splits_": len(found.folds),
            "multimetric_": metrics != ["score"],
            "scorer_": scorers if is_multimetric(plan.scoring) else scorers.get("score"),
        }
        if plan.refit or metrics == ["score"]:
            attributes["best_index_"] = found.row
            attributes["best_params_"] = found.results.params[found.row]
            if not callable(plan.refit):
                scores = columns[f"mean_test_{found.evidence.deciding}"]
                attributes["best_score_"] = float(scores[found.row])
        if plan.refit:
            model: Any = found.blueprint.at(found.value, found.fitted)
            if chain := found.blueprint.chain:
                model = chain.around(found.all_rows().steps, model)
            attributes |= {"best_estimator_": model, "refit_time_": found.refit_seconds}
        return attributes | (kept_attributes(plan, found) if plan.keep else {})
