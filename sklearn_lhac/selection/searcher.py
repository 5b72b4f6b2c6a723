"""What the estimators that search share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._inputs.parameters import ARRAY, NONE, SHARE, check_value, seed_of
from sklearn_lhac._recipes.given import Given
from sklearn_lhac._recipes.recipe import Attributes, Recipe
from sklearn_lhac.estimators.base import Estimator, fitted_attributes, install
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.callbacks import Hooks, under_callbacks
from sklearn_lhac.estimators.export import to_sklearn
from sklearn_lhac.estimators.parameters import defaults_of
from sklearn_lhac.estimators.penalized import PenalizedEstimator
from sklearn_lhac.estimators.routing import combined_request
from sklearn_lhac.exceptions import quietly

from .metadata import route, router_of
from .plan import Plan
from .plots import plot_search
from .scores import ScoreTable
from .search import Found, search
from .search_warnings import warn_of_results


class PathSearch(Estimator):
    """A subclass says what its parameters mean, and names the results as scikit-learn does."""

    _score_table: dict[str, Any]

    def _plan(self) -> Plan:
        raise NotImplementedError

    def _attributes(self, plan: Plan, found: Found) -> Attributes:
        raise NotImplementedError

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, **params: Any
    ) -> Any:
        """Score every penalty on every fold, refit at the chosen one, and return the estimator.

        ``sample_weight`` reaches the fits and the scores, and ``groups`` the splitter. Other
        metadata needs scikit-learn's routing to be enabled.
        """
        return self._search(Given(X, y, sample_weight, offset), params)

    def _search(self, given: Given, params: dict[str, Any]) -> Any:
        (plan := self._plan()).check_criterion()

        def work(hooks: Hooks) -> None:
            found = search(plan, route(self, given, params), hooks)
            table, stopped_by = found.evidence.table, found.evidence.stopped_by
            shared: Attributes = {"_score_table": table.stored(), "stopped_by_": stopped_by}
            if plan.criterion == "cv" and (plan.refit or found.evidence.metrics == ["score"]):
                shared["params_1se_"] = found.results.params[found.results.choose("1se")]
            self._install(self._attributes(plan, found) | shared)
            warn_of_results(plan, found)

        under_callbacks(self, given, work)
        return self

    to_sklearn = to_sklearn

    def plot(self, ax: Any = None) -> Any:
        """Draw the mean scores, their standard errors and both rules' choices; return the axes.

        Scores that are far worse than that of the strongest penalty are left out.
        """
        check_is_fitted(self)
        return plot_search(ScoreTable(**self._score_table), ax)

    def get_metadata_routing(self) -> Any:
        """Return the router that sends ``fit``'s metadata to the splitter and the scorer."""
        return router_of(self).add_self_request(combined_request(self, self.scoring is None))

    def _recipe(self) -> Recipe:
        return self._plan().recipe

    def _exported(self) -> Any:
        plain, chosen = self._plan().blueprints[0].plain, fitted_attributes(self)
        for name in {self._score_table["parameter"], "l1_ratio"} & defaults_of(type(plain)).keys():
            setattr(plain, name, float(np.ravel(chosen[f"{name}_"])[0]))
        return install(plain, chosen).to_sklearn()


def plan_of(estimator: PathSearch) -> Plan:
    return estimator._plan()


def listed_ratios(parameters: Mapping[str, Any], name: str) -> list[Any]:
    value = parameters[name]
    ratios = list(value) if ARRAY.accepts(value) else [value]
    for ratio in ratios or [value]:
        check_value(name, ratio, parameters["owner"], SHARE | NONE)
    return ratios


def blueprints_of(
    kind: type[PenalizedEstimator], parameters: Mapping[str, Any], settings: list[dict[str, Any]]
) -> list[Blueprint]:
    """Of a plain estimator at each setting, with the parameters that it shares with a search."""
    shared = {
        name: parameters[name] for name in defaults_of(kind).keys() & parameters.keys() - {"eps"}
    }
    shared |= {"verbose": 0, "random_state": seed_of(parameters["random_state"])}
    plains = [kind(**shared | setting) for setting in settings]
    if all(setting == settings[0] for setting in settings):
        return [Blueprint.of(plains[0])] * len(plains)
    with quietly():  # a ridge among several l1_ratios is no mistake
        return list(map(Blueprint.of, plains))


def chosen_model(found: Found) -> Attributes:
    """For a search that is its own model: the refit's attributes, and the values that it chose."""
    recipe = found.blueprint.recipe
    ratio = {} if recipe.l1_ratio is None else {"l1_ratio_": recipe.l1_ratio}
    return found.fitted | {f"{recipe.parameter}_": found.value} | ratio
