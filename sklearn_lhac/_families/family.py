"""What the package needs to know of a loss, beyond its compiled kernel."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.metrics import r2_score

from sklearn_lhac._core.kernels import evaluate_rows
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, Rows
from sklearn_lhac._data.moments import SMALLEST, Moments, merge_moments, target_moments

# Stands for a share or a mean of zero, whose logarithm would be infinite.
NIL = np.exp(-50.0)


class NullModel(NamedTuple):
    """The intercept-only model: the solver's start, and its sense of scale."""

    intercept: Array  # one per output
    curvature: Array  # the loss's second derivative there, per output
    value: float
    rounding: float = 0.0  # the absolute error in evaluating the loss


class RowState(NamedTuple):
    """A loss at some predictions. Each array has shape (outputs, rows)."""

    prediction: Array
    slope: Array
    curvature: Array
    context: Any = None  # whatever else the family's own methods need


class Family(ABC):
    """A convex, non-negative loss of a linear predictor. Its data has weights of sum one."""

    by_name: ClassVar[dict[str, type[Family]]] = {}  # all subclasses
    arguments: tuple[Any, ...] = ()  # of its constructor, in plain values
    inverse_link: ClassVar[Any] = None  # from linear predictors to means; None for the identity
    ratio_name: ClassVar[str | None] = None  # what the exponential of a coefficient is
    has_likelihood: ClassVar[bool] = True
    is_convex = True  # also in any parameter that it estimates
    is_often_empty = False  # whether the default alpha tends to empty its models
    loss_name: str  # its name in losses.h
    parameters: tuple[float, ...] = ()  # passed to the kernel
    curvature_bound: ClassVar[float | None] = None  # on the second derivative, if there is one
    is_quadratic: ClassVar[bool] = False
    couples_outputs: ClassVar[bool] = False  # as a softmax does, whose target is a class number
    can_separate: bool = False  # whether a row's loss can fall for ever
    can_fit_perfectly: ClassVar[bool] = True  # whether finite predictions can make the loss nil
    is_shift_invariant: ClassVar[bool] = False  # whether a constant prediction has no effect
    score_name: ClassVar[str] = "negated mean deviance"  # of minus the mean `held_out_losses`
    deviance_per_loss: ClassVar[float] = 1.0  # what turns those into a deviance
    has_dispersion: bool = False  # whether its likelihood has a scale that must be estimated
    has_pearson_sums: bool = False  # whether the mean deviance is a poor estimate of that scale
    needs_sandwich: ClassVar[bool] = False  # as its curvature is not the variance of its slopes
    can_be_debiased: bool = False  # whether the desparsified lasso is known to hold for it
    repeats_rows: ClassVar[bool] = True  # whether inference takes a whole weight as so many rows
    has_trials: ClassVar[bool] = False  # whether its weights are numbers of trials
    has_curvature: ClassVar[bool] = True  # which inference and leave-one-out scores rest on
    is_staged: bool = False  # whether it is solved as a sequence of other losses; see stages.py
    power = 0.0  # of the mean, to which a Tweedie model's variance is proportional
    theta: Any = np.nan  # of a negative binomial
    step_unit = 1.0  # of predictions; see `dual_curvature`
    # How many spreads from its mean a column's curvature-weighted mean may lie.
    skew: ClassVar[float] = 1.0

    def __init_subclass__(cls) -> None:
        Family.by_name[cls.__name__] = cls

    def stored(self) -> tuple[str, tuple[Any, ...]]:
        """In plain values, for a pickle."""
        return type(self).__name__, self.arguments

    @staticmethod
    def restored(name: str, arguments: tuple[Any, ...]) -> Family:
        return Family.by_name[name](*arguments)

    def check_target(self, data: Dataset) -> None:
        """Warn of a target that is valid, but probably not what was meant."""
        return

    def attributes(self) -> dict[str, Any]:
        """Any that it gives a fitted estimator."""
        return {}

    def warn_of_thetas(self, thetas: list[float]) -> None:
        """Given those of the models that the user gets."""
        return

    def warn_of_search(self, data: Dataset) -> None:
        """If one on this data tends to choose badly."""
        return

    def explained(self, y: Any, mean: Array, sample_weight: Any) -> float:
        """A regressor's `score`."""
        return float(r2_score(y, mean, sample_weight=sample_weight))

    @abstractmethod
    def read_target(self, y: Any) -> Array:
        """Check y, and return it as an array."""

    @abstractmethod
    def null_model(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> NullModel:
        """Offsets are taken to be nil, as `remove_level` has made their level."""

    def remove_level(
        self, data: Dataset, outputs: int, intercept: bool, control: Control
    ) -> tuple[Dataset, Array, NullModel]:
        """Let a free `intercept` take up any large constant, before the solver sees it.

        Returns the new data, what to add to its intercepts, and its null model.
        """
        level = np.zeros(outputs)
        if data.has_offset and intercept:
            level = -self.offset_level(data)
            data = data.map(_shift_offset, level)
        return data, level, self.null_model(data, outputs, intercept, control)

    def at(self, theta: float) -> Family:
        """The family of a fit whose Outcome has this `theta`."""
        return self

    def suited_to(self, null: NullModel) -> Family:
        """The same loss, which `is_staged` if data with this null model needs that."""
        return self

    def offset_level(self, data: Dataset) -> Array:
        return data.reduce(_mean_offset, np.add)

    def dual_curvature(self, slope: Array, curvature: Array) -> Array:
        """A curvature such that slope - curvature * d is a valid dual point if |d| < step_unit."""
        return curvature

    def left_out(self, data: Dataset, total_weight: float) -> float:
        """The constant that the kernel's loss lacks, given the data from `remove_level`."""
        return 0.0

    def held_out_losses(self, scores: Array, target: Array, weight: Array, dtype: Any) -> Array:
        """A weighted sum for each point, from scores of shape (rows, points, outputs).

        It is the deviance, unless scikit-learn has a usual metric for the family. That may depend
        on the `dtype` in which predictions are made.
        """
        return np.array(
            [2 * self.evaluate(own, target, weight)[0] for own in scores.transpose(1, 2, 0)]
        )

    def deviance_sums(self, scores: Array, target: Array, weight: Array) -> Array:
        """As `held_out_losses`, but nil for perfect predictions."""
        return self.held_out_losses(scores, target, weight, np.float64)

    def pearson_sums(self, prediction: Array, target: Array, weight: Array) -> Array:
        """The numerator and denominator of the dispersion, for each column of `prediction`.

        The dispersion is what a column of noise lowers the deviance by, on average: the slopes'
        variance over their expected derivative.
        """
        raise NotImplementedError

    def state(self, rows: Rows, prediction: Array) -> RowState:
        """With the dual curvature."""
        state = self.information(rows, prediction, expected=False)
        return state._replace(curvature=self.dual_curvature(state.slope, state.curvature))

    def planned(self, rows: Rows) -> Rows:
        """With the target in the form that `state` takes."""
        return rows

    def information(self, rows: Rows, prediction: Array, expected: bool) -> RowState:
        """With the true curvature, or if it is `expected` with its mean over the targets."""
        return RowState(prediction, *self.evaluate(prediction, rows.target, rows.weight)[2:])

    def row_scores(self, rows: Rows, state: RowState, changes: Array) -> Array:
        """The slope along each of some changes of predictions, as uncorrelated parts by row."""
        return np.asarray(np.einsum("dkn,kn->dn", changes, state.slope))

    def kinds_of_rows(self, target: Array) -> Array:
        """A number for each row, such that a split of the rows should balance each kind."""
        return np.zeros(len(target))

    def informative_count(self, target: Array, counts: Array) -> float:
        """Of rows with these counts, how many limit the coefficients that can be estimated."""
        return float(counts.sum())

    def evaluate(self, prediction: Array, target: Array, weight: Array) -> Any:
        """The weighted loss, its Pearson bound, and the slopes and curvatures."""
        return evaluate_rows(self.loss_name, prediction, target.T, weight, self.parameters)

    def curve(self, rows: Rows, state: RowState, change: Array) -> tuple[Array, Array]:
        """The Hessian times a change of predictions, and the part of that change which matters.

        Several changes may be given along a first axis.
        """
        return state.curvature * change, change

    def strain(
        self, rows: Rows, state: RowState, curved: Array, change: Array
    ) -> tuple[Array, ...]:
        """From those two: each row's move, the slope that it shifts, and the curvature it meets."""
        return np.abs(change), np.abs(curved), state.curvature


def _mean_offset(rows: Rows) -> Any:
    assert rows.offset is not None
    return rows.weight @ rows.offset


def _shift_offset(rows: Rows, level: Array) -> Rows:
    assert rows.offset is not None
    return rows._replace(offset=rows.offset + level)


def describe_target(
    data: Dataset, is_centered: bool, intercept: bool, control: Control
) -> tuple[Moments, Array]:
    """The moments of a real target, and its mean square, about the mean if `is_centered`."""
    y = data.reduce(target_moments, merge_moments, control)
    size = y.variance if is_centered else y.variance + y.mean**2
    if size.max() < SMALLEST**2 and (y.varies | ((y.mean != 0) & (not intercept))).any():
        raise ValueError(
            f"y varies by less than {SMALLEST:g}: its squares underflow float64, and their "
            "reciprocals overflow. Rescale it."
        )
    return y, size
