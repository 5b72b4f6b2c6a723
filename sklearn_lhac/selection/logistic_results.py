"""The attributes of scikit-learn's LogisticRegressionCV, from what a search has found."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.parameters import solver_name
from sklearn_lhac._paths.grids import given_values, strongest_first
from sklearn_lhac._problems.compact import Compact, filled_in
from sklearn_lhac._problems.fits import LinearFits
from sklearn_lhac._recipes.recipe import Attributes

from .evidence import Evidence, Scored
from .plan import Plan
from .results import Results
from .scores import ScoreTable
from .search import Found


def filled_paths(compact: Compact) -> Array:
    """Points that were not tried are NaN throughout."""
    paths = filled_in(compact)
    paths[np.isnan(compact[1]).any(axis=-1)] = np.nan
    return paths


def _own_choice(table: ScoreTable, fold: int, rule: str) -> tuple[int, int]:
    """The standard error is that of the mean score, as one fold has none."""
    ratio, point = replace(table, scores=table.scores[:, [fold]]).choose("best")
    own, error = table.scores[ratio, fold], np.nan_to_num(table.errors[ratio, point])
    return ratio, int(np.argmax(own >= own[point] - error)) if rule == "1se" else point


def averaged_model(plan: Plan, found: Found) -> Attributes:
    """The mean of the models, and of the values, that each fold has chosen."""
    table, outcomes = found.evidence.table, found.evidence.outcomes()
    data, schema = found.all_rows().observed
    choices = [_own_choice(table, fold, plan.rule) for fold in range(table.scores.shape[1])]
    paths = (found.evidence.paths[ratio][fold] for fold, (ratio, _) in enumerate(choices))
    fits = LinearFits.in_turn(
        [
            LinearFits.in_turn([own.fits for own in path]).take(slice(point, point + 1))
            for path, (_, point) in zip(paths, choices)
        ]
    )
    mean = replace(
        fits,
        coefs=fits.coefs.mean(axis=0, keepdims=True),
        intercepts=fits.intercepts.mean(axis=0, keepdims=True),
        groups=fits.groups and fits.groups._replace(owners=[np.concatenate(fits.groups.owners)]),
    )
    return (
        plan.recipe.model(mean, 0, schema, data.dtype)
        | {
            f"{table.parameter}_": float(np.mean([table.grids[own] for own in choices])),
            "l1_ratio_": float(np.mean([table.ratios[ratio] for ratio, _ in choices])),
            "solver_": solver_name(plan.recipe.solver),
            "objective_": np.nan,  # an average is nobody's optimum
            "dual_gap_": np.nan,
            "history_": outcomes[0].history[:0],
            "converged_": all(each.status == "converged" for each in outcomes),
        }
    )


def _paths(evidence: Evidence, has_intercept: bool, dtype: Any) -> Compact:
    """By ratio, fold, point and class, with any intercept as the last column."""
    parts = [stretch.fits for own in evidence.paths for path in own for stretch in path]
    features, width = (
        np.unique(np.concatenate([own.features for own in parts])),
        parts[0].n_features,
    )

    def coefficients(stretch: Scored) -> Array:
        coefs = replace(stretch.fits, coefs=stretch.fits.on_features(features)).as_type(dtype)
        intercepts = stretch.fits.intercepts[:, :, None].astype(dtype)
        return np.concatenate([coefs, intercepts], axis=2) if has_intercept else coefs

    if not has_intercept:
        return features, evidence.gather(coefficients), width
    return np.append(features, width), evidence.gather(coefficients), width + 1


def path_attributes(plan: Plan, found: Found, model: Attributes, has_intercept: bool) -> Attributes:
    """Those that go beside the chosen `model`'s."""
    evidence, table = found.evidence, found.evidence.table
    name, order = table.parameter, np.arange(table.grids.shape[1])
    if not plan.is_counted:  # scikit-learn keeps the order that was given
        listed = given_values(plan.grids[0], name, plan.grid_name)
        order = np.argsort(strongest_first(listed, name))

    def by_fold(array: Array) -> Array:
        return (array if (np.diff(order) > 0).all() else array[:, :, order]).swapaxes(0, 1)

    values, other = table.grids[0, order], "alpha" if name == "C" else "C"
    steps = by_fold(evidence.gather(lambda stretch: stretch.fits.steps()))
    features, coefs, width = _paths(evidence, has_intercept, model["coef_"].dtype)
    with np.errstate(divide="ignore"):
        return {
            f"{name}s_": values,
            f"{other}s_": 1 / values,
            f"{other}_": float(np.divide(1, model[f"{name}_"])),
            "l1_ratios_": np.array(table.ratios),
            "cv_results_": Results(plan, evidence, order).columns(),
            "scores_": by_fold(table.scores),
            "n_iter_": np.maximum(steps, 1).astype(np.int32),  # scikit-learn requires at least 1
            "_compact_paths": (features, by_fold(coefs), width),
        }


def legacy_attributes(attributes: Attributes, has_ratios: bool) -> Attributes:
    """Those that had other shapes, or were dicts, before scikit-learn 1.10."""

    def legacy(array: Array) -> Array:
        return array.swapaxes(1, 2) if has_ratios else array[:, 0]

    labels, paths = attributes["classes_"][-len(attributes["coef_"]) :], attributes["coefs_paths_"]
    return {
        "scores_": dict.fromkeys(labels, legacy(attributes["scores_"])),
        "coefs_paths_": {label: legacy(paths[:, :, :, k]) for k, label in enumerate(labels)},
        "n_iter_": legacy(attributes["n_iter_"])[None],
        **{name: np.full(len(labels), attributes[name]) for name in ("C_", "alpha_", "l1_ratio_")},
    }
