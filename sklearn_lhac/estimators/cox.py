"""Cox regression."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.moments import check_total_weight
from sklearn_lhac._families.cox import Cox
from sklearn_lhac._inputs.arrays import read_rows
from sklearn_lhac._inputs.levels import match_levels, python_values
from sklearn_lhac._inputs.parameters import NONE, POSITIVE_COUNT, check_value
from sklearn_lhac._inputs.survival import read_strata, read_survival
from sklearn_lhac._inputs.times import Clock
from sklearn_lhac._recipes.cox import CoxRecipe
from sklearn_lhac._recipes.given import Given, in_memory, together
from sklearn_lhac._recipes.linear import l1_share
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac._recipes.survival import concordance, read_curve_times, survival_curves
from sklearn_lhac.exceptions import MissingStrataWarning, warn
from sklearn_lhac.methods import Method

from .docs import documented
from .parameters import store_parameters
from .penalized import PenalizedEstimator
from .prediction import LinearPrediction, warn_unless_offset
from .regressor import penalty_name
from .survival_plot import plot_survival


@documented
class LHACCoxRegression(LinearPrediction, PenalizedEstimator):
    """Sparse proportional hazards.

    It minimises minus the log partial likelihood of ``x_i . b + offset_i``, divided by the total
    weight, plus ``alpha`` times the :ref:`penalty <penalty>`. It has no intercept.

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty.
    ties : {"efron", "breslow"}, default="efron"
        How events at one time share their risk set.
    $penalty
    $groups
    $shape
    $solver
    $verbose
    $warm

    Attributes
    ----------
    coef_ : array of shape (n_features,)
        The logarithms of the hazard ratios.
    event_times_ : array
        The distinct times of the events, as numbers, dates or durations like those of ``y``.
    strata_ : array or None
        The sorted labels of the strata. Those of several columns are tuples.
    baseline_ : structured array
        Breslow's estimate at a linear predictor of 0: the ``log_cumulative_hazard`` at each event
        ``time`` of each ``stratum``, which is a place in ``strata_``.
    $report

    Notes
    -----
    X may be dense or sparse, but not on Dask, and ``solver="block-cd"`` is refused. A
    ``ValueError`` is raised if there are no events, if a time is negative or missing, or if a start
    is not before its stop. If unpenalised columns rank every event first among the rows at risk, no
    optimum exists, and the fit gives a :class:`SeparationWarning`.

    The linear predictor is not centred. Survival curves use Breslow's estimate of the baseline
    hazard, whatever ``ties`` is. They take the covariates to stay constant, and stay level after
    the last event. The concordance pairs each event with every row that is still at risk and has no
    event at that time.

    Efron's rule is the more accurate if many events share a time. As in R's ``coxph``, it counts
    each tied row once, and gives them all their mean weight. So a whole-number weight equals
    repeating a row only under ``ties="breslow"``. A weight of 0 always drops the row.

    Times that differ only by rounding count as tied, as often happens when a time is an age at exit
    minus an age at entry. The tolerance is that of ``coxph``: 1.5e-8 of the time itself or of the
    range of all times, whichever is less. Two different whole numbers are never tied.

    The start and the stop may be stored in different units. Dates with a time zone are converted to
    Coordinated Universal Time (UTC), and ``times`` without a zone are taken to be in UTC.
    """

    fit_intercept = False
    penalty = property(penalty_name)

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        ties: str = "efron",
        l1_ratio: float | None = None,
        groups: Any = None,
        overlap: bool = False,
        categorical_features: Any = None,
        ordered_features: Any = None,
        missing: str = "raise",
        penalty_factor: Any = None,
        positive: bool = False,
        bounds: Any = None,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        solver: str | Method = "auto",
        random_state: Any = None,
        verbose: int = 0,
        warm_start: bool = False,
    ) -> None:
        store_parameters(locals())

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, strata: Any = None
    ) -> Any:
        """Fit the model, and return the estimator.

        Parameters
        ----------
        X : array, sparse matrix, data frame or Genotypes, of shape (n_samples, n_features)
            The data. It is never written to.
        y : structured array, data frame, or array of shape (n_samples, 2) or (n_samples, 3)
            scikit-survival's ``(event, time)``, or the columns ``(time, event)`` or
            ``(start, stop, event)``. A row is at risk after its start, up to its stop. In a frame
            or records, a column that is boolean or named ``event`` or ``status`` is the event,
            wherever it stands. Times may be numbers, dates or durations.
        sample_weight : float or array of shape (n_samples,), optional
            Non-negative weights. An integer weight equals repeating the row under Breslow's rule.
            Efron's counts each tied row once, with their mean weight, as R's ``coxph`` does.
        offset : array of shape (n_samples,), optional
            Added to the linear predictor.
        strata : array or data frame with one row per sample, optional
            Labels, in one column or several. Each distinct row is a stratum, which has its own risk
            sets and baseline hazard.
        """
        return self._fit(Given(X, y, sample_weight, offset, strata))

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return the linear predictor. A higher one means an earlier event."""
        return self._predict(X, offset)

    def predict_survival_function(
        self, X: Any, times: Any = None, strata: Any = None, offset: Any = None
    ) -> Array:
        """Return the chance of no event up to and at each time, with shape (n_samples, n_times).

        ``times`` defaults to ``event_times_``, and must be of their kind: numbers, dates or
        durations, in any unit. A model with strata needs each row's label.
        """
        clock = Clock(*self._seen().clock)
        moments = clock.measure(self.event_times_)
        times = moments if times is None else read_curve_times(times, clock, moments)
        (prediction,) = in_memory(self._predicted(X, offset))
        places = self._places(together(X, self._strata_of_rows(strata))[1], len(prediction))
        return survival_curves(self.baseline_, clock, prediction, places, times)

    def plot_survival(
        self,
        X: Any,
        y: Any = None,
        *,
        risk_groups: int | None = None,
        strata: Any = None,
        offset: Any = None,
        ax: Any = None,
    ) -> Any:
        """Draw survival curves, and return the axes. It needs matplotlib.

        Without ``y``, each row of X gets its predicted curve. With ``y``, the rows are cut into
        ``risk_groups`` of equal size by their linear predictor, three by default. Each group's
        Kaplan-Meier estimate is drawn with the mean of its predicted curves. Use rows that the
        model was not fitted on, or the groups will look further apart than they are.
        """
        check_is_fitted(self)
        check_value("risk_groups", risk_groups, "plot_survival", POSITIVE_COUNT | NONE)
        if risk_groups and y is None:
            raise ValueError("risk_groups needs y, from which each group's curve is estimated.")
        (prediction,) = in_memory(self._predicted(X, offset))
        _, y, strata = together(X, y, strata)
        places = self._places(strata, len(prediction))
        clock = Clock(*self._seen().clock)
        return plot_survival(self.baseline_, clock, X, y, prediction, places, risk_groups or 3, ax)

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, strata: Any = None
    ) -> float:
        """Return Harrell's concordance: the share of comparable pairs that are ranked rightly.

        Equal predictions count half, and a pair weighs the product of its weights. Given
        ``strata``, only rows of one stratum are compared.
        """
        warn_unless_offset(self._seen(), offset)
        strata = self._strata_of_rows(strata)
        if strata is None and self.strata_ is not None:
            warn(
                "This model was fitted with strata, and is scored without them, so rows are "
                "compared across baseline hazards. Pass strata to score, or one label for all rows "
                "if that is meant. PathSearchCV splits strata by fold. In GridSearchCV or "
                "cross_validate, enable metadata routing and call "
                "set_fit_request(strata=True).set_score_request(strata=True).",
                MissingStrataWarning,
            )
        X, y, sample_weight, offset, strata = together(X, y, sample_weight, offset, strata)
        prediction, y, weight, strata = in_memory(
            self._predicted(X, offset), y, sample_weight, strata
        )
        rows = read_rows(read_survival, prediction[:, None], y, weight, None)
        check_total_weight(rows.weight.sum())
        if strata is not None:
            rows.target[:, 3] = read_strata(strata, len(prediction))[1]
        score = concordance(rows.target, rows.weight, prediction)
        if np.isnan(score):
            warn("No pair of rows is comparable, so concordance is NaN.", UndefinedMetricWarning)
        return score

    def _strata_of_rows(self, strata: Any) -> Any:
        held_out = self._seen().held_out
        return held_out.strata if strata is None and held_out else strata

    def _places(self, strata: Any, n_rows: int) -> Array:
        if (strata is None) != (self.strata_ is None):
            fitted = "with" if strata is None else "without"
            raise ValueError(f"This model was fitted {fitted} strata, so its curves must be too.")
        if self.strata_ is None:
            return np.zeros(n_rows, np.intp)
        labels, codes = read_strata(strata, n_rows, self._seen().strata_names)
        values = python_values(labels)
        places = match_levels(values, python_values(self.strata_), "strata")
        if unknown := [label for label, place in zip(values, places) if place < 0]:
            raise ValueError(f"strata has labels that the fit has not seen: {unknown[:10]}.")
        return np.array(places)[codes]

    def _recipe(self) -> Recipe:
        parameters = self._parameters()
        return CoxRecipe.of(
            parameters, family=Cox(parameters["ties"]), l1_ratio=l1_share(parameters)
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
