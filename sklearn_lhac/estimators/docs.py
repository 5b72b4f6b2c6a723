"""Docstring passages that several estimators share, and the link of their HTML diagram."""

from __future__ import annotations

import inspect
import os
from string import Template
from typing import TypeVar

T = TypeVar("T")

_PASSAGES = {
    "penalty": """\
l1_ratio : float, optional
    The L1 share of the penalty: 1 by default, and 0 with ``groups``.""",
    "groups": """\
groups : int, array of shape (n_features,), list of lists or callable, optional
    A size (runs of that many columns, the last perhaps shorter), one label per column, lists of
    column indices or names, or a function from a column's name to its label. Every column must be
    in a group. A Series or dict is matched by name; see :ref:`labels`. After a fit,
    ``active_groups_`` lists the groups in the model.
overlap : bool, default=False
    Let lists of columns overlap, for the latent group lasso; see :ref:`overlap`.""",
    "shape": """\
categorical_features : "from_dtype", or names, indices or a mask, optional
    The columns to one-hot encode; ``"from_dtype"`` takes categories and text. See :ref:`factors`.
    ``coef_`` then has a column for each level, which ``coef_names_`` names.
    A mask that is a Series or dict is matched by name.
ordered_features : "from_dtype", or names, indices or a mask, optional
    The same for ordered categories or numbers, whose penalty is on the steps between neighbouring
    levels, so that they fuse into bands; see :ref:`ordered`. ``bounds`` then bound each step.
missing : {"raise", "mean", "indicator"}, default="raise"
    ``"mean"`` fills a numeric column's gaps with its mean among the rows that are fitted.
    ``"indicator"`` also adds a penalised 0/1 term after each column that had gaps; see :ref:`gaps`.
penalty_factor : array, optional
    Multiplies the penalty of each feature, or of each group: 0 leaves it unpenalised, and ``inf``
    excludes it. For groups that have labels, give the values in the labels' sorted order, or by
    label in a Series or dict. They are never rescaled.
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
    The largest number of steps that a fit may take. Rejected steps do not count.
solver : str or Method, default="auto"
    ``"auto"`` is the tuned algorithm and ``"lhac"`` the published one; see :ref:`solvers`.
random_state : int or RandomState, optional
    The seed for the solver's random choices, such as the order of the coordinates.""",
    "verbose": """\
verbose : int, default=0
    Print a table of the steps of one fit, or show a progress bar for a path.""",
    "warm": """\
warm_start : bool, default=False
    Start from the earlier fit, unless the data has changed its shape or its labels.""",
    "classes": """\
class_weight : dict or "balanced", optional
    Multiplies the sample weights of each class.
intercept_scaling : float, default=1
    With ``solver="liblinear"``, the value of the penalised column that gives the intercept.""",
    "eps": """\
The ratio of the weakest penalty to the strongest, if the grid is given as a number of values.
    ``None`` means 1e-3, or 1e-2 for a graph and for data with fewer rows than features. A search
    then goes further where its scores call for that; see :ref:`grid-range`.""",
    "search": """\
cv : int, splitter or iterable of splits, optional
    As in scikit-learn. The default is five folds, whose rows are not shuffled.
rule : {"best", "1se"}, default="best"
    Choose the best mean score, or the strongest penalty within one standard error of it.
patience : int, optional
    Stop once this many values in a row have scored clearly worse than the best so far. Values that
    are not tried have NaN scores, and ``stopped_by_`` says why; see :ref:`stopping-early`.
max_features : int, optional
    Stop before the first model, fitted on all rows, that has more non-zero coefficients, groups or
    edges than this.
n_jobs : int, optional
    The number of parallel jobs, for the folds and for segments of their paths. They are threads,
    unless a joblib backend says otherwise.""",
    "progress": """\
verbose : int, optional
    1 shows a progress bar, and 0 none. By default it appears after five seconds, in a terminal or a
    notebook only.""",
    "report": """\
objective_ : float
    The value of the objective.
dual_gap_ : float
    A bound on its distance from the optimum.
converged_ : bool
    Whether the gap met ``tol``.
solver_ : str or Method
    The method that ran: ``"auto"`` if ``solver`` only names an algorithm of scikit-learn.
route_ : str
    The name of the way in which the problem was solved; see :ref:`routes`.
n_iter_ : int
    The number of accepted steps.
history_ : structured array
    For each accepted step: ``objective``, ``optimality`` (what ``tol`` is compared with),
    ``subgradient``, ``seconds``, ``working_set_size``, ``coordinate_steps``, ``backtracks``,
    and under ``seed`` the kind of its initial Hessian; see :ref:`seeds`.
n_features_in_ : int
    The number of columns of X.
feature_names_in_ : array of shape (n_features,)
    Their names, if all are strings.""",
    "coef": """\
coef_ : array of shape (n_features,)
    The coefficients, in the units of X.
intercept_ : float
    The intercept, or 0 without one.""",
    "targets_coef": """\
coef_ : array of shape (n_features,) or (n_targets, n_features)
    The coefficients, in the units of X.
intercept_ : float or array of shape (n_targets,)
    The intercept, or 0 without one.""",
    "classes_coef": """\
classes_ : array of shape (n_classes,)
    The sorted labels.
coef_ : array of shape (1, n_features) or (n_classes, n_features)
    The coefficients, in the units of X. With two classes they are for the second.
intercept_ : array of shape (1,) or (n_classes,)
    The intercepts, or zeros without them.""",
    "least_squares_search": """\
alpha_ : float
    The chosen penalty.
l1_ratio_ : float
    The chosen L1 share.
alphas_ : array of shape (n_alphas,) or (n_l1_ratios, n_alphas)
    The grid, strongest first.
mse_path_ : array of shape (n_alphas, n_folds) or (n_l1_ratios, n_alphas, n_folds)
    The held-out mean squared errors.
params_1se_ : dict
    The parameters that ``rule="1se"`` picks, whichever rule is set; only under cross-validation.
stopped_by_ : str or None
    ``"patience"`` or ``"max_features"``, if that left some values untried.
cv_results_ : dict
    As in ``GridSearchCV``. The remaining attributes are those of the refit on all rows.""",
    "graph": """\
penalty_factor : symmetric array of shape (n_features, n_features), optional
    Multiplies the penalty of each entry: 0 leaves it unpenalised, and ``inf`` forces it to zero. A
    frame is matched to the columns of X by both axes.
penalize_diagonal : bool, default=False
    Whether the penalty includes the diagonal.
standardize : bool, default=False
    Penalise as if the variables had unit variance. Results stay in the units of X.
assume_centered : bool, default=False
    Take the mean to be zero.
missing : "pairwise", optional
    Take NaN in X, and estimate each correlation from the rows that have both of its values; see
    :ref:`pairwise`.
correlation : {"pearson", "spearman", "kendall"}, default="pearson"
    The other two go by ranks, for columns that are skewed or have outliers. ``precision_`` is then
    that of normal variables of unit variance, of which the columns are increasing functions.""",
    "precision": """\
precision_ : array of shape (n_features, n_features)
    The inverse covariance: exactly symmetric, positive definite and exactly sparse.
covariance_ : array of shape (n_features, n_features)
    Its inverse, unless ``precision_`` is a sparse array.
location_ : array of shape (n_features,)
    The mean of the rows, or zeros.
costs_ : list of (objective, gap)
    For each step. As in scikit-learn, these objectives include ``2 p log(2 pi)``.""",
    "ignored": "Accepted as in scikit-learn, and without effect.",
    "refits": """\
n_jobs : int, optional
    Workers for the fits; threads unless a joblib backend says otherwise. Each fit has one thread,
    so the results are exactly the same for any number of workers.
random_state : int or RandomState, optional
    The seed for the rows of each fit.""",
    "estimator": """\
estimator : estimator
    A linear model or a graph of this package, or :class:`Relaxed` or :class:`Reweighted` around
    one, or a ``Pipeline`` that ends in such a model. It supplies all other settings, and is not
    changed.""",
}


def documented(thing: T) -> T:
    """Fill the ``$name`` placeholders of a docstring."""
    if thing.__doc__:
        thing.__doc__ = Template(inspect.cleandoc(thing.__doc__)).substitute(_PASSAGES)
    return thing


def help_page(kind: type) -> str:
    """Its page in the manual at SKLEARN_LHAC_MANUAL, or else scikit-learn's user guide."""
    if manual := os.environ.get("SKLEARN_LHAC_MANUAL"):
        return f"{manual.rstrip('/')}/generated/sklearn_lhac.{kind.__name__}.html"
    topic = "covariance" if "Covariance" in kind.__name__ else "linear_model"
    return f"https://scikit-learn.org/stable/modules/{topic}.html"
