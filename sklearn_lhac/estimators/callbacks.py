"""scikit-learn's callbacks, in the versions that have them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .routing import is_routing

try:
    from sklearn.callback import CallbackSupportMixin, FitCallback, with_callbacks
except ImportError:  # scikit-learn before 1.9
    FitCallback = object

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """This scikit-learn has no callbacks."""

    def with_callbacks(method: Any) -> Any:
        return method


__all__ = ["CallbackSupportMixin", "Hooks", "with_callbacks"]


class Hooks:
    """Calls scikit-learn's callbacks around a fit and its subtasks, if any are set."""

    def __init__(
        self, estimator: Any, X: Any, y: Any, sample_weight: Any, subtasks: int | None
    ) -> None:
        self.context = None
        if getattr(estimator, "_skl_callbacks", None):
            # From 1.10 on, routing refuses metadata that no callback has asked for.
            is_routed = is_routing() and hasattr(FitCallback, "get_metadata_routing")
            has_weights = sample_weight is not None and not is_routed
            metadata = {"sample_weight": sample_weight} if has_weights else None
            self.arguments = {"estimator": estimator, "X": X, "y": y, "metadata": metadata}
            self.context = estimator._init_callback_context(max_subtasks=subtasks)
            self.context.call_on_fit_task_begin(**self.arguments)

    def subtask(self, name: str, attributes: Callable[[], Any] | None = None) -> bool:
        """Report a finished subtask; True if a callback asks to stop."""
        if self.context is None:
            return False
        context = self.context.subcontext(task_name=name).call_on_fit_task_begin(**self.arguments)
        return bool(
            context.call_on_fit_task_end(**self.arguments, reconstruction_attributes=attributes)
        )

    def finish(self, attributes: Callable[[], Any] = dict) -> None:
        """`attributes` gives those of the fit, if the estimator does not have them yet."""
        if self.context is not None:
            self.context.call_on_fit_task_end(
                **self.arguments, reconstruction_attributes=attributes
            )


def warn_of_idle_callbacks(estimator: Any, caller: str) -> None:
    if getattr(estimator, "_skl_callbacks", None):
        warn(
            f"{caller} walks along paths and never calls its estimator's fit, so it ignores that "
            "estimator's callbacks.",
            IgnoredArgumentWarning,
        )
