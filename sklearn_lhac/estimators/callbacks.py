"""scikit-learn's callbacks, in the versions that have them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from sklearn.base import BaseEstimator

from sklearn_lhac._recipes.given import Given

from .routing import is_routing

try:
    from sklearn.callback import CallbackSupportMixin, FitCallback, with_callbacks
except ImportError:  # scikit-learn before 1.9
    FitCallback = object

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """This scikit-learn has no callbacks."""

    def with_callbacks(method: Any) -> Any:
        return method


__all__ = ["CallbackSupportMixin", "Hooks", "has_callbacks", "under_callbacks"]
T = TypeVar("T")


class Hooks(NamedTuple):
    """Calls the callbacks at each subtask of a fit. It has a `context` only if there are any."""

    context: Any = None
    arguments: Any = None

    def subtask(self, name: str, attributes: Callable[[], Any] | None = None) -> bool:
        """Report a finished subtask; True if a callback asks to stop."""
        if self.context is None:
            return False
        context = self.context.subcontext(task_name=name).call_on_fit_task_begin(**self.arguments)
        return bool(
            context.call_on_fit_task_end(**self.arguments, reconstruction_attributes=attributes)
        )


NO_HOOKS = Hooks()


def has_callbacks(estimator: BaseEstimator) -> bool:
    return bool(getattr(estimator, "_skl_callbacks", None))


def under_callbacks(
    estimator: BaseEstimator, given: Given, work: Callable[..., T], *rest: Any
) -> T:
    """Call `work(hooks, *rest)`, which must install the fit, between the callbacks' own calls."""
    if not has_callbacks(estimator):
        return work(NO_HOOKS, *rest)

    def run(_: BaseEstimator) -> T:
        # From 1.10 on, routing refuses metadata that no callback has asked for.
        is_routed = is_routing() and hasattr(FitCallback, "get_metadata_routing")
        has_weights = given.sample_weight is not None and not is_routed
        metadata = {"sample_weight": given.sample_weight} if has_weights else None
        arguments = {"estimator": estimator, "X": given.X, "y": given.y, "metadata": metadata}
        context = estimator._init_callback_context(max_subtasks=None)
        context.call_on_fit_task_begin(**arguments)
        result = work(Hooks(context, arguments), *rest)
        context.call_on_fit_task_end(**arguments, reconstruction_attributes={})
        return result

    return with_callbacks(run)(estimator)
