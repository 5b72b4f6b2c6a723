"""Stability selection."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import MetaEstimatorMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.frames import (
    column_types,
    is_category,
    is_frame,
    is_time,
    take,
    with_visible_names,
)
from sklearn_lhac._inputs.labels import column_names
from sklearn_lhac._inputs.numbers import refuse_disguised
from sklearn_lhac._inputs.parameters import seed_of
from sklearn_lhac._inputs.row_groups import read_row_groups
from sklearn_lhac._paths.parallel import Workers
from sklearn_lhac._paths.progress import progress_bar
from sklearn_lhac._paths.subsets import fit_subsets
from sklearn_lhac._pictures.network_style import Style
from sklearn_lhac._pictures.networks import draw_network
from sklearn_lhac._recipes.given import Given, in_memory, is_dask, together
from sklearn_lhac._recipes.graph import GraphRecipe
from sklearn_lhac._recipes.joint import JointRecipe
from sklearn_lhac._recipes.reading import check_columns
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac._runtime.threads import thread_budget
from sklearn_lhac.estimators.base import Estimator
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.callbacks import Hooks, under_callbacks
from sklearn_lhac.estimators.docs import documented
from sklearn_lhac.estimators.networks import edge_table, nodes_of, to_networkx
from sklearn_lhac.estimators.parameters import store_parameters
from sklearn_lhac.estimators.routing import combined_request, passed_on
from sklearn_lhac.exceptions import ShortPathWarning, warn
from sklearn_lhac.genotypes.genotypes import Genotypes

from .candidates import Candidates, candidates_of
from .half_samples import HalfSampleTask, groups_by_class, rows_by_class
from .plots import MOST_BARS, plot_frequencies

FACTOR_PARAMETERS = "categorical_features", "ordered_features"  # a factor may hold NaN
_if_graph = available_if(lambda self: hasattr(self.estimator, "edges"))


@documented
class StabilitySelection(SelectorMixin, MetaEstimatorMixin, Estimator):
    """Keep the features, groups or edges that most half-samples select.

    Each half follows the estimator's path until ``q`` of the ``p`` candidates have entered. The
    expected number of false selections is then at most ``q^2 / ((2 threshold - 1) p)``, and ``q``
    is the largest that keeps this within ``expected_false``; see :ref:`stability`.

    Parameters
    ----------
    estimator : estimator
        Any that :func:`regularization_path` takes, but a ridge. Its own penalty value is not used.
    n_pairs : int, default=50
        The number of random splits of the rows into two halves. Classes are split evenly.
    threshold : float, default=0.75
        The share of the halves that must select a candidate: above 0.5, and at most 1.
    expected_false : float, default=1.0
        The bound on the expected number of false selections.
    n_jobs : int, optional
        Workers for the halves; threads unless a joblib backend says otherwise.
    random_state : int or RandomState, optional
        The seed for the splits.
    $progress

    Attributes
    ----------
    frequencies_ : array of shape (n_features,), or (n_features, n_features) for a graph
        The share of the halves that selected each. With groups, a feature has the highest
        frequency among its groups.
    group_frequencies_ : array of shape (n_groups,) or None
        In the order of the groups' ``penalty_factor``.
    max_selected_ : int
        The number ``q`` of candidates that each half may select.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    Notes
    -----
    Unpenalised columns are always kept, and are not counted. One dominant column can enter long
    before the rest, so a path goes down to 1e-12 of its strongest penalty if it must. If fewer than
    ``q`` candidates have entered by then, there is a :class:`ShortPathWarning`.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_lhac import LHACLasso, StabilitySelection
    >>> X, y = make_regression(200, 100, n_informative=3, noise=10, shuffle=False, random_state=1)
    >>> StabilitySelection(LHACLasso()).fit(X, y).get_support(indices=True)
    array([0, 1, 2])
    """

    frequencies_: Any
    _has_factors = False  # in the fit
    _bars: tuple[str, list[str], Array]
    _negative_edges: Array | None = None  # in most halves that have them, as `Edges` numbers them

    def __init__(
        self,
        estimator: Any,
        *,
        n_pairs: int = 50,
        threshold: float = 0.75,
        expected_false: float = 1.0,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int | None = None,
    ) -> None:
        store_parameters(locals())

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
        groups: Any = None,
        **params: Any,
    ) -> Any:
        """Count the selections, and return the selector.

        Rows that have one label in ``groups``, such as one patient's, stay in one half. The other
        arguments are the estimator's.
        """
        recipe, given = self._recipe(), Given(X, y, sample_weight, offset, strata)
        routed = Given(X, y, **passed_on(self, "fit", **given.keywords(), **params))
        under_callbacks(self, given, self._select, recipe, routed, groups)
        return self

    def _select(self, hooks: Hooks, recipe: Recipe, given: Given, groups: Any) -> None:
        data, schema = observed = recipe.read(given)
        classes = rows_by_class(data, schema.classes is not None)
        if groups is not None:
            groups = read_row_groups(
                in_memory(together(given.X, groups)[1])[0], data.n_rows, "groups"
            )
            classes = groups_by_class(classes, groups)
        candidates, halves = candidates_of(recipe, schema), 2 * self.n_pairs
        with thread_budget(busy=False) as control:
            recipe.problem(observed, control)  # finds what is wrong with rows that a half may miss
            if (count := sum(map(len, classes))) < 4:
                units = "sample(s)" if groups is None else "group(s)"
                raise ValueError(
                    f"X has {count} {units} of positive weight, and two halves need at least 4."
                )
            most, random_seed = self._most_selected(candidates), seed_of(self.random_state)
            task = HalfSampleTask(recipe, observed, classes, candidates, most, random_seed, groups)
            bar = progress_bar(self.verbose, type(self).__name__, halves)
            workers = Workers(self.n_jobs, control, bar)
            results = fit_subsets(
                task.prepare, task.follow, halves, workers, lambda _: hooks.subtask("half-sample")
            )
        numbers, counts = np.unique(
            np.concatenate([each.selected for each in results]), return_counts=True
        )
        frequencies, top = counts / len(results), np.argsort(-counts, kind="stable")[:MOST_BARS]
        negatives = np.searchsorted(numbers, np.concatenate([each.negative for each in results]))
        is_negative = 2 * np.bincount(negatives, minlength=len(numbers)) > counts
        self._install(
            {
                **candidates.attributes(numbers, frequencies),
                **{name: own for name, own in schema.attributes().items() if name.endswith("_in_")},
                "max_selected_": most,
                "_negative_edges": numbers[is_negative],
                "_has_factors": bool(schema.levels),
                "_bars": (candidates.kind, candidates.names(numbers[top]), frequencies[top]),
            }
        )
        outcomes = [outcome for each in results for outcome in each.outcomes]
        recipe.warn_of(type(self).__name__, outcomes, schema, [])
        if causes := [each.shortfall for each in results if each.shortfall]:
            warn(
                f"In {len(causes)} of {len(results)} halves fewer than {most} {candidates.kind}s "
                f"entered, because {' or '.join(sorted(set(causes)))}. The bound on false "
                "selections holds, but true ones may be missed.",
                ShortPathWarning,
            )

    def _recipe(self) -> Recipe:
        blueprint = Blueprint.for_path(self._parameters()["estimator"])
        blueprint.warn_of_callbacks(type(self).__name__)
        if blueprint.chain:
            raise TypeError(
                "StabilitySelection takes no Pipeline, as its bound needs the same columns in "
                "every half. Make it the pipeline's last step, after steps that do not look at y."
            )
        if isinstance(recipe := blueprint.recipe, JointRecipe):
            raise TypeError("StabilitySelection does not cover joint graphs.")
        if recipe.is_ridge():
            raise ValueError("StabilitySelection needs zeros, and a ridge (l1_ratio=0) has none.")
        if isinstance(recipe, GraphRecipe) and recipe.covariance:
            raise ValueError("A precomputed covariance has no rows to split into halves.")
        return recipe

    def _most_selected(self, candidates: Candidates) -> int:
        square = self.expected_false * (2 * self.threshold - 1) * candidates.count
        most = min(int(np.sqrt(square) * (1 + 1e-12)), candidates.count)
        if not candidates.count:
            raise ValueError(
                f"No {candidates.kind} is penalised, so none can be selected. Change "
                "penalty_factor."
            )
        if not most:
            raise ValueError(
                f"With {candidates.count} {candidates.kind}(s) to choose from, selecting even one "
                f"would pass expected_false={self.expected_false:g}. Raise it to at least "
                f"{1 / (2 * self.threshold - 1) / candidates.count * 1.01:.3g}."
            )
        return most

    def transform(self, X: Any) -> Any:
        """Return the selected columns of X.

        They stay a data frame if some are factors that an array would turn into bare numbers, and
        a masked array keeps its mask.
        """
        check_is_fitted(self)
        if isinstance(X, Genotypes):
            return X[:, self.get_feature_names_out()]
        types = column_types(X) if self._has_factors and is_frame(X) else []
        if np.ma.isMaskedArray(X) or any(is_category(own) or is_time(own) for own in types):
            check_columns(self, X, reset=False)
            return take(X, self.get_support(indices=True).tolist())
        if is_frame(X) and not is_dask(X) and not self._has_factors:
            refuse_disguised(X, "X", column_names(X))
        return super().transform(with_visible_names(X))

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        is_stable = self.frequencies_ >= self.threshold
        return np.asarray(is_stable if is_stable.ndim == 1 else is_stable.sum(axis=0) > 0)

    @_if_graph
    def edges(self) -> Array:
        """Return the stable edges as a structured array: ``source``, ``target`` and ``frequency``.

        For a graph, ``get_support`` and ``transform`` keep the features that have one.
        """
        check_is_fitted(self)
        table = edge_table(self, {"frequency": self.frequencies_})
        return table[table["frequency"] >= self.threshold]

    to_networkx = _if_graph(to_networkx)

    @_if_graph
    def plot_graph(self, ax: Any = None, layout: Any = None, node_groups: Any = None) -> Any:
        """Draw the stable edges, and return the axes. It needs matplotlib and networkx.

        More frequent edges are wider, and those that most halves find negative are dashed.
        ``layout`` and ``node_groups`` are as for :meth:`SparseInverseCovariance.plot_graph`.
        """
        nodes, edges, negative = (
            nodes_of(self).tolist(),
            self.edges().tolist(),
            self._negative_edges,
        )
        pairs = () if negative is None else zip(*np.divmod(negative, len(nodes)))
        signs = {(nodes[i], nodes[j]): -1 for i, j in pairs}
        drawn = [(a, b, frequency * signs.get((a, b), 1)) for a, b, frequency in edges]
        style = Style.read(nodes, layout, node_groups)
        return draw_network(nodes, drawn, "frequency", ax, style, has_signs=negative is not None)

    def plot(self, ax: Any = None) -> Any:
        """Draw the highest frequencies and the threshold; return the axes."""
        check_is_fitted(self)
        return plot_frequencies(*self._bars, self.threshold, ax)

    def get_metadata_routing(self) -> Any:
        """Return this selector's own requests for metadata, or else its estimator's."""
        return combined_request(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        if isinstance(self.estimator, Estimator):
            tags.target_tags.required = get_tags(self.estimator).target_tags.required
            tags.input_tags.allow_nan = get_tags(self.estimator).input_tags.allow_nan or any(
                value is not None and name.endswith(FACTOR_PARAMETERS)
                for name, value in self.estimator.get_params().items()
            )
        return tags
