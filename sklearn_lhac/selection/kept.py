"""What a search keeps under `keep=True`: the path on all rows, and held-out predictions."""

from __future__ import annotations

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._paths.fitting import fit_path
from sklearn_lhac._recipes.recipe import Attributes

from .path import path_of
from .plan import Plan
from .search import Found


def kept_attributes(plan: Plan, found: Found) -> Attributes:
    """The refit is not taken from this path, so that `keep` changes no digit of the model."""
    table, whole, blueprint = found.evidence.table, found.all_rows(), found.blueprint
    values = table.grids[found.setting, table.is_tried[found.setting]]
    fields = fit_path(blueprint.recipe, whole.observed, values, None, verbose=plan.verbose)
    path = path_of(blueprint, whole.steps, fields | {"stopped_by": found.evidence.stopped_by})
    if plan.information or blueprint.recipe.is_graph:
        return {"path_": path}
    return {"path_": path, "cv_predictions_": _predictions(found, len(values))}


def _predictions(found: Found, count: int) -> Array:
    """A fit that failed predicts NaN."""
    paths, splits = found.evidence.paths[found.setting], found.folds.splits
    shapes = (own.figures["predictions"].shape for path in paths for own in path if own.figures)
    n_rows, outputs = found.folds.n_rows, max(own[2] for own in shapes)
    sums, times = np.zeros((count, n_rows, outputs)), np.zeros((n_rows, 1))
    for path, (_, test) in zip(paths, splits):
        rows = np.unique(test)
        linear = np.concatenate(
            [own.figure("predictions", np.nan, (len(rows), outputs)) for own in path]
        )
        if linear.shape[2] != outputs:
            raise ValueError(
                "keep=True needs every class among the training rows of every fold. Use a "
                "stratified splitter."
            )
        sums[:, rows] += linear
        times[rows] += 1
    means = sums / np.where(times, times, np.nan)
    return np.asarray(means[:, :, 0] if outputs == 1 else means)
