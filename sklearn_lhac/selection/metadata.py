"""Where the arguments of a search's `fit` go: to the fits, the scores and the splitter."""

from __future__ import annotations

from typing import Any, NamedTuple

from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping

from sklearn_lhac._recipes.given import ROW_DATA, Given, together
from sklearn_lhac.estimators.base import Estimator
from sklearn_lhac.estimators.routing import (
    given,
    inner_requests,
    is_routing,
    report_unused,
    requested,
)
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .scorers import named_scorings, scorer_of


class Routed(NamedTuple):
    given: Given  # for the fits
    splitter: dict[str, Any]
    # By the scorer's name. The default score is called "score", and takes only sample_weight.
    scorers: dict[str, dict[str, Any]]
    steps: dict[str, Any]  # for a pipeline's `fit`


def _routed_as(scorer: str) -> str:
    return "scorer" if scorer == "score" else f"scorer_{scorer}"


def _has_pipeline(search: Estimator) -> bool:
    return isinstance(search.get_params(deep=False).get("estimator"), Pipeline)


def router_of(search: Estimator) -> Any:
    """It sends metadata to the search's splitter, to its scorers, and to any pipeline."""
    router = MetadataRouter(owner=type(search).__name__)
    splitter = search.cv if hasattr(search.cv, "split") else check_cv()
    router.add(splitter=splitter, method_mapping=MethodMapping().add(caller="fit", callee="split"))
    for name, scoring in named_scorings(search.scoring).items():
        mapping = MethodMapping().add(caller="fit", callee="score")
        if is_classifier(search):
            mapping.add(caller="score", callee="score")
        router.add(**{_routed_as(name): scorer_of(scoring)}, method_mapping=mapping)
    if _has_pipeline(search):
        mapping = MethodMapping().add(caller="fit", callee="fit")
        router.add(estimator=search.estimator, method_mapping=mapping)
    return router


def _default_score_weights(
    search: Estimator, fit_sources: dict[str, str], arguments: dict[str, Any]
) -> str | None:
    """The argument that weighs the default score. Unless the estimator says so, the fit's does."""
    requests = inner_requests(search, "score")
    sources = requested(requests, arguments)
    for name in ("offset", "strata"):
        if name in requests and sources.get(name) != fit_sources.get(name):
            warn(
                f"The estimator requests {name} differently for fit and for score. The default "
                f"score of {type(search).__name__} is the fit's own loss, so it follows the "
                "request for fit.",
                IgnoredArgumentWarning,
            )
    return (sources if "sample_weight" in requests else sources | fit_sources).get("sample_weight")


def route(search: Estimator, data: Given, params: dict[str, Any]) -> Routed:
    params, caller = data.keywords() | given(**params), f"{type(search).__name__}.fit"
    X, y, *aligned = together(data.X, data.y, *params.values(), reread=True)
    arguments = dict(zip(params, aligned))
    others = {name: value for name, value in arguments.items() if name not in ROW_DATA}
    weights = given(sample_weight=arguments.get("sample_weight"))
    names = named_scorings(search.scoring)
    if not is_routing():
        keys = [name for name in others if "__" in name and _has_pipeline(search)]
        steps = {name: others.pop(name) for name in keys}
        if unknown := sorted(others.keys() - {"groups"}):
            raise ValueError(
                f"Passing {unknown} to {caller} is only supported if "
                "enable_metadata_routing=True; see sklearn.set_config."
            )
        scorers = dict.fromkeys(names or ["score"], weights)
        return Routed(Given(X, y, *map(arguments.get, ROW_DATA)), others, scorers, steps)
    router, sources = router_of(search), requested(inner_requests(search, "fit"), arguments)
    consumed = {name: arguments[name] for name in router.consumes("fit", arguments)}
    routed = router.route_params(caller="fit", params=others | weights | consumed)
    used = {*sources.values(), *consumed}
    scorers = {name: routed[_routed_as(name)]["score"] for name in names}
    if not names:
        source = _default_score_weights(search, sources, arguments)
        scorers["score"] = {"sample_weight": arguments[source]} if source else {}
        used |= {source} if source else set()
    report_unused(arguments.keys() - used, caller)
    for_fits = (arguments[sources[name]] if name in sources else None for name in ROW_DATA)
    steps = routed["estimator"]["fit"] if "estimator" in routed else {}
    return Routed(Given(X, y, *for_fits), routed["splitter"]["split"], scorers, steps)
