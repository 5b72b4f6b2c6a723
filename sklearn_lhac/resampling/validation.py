"""What `validate` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._pictures.calibration import Calibration, draw_calibration
from sklearn_lhac._pictures.tables import as_frame, as_text

COLUMNS = "estimate", "low", "high", "apparent"


@dataclass(repr=False, eq=False)
class Validation:
    """Held-out predictions and their metrics, as :func:`validate` returns them.

    Attributes
    ----------
    metrics : array
        Their names; see :func:`validate`.
    estimate, low, high : array
        Each one's value on held-out rows, and the ends of its interval.
    apparent : array
        Its value for the fit on all rows, on those same rows, which flatters the model.
    reasons : dict
        For each metric that is NaN, why the data cannot give it.
    predictions : array
        For each row, from the fits that have not seen it: the probability of the second of two
        classes, or of each of more; a support vector classifier's scores; a Cox model's linear
        predictor; or else ``predict``. It is the mean over any repeats, and NaN if they all failed.
    survival : array of shape (n_samples, n_times) or None
        Likewise, the chance of no event by each of the ``times``.
    folds : array of shape (n_repeats, n_samples)
        The fold that held each row out, or -1.
    level : float
        The confidence level of the intervals.
    n_failed : int
        How many folds could not be fitted.
    errors : dict
        How often each error came.
    """

    metrics: Array
    estimate: Array
    low: Array
    high: Array
    apparent: Array
    reasons: dict[str, str]
    predictions: Array
    folds: Array
    level: float
    errors: dict[str, int]
    _calibration: Any  # a Calibration as a tuple, or why there is none
    survival: Array | None = None

    @property
    def n_failed(self) -> int:
        return sum(self.errors.values())

    def to_frame(self) -> Any:
        """Return ``estimate``, ``low``, ``high`` and ``apparent`` by metric, as a ``DataFrame``."""
        return as_frame({name: getattr(self, name) for name in COLUMNS}, self.metrics, "metric")

    def plot(self, ax: Any = None) -> Any:
        """Draw what was observed against what was predicted, and return the axes.

        The held-out rows are cut into up to ten bins by their predictions. A Cox model has a curve
        for each of the ``times``, or else one for the median time of the events.
        """
        if isinstance(self._calibration, str):
            raise ValueError(f"There is no calibration to draw, as {self._calibration}.")
        return draw_calibration(Calibration(*self._calibration), self.level, ax)

    def __repr__(self) -> str:
        repeats, count = len(self.folds), self.folds.max() + 1
        heading = f"{100 * self.level:g}% intervals from {count} folds"
        heading += f", repeated {repeats} times" * (repeats > 1)
        heading += f"; {self.n_failed} failed" * bool(self.n_failed)
        table = as_text({name: getattr(self, name) for name in COLUMNS}, self.metrics)
        notes = (f"{name} is NaN, as {reason}." for name, reason in self.reasons.items())
        return "\n".join([heading, *table, *notes])
