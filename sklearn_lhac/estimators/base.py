"""The steps of `fit` that every estimator shares, and that paths and searches reuse."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._inputs.categories import coded_names
from sklearn_lhac._inputs.labels import input_names
from sklearn_lhac._inputs.parameters import check_parameters, solver_name
from sklearn_lhac._paths.progress import StepTable
from sklearn_lhac._paths.reporting import warn_unless_converged
from sklearn_lhac._paths.stopping import NothingTried
from sklearn_lhac._problems.fits import UNWATCHED, Problem, Watcher
from sklearn_lhac._problems.refinements import Refinement, Reweighting
from sklearn_lhac._problems.sharpened import Sharpened, sharp_tol
from sklearn_lhac._runtime.threads import thread_budget

from .callbacks import CallbackSupportMixin, Hooks, with_callbacks
from .docs import help_page
from .export import Exportable
from .notebook import Summarized
from .parameters import DEFAULT_PENALTY


@contextmanager
def all_or_nothing(estimator: Any) -> Iterator[None]:
    """Put an earlier fit back if this one fails or is interrupted."""
    before = dict(vars(estimator))
    try:
        yield
    except BaseException:
        vars(estimator).clear()
        vars(estimator).update(before)
        raise


def read_for_all(models: list[Any], *inputs: Any) -> tuple[Dataset, dict[str, Any]]:
    """Read the data once for models that differ in their penalty alone.

    It also returns the attributes that describe the data, which each of the models now has.
    """
    before = set(vars(models[0]))
    data = models[0]._read_strata(*inputs)
    described = {name: value for name, value in vars(models[0]).items() if name not in before}
    for model in models:
        vars(model).update(described)
    return data, described


class Estimator(Summarized, CallbackSupportMixin, BaseEstimator):
    """The base of all estimators here, searches included."""

    _is_graph: ClassVar[bool] = False
    _has_class_graphs: ClassVar[bool] = False

    # scikit-learn's HTML diagram shows the parameters' help only beside a link.
    _doc_link_module, _doc_link_template = "sklearn_lhac", "{page}"

    def _doc_link_url_param_generator(self) -> dict[str, str]:
        return {"page": help_page(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from before a parameter existed gets its default."""
        parameters = inspect.signature(type(self).__init__).parameters.values()
        defaults = {
            each.name: each.default for each in parameters if each.default is not each.empty
        }
        state = defaults | state
        if state.get("penalty") == "l1" and not state.pop("_is_penalty_given", False):
            state["penalty"] = DEFAULT_PENALTY
        super().__setstate__(state)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if state.get("penalty") == "l1" and state["penalty"] is not DEFAULT_PENALTY:
            state["_is_penalty_given"] = True
        return state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class PenalizedEstimator(Exportable, Estimator):
    """An estimator at one value of its penalty, which is the parameter named `_parameter`."""

    _parameter: ClassVar[str] = "alpha"
    _has_likelihood: ClassVar[bool] = True
    _refinement: Refinement = None  # set on a copy, by whatever fits that copy

    def _check_parameters(self) -> None:
        check_parameters(self)

    def _read(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Dataset:
        """Check the data, and set the attributes that describe it."""
        raise NotImplementedError

    def _read_strata(self, X: Any, y: Any, sample_weight: Any, offset: Any, strata: Any) -> Dataset:
        """`_read`, for callers that serve every model."""
        if strata is not None:
            raise ValueError(f"strata has no meaning for {type(self).__name__}.")
        return self._read(X, y, sample_weight, offset)

    def _problem(self, data: Dataset, control: Control, fold: bool = False) -> Problem:
        """A `fold` may lack variation that the whole data has."""
        raise NotImplementedError

    def _sharp_problem(self, data: Dataset, control: Control, fold: bool = False) -> Problem:
        """The same, for a caller that goes by the number of non-zeros."""
        sharp = copy.copy(self).set_params(tol=sharp_tol(self.tol))
        return Sharpened(type(self)._problem(sharp, data, control, fold), self.tol)

    def _model(self, fits: Any, point: int, dtype: Any) -> dict[str, Any]:
        """The attributes that prediction needs, for one point of `fits`."""
        raise NotImplementedError

    def _fitted(self, fits: Any, point: int, data: Dataset) -> dict[str, Any]:
        """All attributes that one point of `fits` sets."""
        return self._model(fits, point, data.dtype) | self._report(fits.outcomes[point])

    def _row_summary(self, parts: list[Any], data: Dataset, control: Control) -> Any:
        """What a path must keep of the rows for `_from_rows`, in arrays."""

    def _from_rows(self, summary: Any, point: int) -> dict[str, Any]:
        """The attributes of `_fitted` that depend on the rows, for one point of a path."""
        return {}

    def _start(self, earlier: dict[str, Any]) -> Any:
        """A warm start from an earlier fit's attributes, if it suits the data just read."""
        raise NotImplementedError

    def _report(self, outcomes: list[Any]) -> dict[str, Any]:
        """The attributes that describe the solve: arrays where there were several."""
        report: dict[str, Any] = {
            "objective_": np.array([each.objective for each in outcomes]),
            "dual_gap_": np.array([each.gap for each in outcomes]),
            "history_": [each.history for each in outcomes],
        }
        if len(outcomes) == 1:
            report = {name: values[0] for name, values in report.items()}
        return report | {
            "solver_": solver_name(self.solver),
            "route_": "+".join(dict.fromkeys(each.route for each in outcomes)),
            "n_iter_": max(len(each.history) for each in outcomes),
            "converged_": all(each.status == "converged" for each in outcomes),
        }

    def _warn_of_fits(self, outcomes: list[Any]) -> None:
        """Give any warning that only this model has, about the fits that the user gets."""

    def _has_one_optimum(self) -> bool:
        """Whether a path may be cut into pieces without changing its models."""
        return not (isinstance(self._refinement, Reweighting) and self._refinement.is_concave)

    def _is_ridge(self) -> bool:
        return False

    def _grid_parameter(self) -> str:
        """The name under which the user gives the penalty, which may be its reciprocal's."""
        return self._parameter

    def _translate(self, values: Array) -> Array:
        """From values of `_grid_parameter` to those of `_parameter`, or back."""
        with np.errstate(divide="ignore", over="ignore"):
            return values if self._grid_parameter() == self._parameter else 1 / values

    def _value(self) -> float:
        return float(self._translate(np.array(getattr(self, self._grid_parameter()), float)))

    def _watcher(self, hooks: Hooks, dtype: Any) -> Watcher:
        if not self.verbose and hooks.context is None:
            return UNWATCHED
        table = StepTable() if self.verbose else None

        def on_step(record: Any, current: Callable[[], Any]) -> bool:
            if table:
                table.add(record)
            return hooks.subtask(
                "step", lambda: (fits := current()) and self._model(fits, 0, dtype)
            )

        return Watcher(on_step)

    def _too_large(self, max_features: int | None) -> NothingTried:
        """The error for a grid whose first model passes that limit."""
        return NothingTried(max_features, self._free_count(), self._is_ridge())

    def _free_count(self) -> int:
        """How many unpenalised coefficients, groups or edges every model has."""
        return 0

    def _warn_unless_converged(self, owner: str, outcomes: Any) -> None:
        names = coded_names(self._levels, input_names(self)) if self._column_names else None
        warn_unless_converged(owner, outcomes, self.tol, names, self._refinement)

    @with_callbacks
    def _refit(
        self,
        problem: Problem,
        value: float,
        fits: Any,
        data: Dataset,
        control: Control,
        *given: Any,
    ) -> Any:
        """The fit that a search keeps, under this estimator's callbacks. It may be known."""
        hooks = Hooks(self, given[0], given[1], given[2], None)
        watcher = self._watcher(hooks, data.dtype) if hooks.context else UNWATCHED
        fits = fits or problem.solve(self._translate(np.array([value])), control, None, watcher)
        hooks.finish(lambda: self._fitted(fits, 0, data))
        return fits

    @with_callbacks
    def _fit(self, X: Any, y: Any, sample_weight: Any, offset: Any, strata: Any = None) -> Any:
        self._check_parameters()
        hooks, earlier = Hooks(self, X, y, sample_weight, None), dict(vars(self))
        with all_or_nothing(self):
            data = self._read_strata(X, y, sample_weight, offset, strata)
            start = self._start(earlier) if self.warm_start else None
            with thread_budget() as control:
                fits = self._problem(data, control).solve(
                    np.array([self._value()]), control, start, self._watcher(hooks, data.dtype)
                )
                self.__dict__.update(self._fitted(fits, 0, data))
        self._warn_unless_converged(type(self).__name__, fits.outcomes[0])
        self._warn_of_fits(fits.outcomes[0])
        hooks.finish()
        return self
