"""Cox regression."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._data.dataset import Array, Dataset, local_rows
from sklearn_lhac._data.moments import check_total_weight
from sklearn_lhac._families.cox import Cox
from sklearn_lhac._families.family import Family
from sklearn_lhac._inputs.arrays import read_rows
from sklearn_lhac._inputs.numbers import read_numbers
from sklearn_lhac._inputs.survival import read_strata, read_survival
from sklearn_lhac.exceptions import warn
from sklearn_lhac.methods import Method

from .docs import documented
from .inputs import in_memory, is_dask, together
from .parameters import store_parameters
from .prediction import LinearPrediction
from .regressor import SingleTargetModel
from .survival import baseline_hazard, concordance, survival_curves


@documented
class LHACCoxRegression(LinearPrediction, SingleTargetModel):
    """Sparse proportional hazards.

    It minimises minus the log partial likelihood of ``x_i . b + offset_i``, divided by the total
    weight, plus ``alpha`` times the penalty of :class:`LHACPoissonRegressor`. It has no intercept.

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
    $warm

    Attributes
    ----------
    coef_ : array of shape (n_features,)
        The logarithms of the hazard ratios.
    event_times_ : array
        The distinct times of the events.
    strata_ : array or None
        The sorted labels of the strata.
    baseline_ : structured array
        Breslow's estimate at a linear predictor of 0: the ``log_cumulative_hazard`` at each event
        ``time`` of each ``stratum``, which is a place in ``strata_``.
    $report
    """

    fit_intercept = False
    _held_out_strata: Any = None  # a search sets this on its fold models, for scorers

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        ties: str = "efron",
        l1_ratio: float | None = None,
        groups: Any = None,
        overlap: bool = False,
        categorical_features: Any = None,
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
        X : array, sparse matrix or data frame of shape (n_samples, n_features)
            The data. It is never written to.
        y : structured array, or array of shape (n_samples, 2) or (n_samples, 3)
            scikit-survival's ``(event, time)``, or the columns ``(time, event)`` or
            ``(start, stop, event)``. A row is at risk after its start, up to its stop.
        sample_weight : float or array of shape (n_samples,), optional
            Non-negative weights. An integer weight equals repeating the row under Breslow's rule.
            Efron's counts each tied row once, with their mean weight, as R's ``coxph`` does.
        offset : array of shape (n_samples,), optional
            Added to the linear predictor.
        strata : array of shape (n_samples,), optional
            Labels. Each stratum has its own risk sets and baseline hazard.
        """
        return self._fit(X, y, sample_weight, offset, strata)

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return the linear predictor. A higher one means an earlier event."""
        return self._predict(X, offset)

    def predict_survival_function(
        self, X: Any, times: Any = None, strata: Any = None, offset: Any = None
    ) -> Array:
        """Return the chance of no event up to and at each time, with shape (n_samples, n_times).

        ``times`` defaults to ``event_times_``. A model with strata needs each row's label.
        """
        check_is_fitted(self)
        times = self.event_times_ if times is None else np.atleast_1d(read_numbers(times, "times"))
        if times.ndim != 1 or (times < 0).any():
            raise ValueError("times must be a list of numbers, none of them negative.")
        (prediction,) = in_memory(self.predict(X, offset))
        strata = self._held_out_strata if strata is None else strata
        return survival_curves(
            self.baseline_, prediction, self._places(strata, len(prediction)), times
        )

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, strata: Any = None
    ) -> float:
        """Return Harrell's concordance: the share of comparable pairs that are ranked rightly.

        Equal predictions count half, and a pair weighs the product of its weights. Given
        ``strata``, only rows of one stratum are compared.
        """
        self._warn_without(offset)
        strata = self._held_out_strata if strata is None else strata
        X, y, sample_weight, offset, strata = together(X, y, sample_weight, offset, strata)
        prediction, y, weight, strata = in_memory(self.predict(X, offset), y, sample_weight, strata)
        rows = read_rows(read_survival, prediction, y, weight, None)
        check_total_weight(rows.weight.sum())
        if strata is not None:
            rows.target[:, 3] = read_strata(strata, len(prediction))[1]
        score = concordance(rows.target, rows.weight, prediction)
        if np.isnan(score):
            warn("No pair of rows is comparable, so concordance is NaN.", UndefinedMetricWarning)
        return score

    def _places(self, strata: Any, n_rows: int) -> Array:
        if (strata is None) != (self.strata_ is None):
            fitted = "with" if strata is None else "without"
            raise ValueError(f"This model was fitted {fitted} strata, so its curves must be too.")
        if self.strata_ is None:
            return np.zeros(n_rows, np.intp)
        labels, codes = read_strata(strata, n_rows)
        places = {label: place for place, label in enumerate(self.strata_.tolist())}
        if unknown := [label for label in labels.tolist() if label not in places]:
            raise ValueError(f"strata has labels that the fit has not seen: {unknown[:10]}.")
        return np.array([places[label] for label in labels.tolist()])[codes]

    def _family(self) -> Family:
        return Cox(self.ties)

    def _read_strata(self, X: Any, y: Any, sample_weight: Any, offset: Any, strata: Any) -> Dataset:
        if any(map(is_dask, (X, y, sample_weight, offset, strata))):
            raise ValueError(
                "LHACCoxRegression cannot take Dask input, as risk sets span all blocks of rows. "
                "Compute it first."
            )
        data = self._read(X, y, sample_weight, offset)
        rows = local_rows(data)
        check_total_weight(rows.weight.sum())
        if not rows.weight @ rows.target[:, 2]:
            raise ValueError("y has no events of positive weight: all rows are censored.")
        self.strata_: Array | None = None
        if strata is not None:
            self.strata_, rows.target[:, 3] = read_strata(strata, data.n_rows)
        return data

    def _fitted(self, fits: Any, point: int, data: Dataset) -> dict[str, Any]:
        model = super()._fitted(fits, point, data)
        X, target, weight, offset = local_rows(data)
        prediction = X @ model["coef_"] + (0.0 if offset is None else offset[:, 0])
        baseline = baseline_hazard(target, weight, prediction)
        return model | {"baseline_": baseline, "event_times_": np.unique(baseline["time"])}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
