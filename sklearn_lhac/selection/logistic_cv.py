"""Cross-validated logistic regression."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.metadata_routing import process_routing

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset
from sklearn_lhac._inputs.parameters import solver_name
from sklearn_lhac._paths.grids import given_values, is_count, strongest_first
from sklearn_lhac._problems.compact import Compact, filled_in, is_worth_keeping
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.logistic import LHACLogisticRegression
from sklearn_lhac.estimators.parameters import DEFAULT_PENALTY, store_parameters
from sklearn_lhac.estimators.prediction import LogisticPrediction
from sklearn_lhac.estimators.routing import is_routing
from sklearn_lhac.methods import Method

from .evidence import Evidence, Scored
from .folds import score_with
from .search import PathSearch


def _is_placeholder(value: Any) -> bool:
    """Whether it stands for a default of scikit-learn 1.9."""
    return isinstance(value, str) and value == "warn"


def _filled_paths(compact: Compact) -> Array:
    """Points that were not tried are NaN throughout."""
    paths = filled_in(compact)
    paths[np.isnan(compact[1]).any(axis=-1)] = np.nan
    return paths


@documented
class LHACLogisticRegressionCV(LogisticPrediction, PathSearch):
    """:class:`LHACLogisticRegression` with ``C`` chosen by cross-validation.

    It stands in for ``LogisticRegressionCV``, with the attribute shapes that class has
    under ``use_legacy_attributes=False``.

    Parameters
    ----------
    Cs : int or array, default=10
        The values to try, or how many to space from where the model becomes empty.
    alphas : int or array, optional
        The same for ``alpha = 1 / C``, as in scikit-learn 1.10. Give one of the two.
    l1_ratios : list of floats, optional
        The L1 shares to try. They override the default penalty.
    penalty : {"l1", "l2", "elasticnet"}, default="l1"
        ``l1_ratios`` overrides the default.
    scoring : str or callable, optional
        Any scikit-learn scorer; by default the negated log loss. If given, ``score`` uses
        it too, in place of accuracy.
    refit : bool, default=True
        If False, average the values and models that each fold chose, by ``rule``.
    eps : float, optional
        $eps
    $search
    $groups
    $shape
    $intercept
    $classes
    $solver
    $progress
    use_legacy_attributes : bool, default=False
        Give the attributes the shapes and dicts of scikit-learn before 1.10.
    dual : bool, default=False
        $ignored

    Attributes
    ----------
    C_, alpha_, l1_ratio_ : float
        The chosen values.
    Cs_, alphas_, l1_ratios_ : array
        The values tried.
    scores_, n_iter_ : array of shape (n_folds, n_l1_ratios, n_Cs)
        The held-out scores, and the numbers of steps.
    coefs_paths_ : array of shape (n_folds, n_l1_ratios, n_Cs, n_outputs, n_dof)
        Each fold's coefficients, followed by the intercept if there is one.
    stopped_by_ : str or None
        ``"patience"`` or ``"max_features"``, if that left some values untried.
    cv_results_ : dict
        As in ``GridSearchCV``.
    $classes_coef
    objective_, dual_gap_, converged_, history_
        Of the refit, as in :class:`LHACLogisticRegression`.
    """

    # These change type under `use_legacy_attributes`.
    C_: Any
    alpha_: Any
    l1_ratio_: Any
    scores_: Any
    coefs_paths_: Any
    _plain, _grid_name = LHACLogisticRegression, "Cs"

    def __init__(
        self,
        *,
        Cs: Any = 10,
        alphas: Any = None,
        l1_ratios: Any = None,
        penalty: str = DEFAULT_PENALTY,
        scoring: Any = None,
        refit: bool = True,
        eps: float | None = None,
        cv: Any = None,
        rule: str = "best",
        patience: int | None = None,
        max_features: int | None = None,
        n_jobs: int | None = None,
        groups: Any = None,
        overlap: bool = False,
        categorical_features: Any = None,
        ordered_features: Any = None,
        penalty_factor: Any = None,
        positive: bool = False,
        bounds: Any = None,
        standardize: bool = False,
        fit_intercept: bool = True,
        class_weight: Any = None,
        intercept_scaling: float = 1.0,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        solver: str | Method = "auto",
        random_state: Any = None,
        verbose: int | None = None,
        use_legacy_attributes: bool = False,
        dual: bool = False,
    ) -> None:
        store_parameters(locals())

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, **params: Any
    ) -> float:
        """Return the ``scoring`` that was given, or else the accuracy."""
        if self.scoring is None:
            return super().score(X, y, sample_weight, offset, **params)
        self._warn_without(offset)

        def routed(**weights: Any) -> Any:
            if is_routing():
                return process_routing(self, "score", **params, **weights)["scorer"]["score"]
            return params | weights

        extra = {"sample_weight": sample_weight, "offset": offset}
        return score_with(self._scoring(), self, X, y, extra, routed)

    def _given_grid(self) -> tuple[str, Any]:
        return ("Cs", self.Cs) if self.alphas is None else ("alphas", self.alphas)

    def _models(self) -> list[Any]:
        if self.alphas is None:
            return super()._models()
        if not (is_count(self.Cs) and self.Cs == 10):
            raise ValueError("alphas is 1 / Cs, so set only one of them.")
        return [model.set_params(alpha=1.0) for model in super()._models()]

    def _ratios(self) -> list[Any]:
        if self.penalty is None:
            raise ValueError("penalty=None leaves no penalty to cross-validate.")
        return [None] if _is_placeholder(self.l1_ratios) else self._listed("l1_ratios")

    def _scoring(self) -> Any:
        return "accuracy" if _is_placeholder(self.scoring) else self.scoring

    def _grids(self, models: list[Any], problems: list[Any], data: Dataset) -> Array:
        """All ratios share one grid, which spans theirs."""
        grids = super()._grids(models, problems, data)
        if is_count(self._given_grid()[1]) and len(grids) > 1:
            Cs = models[0]._translate(grids)
            grids[:] = models[0]._translate(np.geomspace(Cs.min(), Cs.max(), grids.shape[1]))
        return grids

    def _refit(
        self,
        model: Any,
        problem: Any,
        evidence: Evidence,
        chosen: Any,
        data: Dataset,
        control: Control,
    ) -> list[Any]:
        if self.refit:
            return super()._refit(model, problem, evidence, chosen, data, control)
        table, outcomes = evidence.table, evidence.outcomes()
        folds = np.arange(table.scores.shape[1])
        ratios, points = np.transpose(
            [replace(table, scores=table.scores[:, [k]]).choose("best") for k in folds]
        )
        if self.rule == "1se":  # the error is that of the mean score, as one fold has none
            for k, (ratio, point) in enumerate(zip(ratios, points)):
                own = table.scores[ratio, k]
                points[k] = np.argmax(own >= own[point] - np.nan_to_num(table.errors[ratio, point]))
        features, coefs, width = self._paths(evidence, float)
        mean = filled_in((features, coefs[ratios, folds, points].mean(axis=0), width))
        self.coef_ = mean[:, : data.n_features].astype(data.dtype)
        self.intercept_ = mean[:, data.n_features :].sum(axis=1).astype(data.dtype)
        setattr(self, f"{table.parameter}_", float(table.grids[ratios, points].mean()))
        self.solver_ = solver_name(self.solver)
        self.l1_ratio_ = float(np.mean(np.array(table.ratios)[ratios]))
        self.one_vs_rest_ = len(mean) > 1 and not model._family().couples_outputs
        self.objective_ = self.dual_gap_ = np.nan  # an average is nobody's optimum
        self.history_ = outcomes[0].history[:0]
        self.converged_ = all(each.status == "converged" for each in outcomes)
        return []

    def _paths(self, evidence: Evidence, dtype: Any) -> Compact:
        """By ratio, fold, point and class, with any intercept as the last column."""
        parts = [stretch.fits for own in evidence.paths for path in own for stretch in path]
        features, width = (
            np.unique(np.concatenate([fits.features for fits in parts])),
            parts[0].n_features,
        )

        def coefficients(stretch: Scored) -> Array:
            coefs = replace(stretch.fits, coefs=stretch.fits.on_features(features)).as_type(dtype)
            intercepts = stretch.fits.intercepts[:, :, None].astype(dtype)
            return np.concatenate([coefs, intercepts], axis=2) if self.fit_intercept else coefs

        if not self.fit_intercept:
            return features, evidence.gather(coefficients), width
        return np.append(features, width), evidence.gather(coefficients), width + 1

    def __getattr__(self, name: str) -> Any:
        """Large `coefs_paths_` are filled in when they are first read."""
        if name == "coefs_paths_" and "_compact_paths" in vars(self):
            self.coefs_paths_ = _filled_paths(self.__dict__.pop("_compact_paths"))
        return object.__getattribute__(self, name)

    def _store(self, evidence: Evidence, data: Dataset) -> None:
        table, order = evidence.table, np.arange(evidence.table.grids.shape[1])
        name, (grid_name, grid) = table.parameter, self._given_grid()
        if not is_count(grid):  # scikit-learn keeps the order that was given
            order = np.argsort(strongest_first(given_values(grid, name, grid_name), name))

        def by_fold(array: Array) -> Array:
            return (array if (np.diff(order) > 0).all() else array[:, :, order]).swapaxes(0, 1)

        values, chosen = table.grids[0, order], np.float64(getattr(self, f"{name}_"))
        other = "alpha" if name == "C" else "C"
        with np.errstate(divide="ignore"):
            self.__dict__.update(
                {f"{name}s_": values, f"{other}s_": 1 / values, f"{other}_": float(1 / chosen)}
            )
        self.l1_ratios_ = np.array(table.ratios)
        self.cv_results_, self.scores_ = table.results(order), by_fold(table.scores)
        steps = by_fold(evidence.gather(lambda stretch: stretch.fits.steps()))
        self.n_iter_ = np.maximum(steps, 1).astype(np.int32)  # scikit-learn requires at least 1
        features, coefs, width = self._paths(evidence, data.dtype)
        self.__dict__.pop("coefs_paths_", None)
        self._compact_paths = features, by_fold(coefs), width
        if not is_worth_keeping(self._compact_paths):
            self.coefs_paths_ = _filled_paths(self.__dict__.pop("_compact_paths"))
        if self.use_legacy_attributes:
            self._store_legacy()

    def _store_legacy(self) -> None:
        def legacy(array: Array) -> Array:
            return (
                array[:, 0]
                if self.l1_ratios is None or _is_placeholder(self.l1_ratios)
                else array.swapaxes(1, 2)
            )

        labels = self.classes_[-len(self.coef_) :]
        self.scores_ = dict.fromkeys(labels, legacy(self.scores_))
        self.coefs_paths_ = {c: legacy(self.coefs_paths_[:, :, :, k]) for k, c in enumerate(labels)}
        self.n_iter_ = legacy(self.n_iter_)[None]
        for name in ("C_", "alpha_", "l1_ratio_"):
            setattr(self, name, np.full(len(labels), getattr(self, name)))
