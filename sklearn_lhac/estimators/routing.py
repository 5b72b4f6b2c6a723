"""scikit-learn's metadata routing for wrappers, which pass on the requests of what they wrap.

A request is True, False, None for unset, or the name under which the metadata will come. A wrapper
may have requests of its own. They hold where they are set, except that its estimator may refuse.
"""

from __future__ import annotations

from typing import Any

from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from sklearn_lhac._recipes.given import ROW_DATA
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

METHODS = "fit", "score", "predict", "predict_proba", "predict_log_proba", "decision_function"


def is_routing() -> bool:
    return bool(get_config()["enable_metadata_routing"])


def given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _own_requests(estimator: BaseEstimator, method: str) -> dict[str, Any]:
    """Those that are set."""
    return given(**getattr(BaseEstimator.get_metadata_routing(estimator), method).requests)


def _wrapped_requests(wrapper: BaseEstimator, method: str) -> dict[str, Any]:
    """Those that the wrapper's estimator has set, or which that in turn wraps."""
    inner = getattr(wrapper, "estimator", None)
    while isinstance(inner, Pipeline):
        inner = inner[-1]
    if not isinstance(inner, BaseEstimator):
        return {}
    deeper = _wrapped_requests(inner, method)
    refusals = {name: False for name, request in deeper.items() if request is False}
    return deeper | _own_requests(inner, method) | refusals


def inner_requests(wrapper: BaseEstimator, method: str) -> dict[str, Any]:
    """What the wrapper must obey. Metadata that it requests itself arrives under its own name."""
    if not is_routing():
        return {}
    own = _own_requests(wrapper, method)
    return {
        name: True if request and own.get(name) else request
        for name, request in _wrapped_requests(wrapper, method).items()
    }


def combined_request(wrapper: BaseEstimator, scores_in_fit: bool = False) -> Any:
    """The MetadataRequest that tells an outer estimator what to send to the wrapper."""
    request = BaseEstimator.get_metadata_routing(wrapper)
    for method in METHODS:
        own, wrapped = _own_requests(wrapper, method), _wrapped_requests(wrapper, method)
        asked = [item for item in wrapped.items() if item[0] not in own or item[1] is False]
        if method == "fit" and scores_in_fit:
            scoring = _wrapped_requests(wrapper, "score").items()
            asked += [(name, source) for name, source in scoring if source and name not in own]
        for name, _ in asked:
            getattr(request, method).add_request(param=name, alias=False)
        for name, source in asked:
            if source:  # under an alias too, so that the wrapper can tell it from a scorer's
                getattr(request, method).add_request(param=source_of(name, source), alias=True)
    return request


def source_of(name: str, request: Any) -> str | None:
    """The argument that holds some metadata, or None if it is refused."""
    return request if isinstance(request, str) else None if request is False else name


def requested(requests: dict[str, Any], arguments: dict[str, Any]) -> dict[str, str]:
    """For each kind of row data that is to be passed on, the argument that holds it."""
    sources = {name: source_of(name, requests.get(name)) for name in ROW_DATA}
    return {name: source for name, source in sources.items() if source and source in arguments}


def report_unused(names: Any, caller: str) -> None:
    if unknown := sorted(set(names) - set(ROW_DATA)):
        raise TypeError(
            f"{caller} got unexpected argument(s) {unknown}, which are not routed to any object."
        )
    for name in names:
        warn(
            f"{caller} ignores {name}, because its estimator's metadata request refuses it or asks "
            "for it under another name.",
            IgnoredArgumentWarning,
        )


def passed_on(
    wrapper: BaseEstimator, method: str, requests: Any = None, **arguments: Any
) -> dict[str, Any]:
    """The keywords for the wrapped estimator's method, under its own `requests` by default."""
    arguments = given(**arguments)
    sources = requested(
        inner_requests(wrapper, method) if requests is None else requests, arguments
    )
    report_unused(arguments.keys() - sources.values(), f"{type(wrapper).__name__}.{method}")
    return {name: arguments[source] for name, source in sources.items()}
