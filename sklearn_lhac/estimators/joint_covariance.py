"""Several related graphs, fitted together."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.arrays import read_labels, read_weights
from sklearn_lhac._inputs.labels import listed
from sklearn_lhac._inputs.levels import factorize, match_levels, python_values
from sklearn_lhac._inputs.parameters import (
    SHARE,
    one_of,
)
from sklearn_lhac._recipes.gaussian import deviances, graph_advice
from sklearn_lhac._recipes.given import Given, in_memory, together
from sklearn_lhac._recipes.joint import JointRecipe
from sklearn_lhac._recipes.reading import map_rows
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac.methods import Method

from .docs import documented
from .gaussian import partial_correlations
from .networks import edge_table, plot_graph, summarize_edges, to_networkx
from .parameters import store_parameters
from .penalized import PenalizedEstimator


def _by_class(locations: Array, precisions: Array, X: Any, offset: None) -> Array:
    return np.column_stack([deviances(*own, X, None) for own in zip(locations, precisions)])


@documented
class JointSparseInverseCovariance(PenalizedEstimator):
    r"""The group graphical lasso: a sparse graph for each class of y, with similar edges.

    For each class's empirical covariance ``S_k`` and weight ``w_k``, and ``r = l1_ratio``, it
    minimises over positive definite matrices

    .. math::

       \sum_k w_k \left(-\log\det T_k + \operatorname{tr}(S_k T_k)\right)
       + \alpha \sum_{i \ne j} \left(r \sum_k \left|T_{kij}\right|
       + (1 - r) \sqrt{\sum_k T_{kij}^2}\right)

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty.
    l1_ratio : float, default=0.5
        At 0 all classes have the same edges, and at 1 each class is a separate graphical lasso.
    class_weight : "size", optional
        By default each ``w_k`` is 1. With ``"size"`` it is the class's share of the rows' weight.
    standardize : bool, default=False
        Penalise as if the variables had unit variance in each class. Results stay in the units of
        X.
    assume_centered : bool, default=False
        Take each class's mean to be zero.
    $solver
    $verbose
    $warm

    Attributes
    ----------
    classes_ : array of shape (n_classes,)
        The sorted labels.
    precisions_ : array of shape (n_classes, n_features, n_features)
        The inverse covariances: exactly symmetric, positive definite and exactly sparse.
    covariances_ : array of shape (n_classes, n_features, n_features)
        Their inverses.
    locations_ : array of shape (n_classes, n_features)
        The mean of each class, or zeros.
    $report

    Notes
    -----
    Cross-validation balances the classes over its folds. The information criteria charge for each
    edge in each class, with all rows as the sample size, while ``max_features`` counts an edge
    once. Every class needs several rows, and no column may be constant within it. :class:`Relaxed`,
    :class:`Reweighted` and :class:`StabilitySelection` do not cover joint graphs, and the matrices
    are always dense.

    The two penalties of R's ``JGL`` and of GGLasso are ``alpha * l1_ratio`` and ``alpha * (1 -
    l1_ratio)``.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_lhac import JointSparseInverseCovariance
    >>> model = JointSparseInverseCovariance(0.6, standardize=True)
    >>> model.fit(*load_wine(return_X_y=True)).edges().dtype.names
    ('source', 'target', '0', '1', '2')
    """

    def __init__(
        self,
        alpha: float = 0.01,
        l1_ratio: float = 0.5,
        class_weight: str | None = None,
        *,
        standardize: bool = False,
        assume_centered: bool = False,
        tol: float = 1e-4,
        max_iter: int = 10_000,
        solver: str | Method = "auto",
        random_state: Any = None,
        verbose: int = 0,
        warm_start: bool = False,
    ) -> None:
        store_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any:  # type: ignore[override]
        """Fit a graph to the rows of each class of ``y``, and return the estimator."""
        return self._fit(Given(X, y, sample_weight))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the mean Gaussian log-likelihood of the rows, each under its own class's model."""
        schema = self._seen()
        X, y, sample_weight = together(X, y, sample_weight)
        with graph_advice(False):
            by_class = map_rows(
                self, schema, partial(_by_class, self.locations_, self.precisions_), X, None
            )
        by_class, y, sample_weight = in_memory(by_class, y, sample_weight)
        labels, codes = factorize(read_labels(y))
        check_consistent_length(by_class, codes)
        places = np.array(match_levels(labels, python_values(self.classes_), "y"))
        weight = read_weights(sample_weight, len(codes))
        if unknown := [labels[own] for own in np.unique(codes[weight > 0]) if places[own] < 0]:
            raise ValueError(f"y has the classes {listed(unknown)}, which the fit has not seen.")
        own = by_class - np.linalg.slogdet(self.precisions_ / (2 * np.pi))[1]
        return float(np.average(own[np.arange(len(codes)), places[codes]], weights=weight)) / -2

    @property
    def partial_correlation_(self) -> Array:
        """For each class, each pair's correlation given all other features."""
        check_is_fitted(self)
        return np.array([partial_correlations(own) for own in self.precisions_])

    def edges(self) -> Array:
        """Return the edges that any class has as a structured array, strongest first.

        After ``source`` and ``target`` it has a field for each class, named by its label, with the
        partial correlation there. That is zero where a class lacks the edge.
        """
        matrices, labels = self.partial_correlation_, map(str, self.classes_)
        names = (f"class {own}" if own in ("source", "target", "") else own for own in labels)
        return edge_table(self, dict(zip(names, matrices)))

    to_networkx, plot_graph = to_networkx, plot_graph

    def _html_summary(self) -> str:
        return summarize_edges(self) if hasattr(self, "precisions_") else ""

    def _recipe(self) -> Recipe:
        return JointRecipe.of(self._parameters(l1_ratio=SHARE, class_weight=one_of("size", None)))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
