"""Docstring passages that several estimators share."""

from __future__ import annotations

import inspect
from string import Template
from typing import TypeVar

T = TypeVar("T")

_PASSAGES = {
    "penalty": """\
l1_ratio : float, optional
    The L1 share of the penalty: 1 by default, and 0 with ``groups``.""",
    "groups": """\
groups : int, array of shape (n_features,) or list of lists, optional
    A size (runs of that many columns, the last perhaps shorter), one label per column, or
    lists of column indices or names. Every column must be in a group. A Series or dict is matched
    by name; see :ref:`labels`. After a fit, ``active_groups_`` lists the groups in the model.
overlap : bool, default=False
    Let lists of columns overlap, for the latent group lasso; see :ref:`overlap`.""",
    "shape": """\
categorical_features : "from_dtype", or array of names, indices or bools, optional
    The columns to one-hot encode; see :ref:`factors`. ``coef_`` then has a column for each level,
    which ``coef_names_`` names.
penalty_factor : array, optional
    One factor per feature, or per group: 0 leaves it free and ``inf`` excludes it. Groups
    given by label take their factors in sorted order, or by label from a Series or dict.
    Never rescaled.
positive : bool, default=False
    Keep the coefficients non-negative.
bounds : (lower, upper), optional
    Limits on the coefficients, each a number or one per feature, in order or by name. They
    must contain 0.
standardize : bool, default=False
    Penalise as if the columns had unit variance. ``coef_`` stays in the units of X.""",
    "intercept": """\
fit_intercept : bool, default=True
    Whether to fit an unpenalised intercept.""",
    "solver": """\
tol : float, default=1e-4
    Stop once the duality gap is at most ``tol`` times the objective; see :ref:`stopping`.
max_iter : int, default=10000
    The most accepted steps.
solver : str or Method, default="auto"
    ``"auto"`` is the tuned algorithm and ``"lhac"`` the published one; see :ref:`family`.
random_state : int or RandomState, optional
    Seeds the coordinate order and the rows sampled for curvature.
verbose : int, default=0
    Print a table of the steps of one fit, or a progress bar for a path or search.""",
    "warm": """\
warm_start : bool, default=False
    Start from the earlier fit, unless the features or classes have changed.""",
    "classes": """\
class_weight : dict or "balanced", optional
    Multiplies the sample weights of each class.
intercept_scaling : float, default=1
    With ``solver="liblinear"``, the value of the penalised column that gives the intercept.""",
    "search": """\
eps : float, optional
    The weakest penalty of a counted grid, as a share of the strongest.
cv : int, splitter or iterable of splits, optional
    As in scikit-learn; five folds by default.
rule : {"best", "1se"}, default="best"
    Choose the best mean score, or the strongest penalty within one standard error of it.
n_jobs : int, optional
    Workers for the folds and for stretches of their paths; threads unless a joblib
    backend says otherwise.""",
    "report": """\
objective_, dual_gap_ : float
    The objective, and a bound on its distance from the optimum.
converged_ : bool
    Whether the gap met ``tol``.
solver_ : str or Method
    The method that ran: ``"auto"`` for any of scikit-learn's names but ``"liblinear"``.
n_iter_ : int
    The number of accepted steps. An empty Gamma or Tweedie model reports at least 1.
history_ : structured array
    For each accepted step: ``objective``, ``optimality`` (what ``tol`` is compared with),
    ``subgradient``, ``seconds``, ``working_set_size``, ``coordinate_steps``, ``backtracks``,
    and the ``seed`` of its curvature; see :ref:`seeds`.
n_features_in_, feature_names_in_
    As in scikit-learn.""",
}


def documented(thing: T) -> T:
    """Fill the ``$name`` placeholders of a docstring."""
    if thing.__doc__:
        thing.__doc__ = Template(inspect.cleandoc(thing.__doc__)).substitute(_PASSAGES)
    return thing
