"""What a search keeps under `keep=True`: the path on all rows, and held-out predictions."""

from __future__ import annotations

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._paths.fitting import fit_path
from sklearn_lhac._recipes.recipe import Attributes

from .folds import means_by_row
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
    return {"path_": path, "cv_predictions_": _predictions(found)}


def _predictions(found: Found) -> Array:
    """A fit that failed predicts NaN."""
    paths, parts = found.evidence.paths[found.setting], []
    shapes = (own.figures["predictions"].shape for path in paths for own in path if own.figures)
    outputs = max(own[2] for own in shapes)
    for path, (_, test) in zip(paths, found.folds.splits):
        rows = np.unique(test)
        linear = np.concatenate(
            [own.figure("predictions", np.nan, (len(rows), outputs)) for own in path]
        )
        if linear.shape[2] != outputs:
            raise ValueError(
                "keep=True needs every class among the training rows of every fold. Use a "
                "stratified splitter."
            )
        parts.append((rows, linear.swapaxes(0, 1)))
    means = means_by_row(parts, found.folds.n_rows)
    return np.ascontiguousarray((means[:, :, 0] if outputs == 1 else means).swapaxes(0, 1))
