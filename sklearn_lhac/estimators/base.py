"""What all estimators here share: their parameters, their fitted state, and their pickles."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._inputs.parameters import RULES, Rule, check_value, meaning_of
from sklearn_lhac._recipes.recipe import Attributes, Recipe
from sklearn_lhac._recipes.schema import FORMERLY_PRIVATE, HeldOut, Schema
from sklearn_lhac.exceptions import quietly

from .callbacks import CallbackSupportMixin
from .docs import help_page
from .notebook import with_summary
from .parameters import DEFAULT_PENALTY, UNCHANGING, defaults_of, package_class

E = TypeVar("E", bound="Estimator")
# Beside those of a Schema, the private attributes that the fits of earlier releases have left.
FORMERLY_INSTALLED = "_score_table", "_compact_paths", "_bars", "_has_factors"


class Estimator(CallbackSupportMixin, BaseEstimator):
    """The base of all estimators here, searches included."""

    _schema: Schema | None = None
    _installed: tuple[str, ...] = ()  # the names of the attributes that the last fit has set
    # scikit-learn's HTML diagram shows the parameters' help only beside a link.
    _doc_link_module, _doc_link_template = "sklearn_lhac", "{page}"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters by name, and if `deep` those of any estimator among them too."""
        parameters = {name: getattr(self, name) for name in defaults_of(type(self))}
        for name, value in list(parameters.items()) if deep else ():
            if hasattr(value, "get_params") and not isinstance(value, type):
                parameters |= {f"{name}__{key}": own for key, own in value.get_params().items()}
        return dict(sorted(parameters.items()))

    def _parameters(self, **rules: Rule) -> dict[str, Any]:
        """Those that this package knows, checked; also those that a subclass has fixed.

        Groups, factors, bounds and grids are checked where they meet the data.
        """
        owner, parameters = type(self).__name__, {}
        for name, default in defaults_of(package_class(type(self))).items():
            parameters[name] = value = getattr(self, name, default)
            if value is not default:
                parameters[name] = value = meaning_of(name, value)
                if rule := rules.get(name) or RULES.get(name):
                    check_value(name, value, owner, rule)
        return parameters | {"owner": owner}

    def _recipe(self) -> Recipe:
        """What is to be fitted."""
        raise NotImplementedError

    def _install(self, attributes: Attributes) -> None:
        """Replace the earlier fit. Only this writes fitted state, so a failure leaves it whole."""
        earlier, self._installed = self._installed, (*self._installed, *attributes)
        for name, value in attributes.items():
            setattr(self, name, value)
        for name in set(earlier).difference(attributes):
            with suppress(AttributeError):
                delattr(self, name)
        self._installed = tuple(attributes)

    def _seen(self) -> Schema:
        """What the fit saw."""
        if self._schema is not None:
            return self._schema
        check_is_fitted(self)
        return self._schema_from(vars(self))

    def _schema_from(self, attributes: Mapping[str, Any]) -> Schema:
        with quietly():
            schema = self._recipe().completed(Schema.of_attributes(attributes))
        theta = attributes.get("theta_")
        return schema if theta is None else schema._replace(family=schema.loss.at(theta))

    def _having_seen(self: E, schema: Schema) -> E:
        """A copy of the fitted estimator, with another Schema."""
        twin: E = self.__copy__()
        twin._schema = schema
        if schema.feature_names is not None:
            twin.feature_names_in_ = schema.feature_names
        return twin

    def _exported(self) -> Any:
        """What `to_sklearn` returns."""
        raise TypeError(f"No scikit-learn estimator matches {type(self).__name__}.")

    def _html_summary(self) -> str:
        """What a fitted model shows in a notebook, below scikit-learn's diagram."""
        return ""

    @property
    def _repr_html_(self) -> Any:
        diagram = super()._repr_html_
        return lambda: with_summary(diagram(), self._html_summary())

    def _repr_mimebundle_(self, **options: Any) -> Any:
        bundle = super()._repr_mimebundle_(**options)
        if "text/html" in bundle:
            bundle["text/html"] = with_summary(bundle["text/html"], self._html_summary())
        return bundle

    def _doc_link_url_param_generator(self) -> dict[str, str]:
        return {"page": help_page(package_class(type(self)))}

    def __copy__(self) -> Any:
        twin: Any = object.__new__(type(self))
        twin.__dict__ = dict(vars(self))
        return twin

    def __sklearn_clone__(self: E) -> E:
        """It is quick where there is nothing to copy: no arrays, requests, callbacks or fit."""
        state = vars(self)
        is_plain = state.keys() == defaults_of(type(self)).keys()
        if is_plain and UNCHANGING.issuperset(map(type, state.values())):
            return type(self)(**state)
        return super().__sklearn_clone__()

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if self._schema is not None:
            state["_schema"] = self._schema.stored()
        if state.get("penalty") == "l1" and state["penalty"] is not DEFAULT_PENALTY:
            state["_is_penalty_given"] = True
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from before a parameter existed gets its default."""
        state = defaults_of(package_class(type(self))) | defaults_of(type(self)) | state
        if state.get("penalty") == "l1" and not state.pop("_is_penalty_given", False):
            state["penalty"] = DEFAULT_PENALTY
        if "_schema" in state:
            state["_schema"] = Schema.restored(state["_schema"])
        super().__setstate__(state)
        fitted = [name for name in state if name.endswith("_") or name in FORMERLY_INSTALLED]
        if fitted and "_installed" not in state:
            self._installed = (*fitted, *state.keys() & {f"_{name}" for name in FORMERLY_PRIVATE})
            attributes = {name: state[name] for name in fitted}
            if "n_features_in_" in state and "estimator" not in state:
                with suppress(ValueError):  # from parameters that were made invalid after the fit
                    self._install(attributes | {"_schema": self._schema_from(state)})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def schema_of(estimator: Estimator) -> Schema:
    return estimator._seen()


def having_seen(estimator: E, schema: Schema) -> E:
    return estimator._having_seen(schema)


def install(estimator: E, attributes: Attributes) -> E:
    estimator._install(attributes)
    return estimator


def on_held_out(estimator: E, held_out: HeldOut) -> E:
    """A copy for a scorer."""
    return having_seen(estimator, schema_of(estimator)._replace(held_out=held_out))


def fitted_attributes(estimator: Estimator) -> Attributes:
    """As `install` takes them."""
    return {name: getattr(estimator, name) for name in estimator._installed}
