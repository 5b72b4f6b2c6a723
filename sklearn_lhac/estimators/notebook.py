"""What a fitted model shows in a notebook, below scikit-learn's diagram."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array

MOST_ROWS = 10  # so that the table stays shorter than a screen


def _row(tag: str, values: Any) -> str:
    texts = (f"{own:.4g}" if isinstance(own, float) else str(own) for own in values)
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"


def largest_rows(table: Array, sizes: Array, counted: str, method: str) -> str:
    """Those of a structured array whose `sizes` are largest. `method` gives them all."""
    shown = table[np.argsort(-np.abs(sizes), kind="stable")[:MOST_ROWS]]
    fields = [name for name in table.dtype.names or () if shown[name].tolist() != [""] * len(shown)]
    caption = f"The {counted}:"
    if len(shown) < len(table):
        caption = f"The largest of {len(table):,} {counted}; <code>{method}</code> lists them all:"
    rows = "".join(_row("td", own) for own in shown[fields].tolist())
    return (
        f"<p>{caption}</p><table><thead>{_row('th', fields)}</thead><tbody>{rows}</tbody></table>"
    )


def why_empty(parameters: Mapping[str, Any], symptom: str) -> str:
    uses_C = any(parameters.get(name) is not None for name in ("C", "Cs")) and all(
        parameters.get(name) is None for name in ("alpha", "alphas")
    )
    move = "a larger <code>C</code>" if uses_C else "a smaller <code>alpha</code>"
    return f"<p><b>This model is empty:</b> {symptom}. For a weaker penalty, use {move}.</p>"


def with_summary(diagram: str, summary: str) -> str:
    return f"{diagram}<div>{summary}</div>" if summary else diagram
