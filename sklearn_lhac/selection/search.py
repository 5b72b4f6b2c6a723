"""Cross-validation along paths: the one implementation behind all the CV estimators."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, LocalData
from sklearn_lhac._inputs.arrays import read_weights
from sklearn_lhac._inputs.parameters import (
    ARRAY,
    NONE,
    SHARE,
    check_parameters,
    check_value,
    seed_of,
)
from sklearn_lhac._paths.grids import is_count, make_grid, usual_eps
from sklearn_lhac._paths.progress import progress_bar
from sklearn_lhac._runtime.threads import thread_budget
from sklearn_lhac.estimators.base import Estimator, all_or_nothing, read_for_all
from sklearn_lhac.estimators.callbacks import Hooks, with_callbacks
from sklearn_lhac.estimators.export import Exportable
from sklearn_lhac.estimators.inputs import in_memory, together
from sklearn_lhac.estimators.routing import combined_request, given
from sklearn_lhac.exceptions import (
    IgnoredArgumentWarning,
    warn,
)

from .condensed_folds import condense
from .criteria import INFORMATION, needs_whole_path
from .evidence import Evidence, FoldTask
from .folds import Scoring, Splits, split
from .grid_range import eps_for_units
from .held_out import held_out_scores, score_name
from .metadata import Metadata, route, router_of
from .path_metrics import path_metric
from .plots import plot_search
from .scorers import scorer_of
from .scores import ScoreTable
from .search_warnings import check_criterion, lacking_classes, warn_of_results
from .walk import Walk


class PathSearch(Exportable, Estimator):
    """Subclasses name the plain estimator and the grid, and add scikit-learn's attributes."""

    _plain: ClassVar[Any]
    _grid_name: ClassVar[str] = "alphas"
    criterion = "cv"

    def _given_grid(self) -> tuple[str, Any]:
        """The grid as the user gave it, and under which name."""
        return self._grid_name, getattr(self, self._grid_name)

    def _default_scores(self) -> Any:
        """A function like `held_out_scores`."""
        return held_out_scores

    def _store(self, evidence: Evidence, data: Dataset) -> None:
        """Set the grid, `cv_results_` and the attributes of scikit-learn's class."""
        raise NotImplementedError

    def _warn_of_choice(self, table: ScoreTable) -> None:
        """Give any warning that only this kind of search has."""

    def _scoring(self) -> Any:
        return self.scoring

    def _ratios(self) -> list[Any]:
        return self._listed("l1_ratio")

    def _listed(self, name: str) -> list[Any]:
        value = getattr(self, name)
        ratios = list(value) if ARRAY.accepts(value) else [value]
        for ratio in ratios or [value]:
            check_value(name, ratio, type(self).__name__, SHARE | NONE)
        return ratios

    def _models(self) -> list[Any]:
        """A plain estimator for each l1_ratio, with this search's other settings."""
        own, defaults = self.get_params(deep=False), self._plain().get_params()
        shared = {name: own[name] for name in defaults if name in own and name != "eps"}
        shared |= {"verbose": 0, "random_state": seed_of(self.random_state)}
        if "l1_ratio" not in defaults:
            return [self._plain(**shared)]
        return [self._plain(**shared | {"l1_ratio": ratio}) for ratio in self._ratios()]

    def _eps(self) -> float | None:
        return self.eps

    def _grids(self, models: list[Any], problems: list[Any], data: Dataset) -> Array:
        (name, grid), eps = self._given_grid(), self._eps()
        model, columns = models[0], problems[0].columns
        if self._finds_range() and columns and not model.standardize:
            usual, shape = (
                usual_eps(data, model._is_graph),
                None if model._is_graph else model._penalty(),
            )
            is_penalized = ~(shape.free() | shape.excluded) if shape else columns.varies
            eps = eps_for_units(usual, columns, is_penalized, model._is_graph)
        return np.array([make_grid(grid, eps, *own, data, name) for own in zip(models, problems)])

    def _finds_range(self) -> bool:
        return is_count(self._given_grid()[1]) and self._eps() is None

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, **params: Any
    ) -> Any:
        """Score every penalty on every fold, refit at the chosen one, and return the estimator.

        ``sample_weight`` reaches the fits and the scores, and ``groups`` the splitter. Other
        metadata needs scikit-learn's routing to be enabled.
        """
        return self._fit(X, y, sample_weight, offset, params)

    def _check_parameters(self) -> None:
        check_parameters(self, l1_ratio=SHARE | ARRAY | NONE)

    @with_callbacks
    def _fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        offset: Any,
        params: dict[str, Any],
        strata: Any = None,
    ) -> Any:
        self._check_parameters()
        check_criterion(self)
        hooks, models = Hooks(self, X, y, sample_weight, None), self._models()
        if all(getattr(model, "l1_ratio", None) == 0 for model in models) and is_classifier(self):
            models[0]._warn_of_ridge()
        params = {"sample_weight": sample_weight, "offset": offset, "strata": strata, **params}
        X, y, *aligned = together(X, y, *params.values(), reread=True)
        metadata = route(self, dict(zip(params, aligned)))
        sample_weight, offset, strata, split_params, score_params = metadata
        data, described = read_for_all(models, X, y, sample_weight, offset, strata)
        folds = self._folds(X, y, data, split_params)
        (lacking, is_rare), scoring = lacking_classes(self, data, folds, described), None
        if self.scoring is not None:
            codes = np.unique(np.ravel(*in_memory(y)), return_inverse=True)[1] if lacking else None
            scoring = Scoring(
                scorer_of(self._scoring()),
                X,
                y,
                offset,
                strata,
                score_params,
                data.n_rows,
                codes,
                path_metric(self._scoring(), models[0]),
                data.rows if isinstance(data, LocalData) else None,
                isinstance(self.scoring, str) and self.scoring.startswith("roc_auc"),
            )
        with all_or_nothing(self), thread_budget(busy=False) as control:
            self.__dict__.pop("feature_names_in_", None)
            self.__dict__.update(described)
            problems = [model._problem(data, control) for model in models]
            grids = self._grids(models, problems, data)
            task = FoldTask(
                self._default_scores(),
                self._fold_models(models, data),
                grids,
                data,
                self._held_out(data, metadata),
                folds,
                scoring,
            )
            if self.criterion == "cv" and task.held_out is data:
                with thread_budget(control):
                    task.condensed = condense(data, folds, problems, grids, control)
            if self.criterion in INFORMATION or self.max_features is not None:
                problems = [model._sharp_problem(data, control) for model in models]
            evidence = self._evidence(task, problems, self.patience, control, hooks)
            self.stopped_by_ = evidence.stopped_by
            self._score_table = vars(evidence.table)  # built-in types, for the sake of pickles
            ratio, point = evidence.table.choose(self.rule)
            self._inputs = X, y, sample_weight
            outcomes = self._refit(
                models[ratio], problems[ratio], evidence, (ratio, point), data, control
            )
            del self._inputs
            self._store(evidence, data)
        warn_of_results(
            self, outcomes + evidence.outcomes(), evidence.table, is_rare, models[ratio]
        )
        self._warn_of_choice(evidence.table)
        models[ratio]._warn_of_fits(outcomes)
        hooks.finish()
        return self

    def _held_out(self, data: Dataset, metadata: Metadata) -> Dataset:
        """The rows with the weights of the default score, which routing may set apart."""
        weight = metadata.scorer.get("sample_weight")
        if self.scoring is not None or weight is metadata.sample_weight:
            return data
        return data.with_weights(read_weights(in_memory(weight)[0], data.n_rows))

    def _fold_models(self, models: list[Any], data: Dataset) -> list[Any]:
        return models

    def _folds(self, X: Any, y: Any, data: Dataset, params: Any) -> Splits:
        if self.criterion != "cv":
            if ignored := [*given(cv=self.cv), *params]:
                warn(
                    f"criterion={self.criterion!r} fits all rows and takes them to be independent, "
                    f"so it ignores {' and '.join(ignored)}. Use criterion='cv' for folds.",
                    IgnoredArgumentWarning,
                )
            return [(np.arange(data.n_rows),) * 2]
        return split(self, X, y, data, params)

    def _evidence(
        self,
        task: FoldTask,
        problems: list[Any],
        patience: int | None,
        control: Control,
        hooks: Hooks,
    ) -> Evidence:
        """The `problems` are those of all rows."""
        model = task.models[0]
        name = "score" if callable(self.scoring) else self._scoring() or score_name(model)
        name = f"negated {self.criterion.upper()}" if self.criterion in INFORMATION else name
        ratios = [own._l1_ratio() if hasattr(own, "l1_ratio") else None for own in task.models]
        counted = "edges" if model._is_graph else "non-zero coefficients"
        blank = ScoreTable(
            model._grid_parameter(), name, ratios, task.grids, task.grids, None, counted
        )
        is_whole = self.criterion in INFORMATION and needs_whole_path(model)
        limits = patience, self.max_features, self._finds_range(), is_whole, self.n_jobs
        new_bar = partial(progress_bar, self.verbose, type(self).__name__)
        return Walk(
            problems, blank, *limits, control, new_bar, partial(hooks.subtask, "fold")
        ).along(task)

    def _refit(
        self,
        model: Any,
        problem: Any,
        evidence: Evidence,
        chosen: Any,
        data: Dataset,
        control: Control,
    ) -> list[Any]:
        value = evidence.table.grids[chosen]
        with thread_budget(control):
            # Another solution within `tol` could have a few more non-zeros than the one counted.
            fits = evidence.counted.get((chosen[0], value))
            fits = model._refit(problem, value, fits, data, control, *self._inputs)
            self._keep(model, float(value), model._fitted(fits, 0, data))
        return list(fits.outcomes[0])

    def _keep(self, model: Any, value: float, fitted: dict[str, Any]) -> None:
        """Take up the refit's attributes."""
        self.__dict__.update(fitted | {f"{model._grid_parameter()}_": value})
        if hasattr(model, "l1_ratio"):
            self.l1_ratio_ = model._l1_ratio()

    def _results(self, table: ScoreTable, prefix: str = "") -> dict[str, Any]:
        """`cv_results_` with the grid strongest first, and any criterion under its own name."""
        results = table.results(np.arange(table.grids.shape[1]), prefix)
        if self.criterion in INFORMATION:
            results[self.criterion] = -results["mean_test_score"]
        return results

    def _exported(self, fitted: Any) -> Any:
        model = self._models()[0]
        for name in {model._grid_parameter(), "l1_ratio"} & model.get_params().keys():
            setattr(model, name, float(np.ravel(getattr(self, f"{name}_"))[0]))
        return model._exported(fitted)

    def plot(self, ax: Any = None) -> Any:
        """Draw the mean scores, their standard errors and both rules' choices; return the axes."""
        check_is_fitted(self)
        return plot_search(ScoreTable(**self._score_table), ax)

    def get_metadata_routing(self) -> Any:
        """Return the router that sends ``fit``'s metadata to the splitter and the scorer."""
        return router_of(self).add_self_request(combined_request(self, self.scoring is None))
