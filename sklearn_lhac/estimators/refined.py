"""Estimators that take the shrinkage out of another's coefficients."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sklearn.base import clone

from sklearn_lhac._inputs.parameters import NONE, POSITIVE, SHARE, one_of
from sklearn_lhac._problems.refinements import Relaxation, Reweighting
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.joint import JointRecipe
from sklearn_lhac._recipes.recipe import Recipe

from .base import fitted_attributes, install
from .callbacks import Hooks, under_callbacks
from .delegation import Delegating
from .parameters import refuse_own_fit, store_parameters
from .penalized import PenalizedEstimator
from .routing import combined_request, passed_on

# The default gamma, and what it must exceed for the penalty's usual definition.
GAMMAS = {"adaptive": (1.0, 0), "mcp": (3.0, 1), "scad": (3.7, 2)}


class Refined(Delegating):
    _held = "estimator_"

    @property
    def penalty(self) -> str:
        """Always ``"l1"``, so that ``SelectFromModel`` keeps the non-zero coefficients."""
        return "l1"

    def _inner_recipe(self) -> Recipe:
        if not isinstance(self.estimator, PenalizedEstimator):
            raise TypeError(
                f"The estimator of {type(self).__name__} must be a plain estimator of "
                f"sklearn_lhac, got {self.estimator!r}. To choose its penalty, put PathSearchCV "
                f"around both."
            )
        refuse_own_fit(type(self.estimator))
        recipe: Recipe = clone(self.estimator)._recipe()
        if isinstance(recipe, JointRecipe):
            raise TypeError(f"{type(self).__name__} does not cover joint graphs.")
        return recipe

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
        **params: Any,
    ) -> Any:
        """Fit the model, and return it. The arguments are those of the estimator's ``fit``."""
        recipe, given = self._recipe(), Given(X, y, sample_weight, offset, strata)
        routed = Given(X, y, **passed_on(self, "fit", **given.keywords(), **params))

        def work(hooks: Hooks) -> None:
            plain = clone(self.estimator)
            if recipe.warm_start and hasattr(self, "estimator_"):
                install(plain, fitted_attributes(self.estimator_))
            self._install({"estimator_": plain._fit(routed, recipe)})

        under_callbacks(self, given, work)
        return self

    def score(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
        **params: Any,
    ) -> float:
        """Return the fitted estimator's ``score``."""
        rows = passed_on(
            self, "score", sample_weight=sample_weight, offset=offset, strata=strata, **params
        )
        return float(self._inner().score(X, y, **rows))

    def get_metadata_routing(self) -> Any:
        """Return this wrapper's own requests for metadata, or else its estimator's."""
        return combined_request(self)


class Relaxed(Refined):
    """The relaxed lasso: select with the penalty, then refit the selected columns without it.

    It matches glmnet's ``relax=TRUE``. The refit keeps ``positive`` and ``bounds``. With several
    classes or joint targets, it refits a selected column in all of them.

    Parameters
    ----------
    estimator : estimator
        A linear model of this package, or a :class:`SparseInverseCovariance`. It is not changed.
    gamma : float, default=0.0
        The model is ``gamma`` times the penalised fit, plus ``1 - gamma`` times the refit.

    Attributes
    ----------
    estimator_ : estimator
        A copy that holds the model. Its fitted attributes, such as ``coef_``, can be read here too.
        ``objective_``, ``dual_gap_`` and ``history_`` are the refit's; ``converged_`` covers both
        fits.

    Notes
    -----
    In a graph, the edge between a column and an exact copy of it cannot be fitted without a
    penalty. The copy's variance is then raised by 1%, which leaves the rest of the graph as it is,
    and a :class:`RepeatedColumnWarning` says so.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_lhac import LHACLasso, Relaxed
    >>> model = Relaxed(LHACLasso(alpha=1.0)).fit(*load_diabetes(return_X_y=True))
    >>> model.coef_[model.coef_ != 0].round()
    array([603., 262., 544.])
    """

    def __init__(self, estimator: Any, gamma: float = 0.0) -> None:
        store_parameters(locals())

    def _recipe(self) -> Recipe:
        recipe, gamma = self._inner_recipe(), float(self._parameters(gamma=SHARE)["gamma"])
        return replace(recipe, refinement=Relaxation(gamma) if gamma < 1 else None)


class Reweighted(Refined):
    """MCP, SCAD or the adaptive lasso, which shrink large coefficients less.

    Each replaces a term ``strength * size`` of the estimator's penalty, where the size is that of a
    coefficient, a group or an edge; see :ref:`reweighted`. The minimax concave penalty (MCP) and
    the smoothly clipped absolute deviation (SCAD) are not convex. They end at a stationary point,
    which need not be the global optimum.

    Parameters
    ----------
    estimator : estimator
        A linear model of this package, or a :class:`SparseInverseCovariance`. Its penalty must not
        be a pure ridge. It is not changed.
    rule : {"mcp", "scad", "adaptive"}, default="mcp"
        MCP and SCAD leave sizes beyond ``gamma`` times the strength unshrunk. ``"adaptive"`` fits
        again, with each strength divided by the first fit's size to the power ``gamma``.
    gamma : float, optional
        The default is 3 for MCP, 3.7 for SCAD and 1 for ``"adaptive"``. It must be above 1, 2 and 0
        respectively.

    Attributes
    ----------
    estimator_ : estimator
        A copy that holds the model. Its fitted attributes, such as ``coef_``, can be read here too.
        ``objective_`` includes the new penalty. ``dual_gap_`` is that of the last weighted fit, so
        under MCP and SCAD it measures stationarity. ``n_iter_`` and ``history_`` leave out the fits
        that led up to it.

    Notes
    -----
    The lasso's penalty has the slope ``s``, the strength, at every size ``t``. MCP changes that
    slope to ``max(s - t / gamma, 0)``. SCAD keeps it up to ``t = s``, and then takes ``max(gamma s
    - t, 0) / (gamma - 1)``.

    Under ``standardize=True`` a size is measured for columns of unit variance. The strength is
    ``alpha`` for a regressor, and 1 over ``C`` times the total weight for a classifier. It is
    multiplied by the term's ``penalty_factor`` and by its share of ``l1_ratio``. Any ridge term
    stays as it is, and so does the L1 term of a sparse-group lasso.

    A linear model reaches its solution by lowering the penalty gradually from the empty model. A
    graph starts from the graphical lasso at each penalty, and holds a square matrix of weights.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_lhac import LHACLasso, Reweighted
    >>> model = Reweighted(LHACLasso(alpha=8, standardize=True))
    >>> model.fit(*load_diabetes(return_X_y=True)).coef_.nonzero()[0]
    array([2, 3, 8])
    """

    def __init__(self, estimator: Any, rule: str = "mcp", gamma: float | None = None) -> None:
        store_parameters(locals())

    def _recipe(self) -> Recipe:
        recipe = self._inner_recipe()
        parameters = self._parameters(rule=one_of(*GAMMAS), gamma=POSITIVE | NONE)
        rule, gamma = parameters["rule"], parameters["gamma"]
        default, least = GAMMAS[rule]
        if (gamma or default) <= least:
            raise ValueError(f"gamma must be above {least} for rule={rule!r}, got {gamma}.")
        if recipe.is_ridge():
            raise ValueError(
                "Reweighted needs an L1 or group penalty, and a ridge (l1_ratio=0) has none."
            )
        return replace(recipe, refinement=Reweighting(rule, float(gamma or default)))
