"""The bootstrap: how much a model's coefficients or edges change when its rows are drawn anew."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.dense import chunks
from sklearn_lhac._inputs.parameters import POSITIVE_COUNT, check_value, seed_of
from sklearn_lhac._pictures.forest import Row, draw_forest
from sklearn_lhac._pictures.tables import MOST_SHOWN, as_frame, as_text
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.graph import GraphRecipe
from sklearn_lhac.estimators.docs import documented

from .coefficients import Entries, Numbering
from .procedure import Fitted, Procedure
from .refits import read_arguments, run_refits

COLUMNS = "estimate", "frequency", "low", "high"


@dataclass(repr=False, eq=False)
class Bootstrap:
    """Frequencies and ranges, as :func:`bootstrap` returns them.

    The ranges show how the penalised estimates vary. **They are not confidence intervals,** as the
    penalty pulls them all towards zero; :func:`infer` gives those.

    Attributes
    ----------
    names : array
        As in ``coef_names_``, or ``"source - target"`` for each pair of a graph's features. With
        several classes or targets, each is followed by its own in brackets.
    estimate : array
        The coefficient, or the partial correlation, of the fit on all rows.
    frequency : array
        The share of the resamples in which it is not zero.
    low, high : array
        The quantiles between which a share ``level`` of the resamples lie, zeros included.
    level : float
        That share.
    measure : str
        ``"coefficient"`` or ``"partial correlation"``.
    n_resamples, n_failed : int
        How many were drawn, and how many of those could not be fitted.
    errors : dict
        How often each error came.
    """

    names: Array
    estimate: Array
    frequency: Array
    low: Array
    high: Array
    level: float
    measure: str
    n_resamples: int
    errors: dict[str, int]

    @property
    def n_failed(self) -> int:
        return sum(self.errors.values())

    def to_frame(self) -> Any:
        """Return the arrays as a ``pandas.DataFrame``, with the names as its index."""
        return as_frame({name: getattr(self, name) for name in COLUMNS}, self.names, "name")

    def _shown(self, most: int) -> tuple[Array, str]:
        """Those that were selected most often, and a heading for them."""
        shown = np.lexsort((-np.abs(self.estimate), -self.frequency))[:most]
        heading = (
            f"{100 * self.level:g}% ranges over {self.n_resamples - self.n_failed:,} resamples"
        )
        if self.n_failed:
            heading += f" ({self.n_failed:,} more failed)"
        if len(shown) < len(self.names):
            heading += f", for the {len(shown)} most frequent of {len(self.names):,}"
        return shown, heading

    def plot(self, ax: Any = None, max_rows: int = MOST_SHOWN) -> Any:
        """Draw the ranges of the most frequent, each with its frequency, and return the axes."""
        check_value("max_rows", max_rows, "plot", POSITIVE_COUNT)
        shown, heading = self._shown(max_rows)
        rows = [
            Row(f"{name} ({frequency:.0%})", (estimate, low, high), estimate != 0)
            for name, estimate, frequency, low, high in zip(
                *(getattr(self, own)[shown] for own in ("names", *COLUMNS))
            )
        ]
        ax = draw_forest(rows, self.measure, ("selected on all rows", "not selected"), ax)
        ax.set_title(heading.replace(", for", ",\nfor"), fontsize="medium")
        return ax

    def __repr__(self) -> str:
        shown, heading = self._shown(MOST_SHOWN)
        columns = {name: getattr(self, name)[shown] for name in COLUMNS}
        return "\n".join([heading, *as_text(columns, self.names[shown])])


@dataclass
class ResampleTask:
    procedure: Procedure
    given: Given
    n_rows: int
    groups: Array | None
    numbering: Numbering
    random_seed: int

    def fit(self, number: int) -> Fitted:
        groups, generator = self.groups, np.random.default_rng([self.random_seed, number])
        count = self.n_rows if groups is None else groups.max() + 1
        copies = np.bincount(generator.integers(count, size=count), minlength=count)
        return self.procedure.fit_copies(
            self.given, copies if groups is None else copies[groups], groups
        )

    def summarize(self, number: int, fitted: Fitted) -> Entries:
        return self.numbering.entries(fitted)


@documented
def bootstrap(
    estimator: BaseEstimator,
    X: Any,
    y: Any = None,
    *,
    n_resamples: int = 1000,
    level: float = 0.95,
    groups: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    n_jobs: int | None = None,
    random_state: Any = None,
    verbose: int | None = None,
) -> Bootstrap:
    """Refit a model on rows drawn with replacement, and say how its coefficients or edges vary.

    A search chooses its penalty anew in each resample, with all copies of a row in one fold. A
    resample that cannot be fitted is counted, with a ``FitFailedWarning``. See :ref:`bootstrap`.

    Parameters
    ----------
    estimator : estimator
        A linear model or a graph of this package, a wrapper or a search around one, or a
        ``Pipeline`` that ends in such. It is not changed.
    X, y
        As in its ``fit``.
    n_resamples : int, default=1000
        How many to draw.
    level : float, default=0.95
        The share of the resamples that each range holds.
    groups : array of shape (n_samples,), optional
        A label for each row, such as its patient. Whole groups are then drawn.
    sample_weight, offset, strata : array, optional
        As in ``fit``. They go with their rows.
    $refits
    $progress

    Returns
    -------
    Bootstrap
        Arrays with an entry for each coefficient or edge, ``to_frame()`` and ``plot()``.

    Notes
    -----
    A search's own splitter deals out the distinct rows. Under ``criterion="loo"`` the copies of a
    row are one row with their total weight.

    Terms are matched by name, and one that a resample lacks counts as zero. That suits words and
    levels, but not the components of a PCA, which change their meaning. Only each fit's non-zero
    values are kept.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_lhac import LHACLasso, bootstrap
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> spread = bootstrap(LHACLasso(), X, y, n_resamples=100)
    >>> spread.names[spread.frequency > 0.9].tolist()
    ['bmi', 's5']
    """
    given, n_rows, units = read_arguments("bootstrap", options := locals())
    check_value("n_resamples", n_resamples, "bootstrap", POSITIVE_COUNT)
    procedure = Procedure.of(estimator, "bootstrap")
    if isinstance(recipe := procedure.blueprint.recipe, GraphRecipe) and recipe.covariance:
        raise ValueError("A precomputed covariance has no rows to draw. Pass the rows themselves.")
    numbering = Numbering(whole := procedure.fit(given, units), recipe.is_graph)
    task = ResampleTask(procedure.silent(), given, n_rows, units, numbering, seed_of(random_state))
    drawn, errors = run_refits(task.fit, task.summarize, n_resamples, "resamples", options)
    names, table = numbering.table([numbering.entries(whole), *filter(None, drawn)])
    estimate, table = table[[0]].toarray()[0], table[1:]
    frequency, ends = np.diff(table.indptr) / table.shape[0], np.zeros((2, len(names)))
    selected = np.flatnonzero(frequency)
    for part in chunks(len(selected), table.shape[0]):
        own = table[:, selected[part]].toarray()
        ends[:, selected[part]] = np.quantile(own, [(1 - level) / 2, (1 + level) / 2], axis=0)
    measure = "partial correlation" if recipe.is_graph else "coefficient"
    return Bootstrap(
        names, estimate, frequency, ends[0], ends[1], float(level), measure, n_resamples, errors
    )
