"""The range of a grid that is given as a count: how far its weak end must reach."""

from __future__ import annotations

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.moments import Moments

from .scores import ScoreTable

# The longest first range, in decades: that of scikit-learn's logistic grid. A longer one is coarse.
MOST_FIRST_DECADES = 8
SMALLEST_SHARE = 0.1  # of the columns, whose spreads are left out, as a few may be nearly constant
MOST_SLID_DECADES = 8  # beyond that, penalties are mostly lost in rounding
SLIDE_DECADES = 0.5  # at a time; the weakest penalties cost the most, so few are tried in vain
# Scores are still improving if a decade gains this share of what there is to gain.
MATERIAL_SHARE = 0.005
# What is left of a loss counts as at least this share of what has been gained, as a loss that tends
# to zero would otherwise improve for ever.
LEAST_LEFT_SHARE = 0.01
TOO_FEW_MODELS = 2  # within max_features, of which one is empty; the grid is then narrowed
ENOUGH_MODELS = 10  # the narrowing ends at so many
ENOUGH_SHARE = 0.7  # or at this share of a short grid
MOST_NARROWINGS = 5  # columns that are copies enter together, however fine the grid


def eps_for_units(eps: float, columns: Moments, is_penalized: Array, is_graph: bool) -> float:
    """Lower eps by the whole decades between the columns' spreads, as small ones enter much later.

    An edge has the product of two spreads.
    """
    logs = np.sort(np.log10(columns.variance[is_penalized & (columns.variance > 0)]) / 2)
    logs = logs[int(SMALLEST_SHARE * len(logs)) :]
    decades = logs[-1 - is_graph :].sum() - logs[: 1 + is_graph].sum()
    return float(max(eps * 10 ** -np.round(decades), 10.0**-MOST_FIRST_DECADES))


def is_still_improving(table: ScoreTable) -> bool:
    """Whether the weakest penalty is the best, and a weaker one would be materially better."""
    (setting, point), last = table.choose("best"), table.grids.shape[1] - 1
    means, grid = table.means[setting], table.grids[setting]
    if not (0 < point == last and 0 < grid[last] < np.inf and grid[last] != grid[last - 1]):
        return False
    finite = means[np.isfinite(means)]
    gained, decades = finite[-1] - finite.min(), abs(np.log10(grid[last] / grid[last - 1]))
    scale = min(gained, max(abs(finite[-1]), LEAST_LEFT_SHARE * gained))
    return bool(not means[last] - means[last - 1] <= MATERIAL_SHARE * scale * decades)


def slides(table: ScoreTable) -> Array:
    """The values by which to lengthen the grids at their weak end, in the same steps; perhaps none.

    As many will be dropped at the strong end, so none of those may be one that a rule could choose.
    """
    grids, decades = table.grids, np.abs(np.log10(table.grids[0, -1] / table.grids[0, 0]))
    if not is_still_improving(table):
        return grids[:, :0]
    count = max(1, round(SLIDE_DECADES / decades * (grids.shape[1] - 1)))
    steps = np.arange(1, min(count, table.choose("1se")[1]) + 1)
    return np.asarray(grids[:, -1:] * (grids[:, -1:] / grids[:, -2:-1]) ** steps)


def narrowed(grids: Array, ends: list[int]) -> Array | None:
    """Grids that end at their first model that is too large, if too few come before that one."""
    count, end = grids.shape[1], max(ends)
    if not 0 < end < min(ENOUGH_MODELS, ENOUGH_SHARE * count, count - 1):
        return None
    return np.geomspace(grids[:, 0], grids[:, end], count, axis=1)


def around_best(table: ScoreTable, count: int) -> Array:
    """A finer grid between the neighbours of the best value, as GraphicalLassoCV makes it."""
    grid, best = table.grids[0], table.choose("best")[1]
    weaker = grid[best + 1] if best + 1 < len(grid) else grid[best] / 100
    return np.geomspace(grid[max(best - 1, 0)], weaker, count + 2)[None, 1:-1]
