"""Inference on the last step of a pipeline, which is valid if the others have not seen y."""

from __future__ import annotations

from typing import Any

from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline

from sklearn_lhac._recipes.given import Given
from sklearn_lhac.estimators.chain import Chain, are_alike, fit_step, is_sampler, sketch_of
from sklearn_lhac.selection.path_search_cv import PathSearchCV

INVALID = (
    "No method of inference is valid for this pipeline, as {}. Intervals and p-values would take "
    "the columns to be fixed beforehand, and would be far too small. {}"
)


def _looks_at_y(step: Any, X: Any, result: Any) -> bool:
    """Whether it fails without y, or gives another `result` though it is not random."""
    try:
        blind = sketch_of(fit_step(step, X, None, {})[1])
    except (AttributeError, TypeError, ValueError):
        return True
    if are_alike(blind, sketch_of(result)):
        return False
    return are_alike(blind, sketch_of(fit_step(step, X, None, {})[1]))


def _search_of_last_step(search: PathSearchCV, chain: Chain) -> PathSearchCV:
    grids, prefix = None, f"{chain.name}__"
    if search.param_grid is not None:
        listed = ParameterGrid(search.param_grid).param_grid
        if others := [key for grid in listed for key in grid if not key.startswith(prefix)]:
            cause = f"the search chooses {others[0]} by looking at y"
            raise ValueError(INVALID.format(cause, "Fix it, and take it out of param_grid."))
        grids = [{key.removeprefix(prefix): own for key, own in grid.items()} for grid in listed]
    twin: PathSearchCV = clone(search).set_params(estimator=chain.last, param_grid=grids)
    return twin


def without_pipeline(estimator: BaseEstimator, given: Given) -> tuple[Any, Given, Chain | None]:
    """The last step or a search of it, the data that reaches it, and the fitted steps."""
    is_search = isinstance(estimator, PathSearchCV)
    if not isinstance(pipeline := estimator.estimator if is_search else estimator, Pipeline):
        return estimator, given, None
    chain, X, steps = Chain.of(pipeline), given.X, {}
    last = _search_of_last_step(estimator, chain) if is_search else chain.last
    for name, step in chain.steps.items():
        steps[name], result, _ = fit_step(step, X, given.y, {})
        if is_sampler(step) or _looks_at_y(step, X, result):
            remedy = (
                "Leave that step out, and let the penalty select; or fit it on other rows, and "
                "wrap it in FrozenEstimator."
            )
            raise ValueError(INVALID.format(f"its step {name!r} looks at y", remedy))
        X = result
    return last, given._replace(X=X), chain._replace(steps=steps)
