"""The little that is asked of a data frame, whether it is pandas', polars', Arrow's or Dask's."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

# How the names of dtypes begin, in lower case, in any of those libraries.
_CATEGORY_TYPES = "categor", "enum", "dictionary"
_TEXT_TYPES = "str", "large_string", "utf8"
_TIME_TYPES = "date", "time", "duration", "period"


def is_polars(value: Any) -> bool:
    return type(value).__module__.startswith("polars")


def is_arrow(value: Any) -> bool:
    return type(value).__module__.startswith("pyarrow")


def is_pandas_frame(value: Any) -> bool:
    return is_frame(value) and type(value).__module__.startswith("pandas")


def is_frame(value: Any) -> bool:
    return hasattr(type(value), "columns")


def with_visible_names(X: Any) -> Any:
    """X in a form whose column names scikit-learn finds.

    Before 1.9 it asks the interchange protocol for them, which polars 2 no longer has.
    """
    if not (is_polars(X) and is_frame(X)) or hasattr(X, "__dataframe__"):
        return X
    X, names = X.clone(), X.columns  # a clone shares the values
    X.__dataframe__ = lambda: SimpleNamespace(column_names=lambda: names)
    return X


def dtype_of(X: Any) -> Any:
    """None for a frame, which would give a column of that name."""
    return None if is_frame(X) else getattr(X, "dtype", None)


def column_types(frame: Any) -> list[Any]:
    return list(frame.schema.types if is_arrow(frame) else frame.dtypes)


def take(table: Any, columns: Any) -> Any:
    """One column of a frame or an array by its position, or a table of a list of them."""
    if is_arrow(table):
        return table.select(columns) if isinstance(columns, list) else table.column(columns)
    return table.iloc[:, columns] if hasattr(table, "iloc") else table[:, columns]


def with_column(frame: Any, column: int, values: Any) -> Any:
    """A new frame, which has those values in that place."""
    if is_arrow(frame):
        return frame.set_column(column, frame.column_names[column], [values])
    if is_polars(frame):
        return frame.with_columns(**{frame.columns[column]: values})
    frame = frame.copy(deep=False)
    frame.isetitem(column, values)
    return frame


def is_category(dtype: Any) -> bool:
    return str(dtype).lower().startswith(_CATEGORY_TYPES)


def holds_text(frame: Any, column: int, dtype: Any) -> bool:
    """pandas keeps text as objects before 3.0, but such a column may hold numbers too."""
    if is_pandas_frame(frame) and str(dtype) == "object":
        return any(isinstance(value, str) for value in take(frame, column))
    name = str(dtype).lower()
    return name.startswith(_TEXT_TYPES) and not name.startswith("struct")


def is_ordered(dtype: Any) -> bool:
    dtype = getattr(dtype, "pyarrow_dtype", dtype)
    return bool(getattr(dtype, "ordered", str(dtype).startswith("Enum")))


def categories_of(frame: Any, column: int) -> list[Any]:
    """In the order that the column declares, if it does. A polars Categorical has none."""
    if is_arrow(frame):
        own = frame.column(column)
        chunks = [each for each in getattr(own, "chunks", [own]) if hasattr(each, "dictionary")]
        return list(
            dict.fromkeys(value for each in chunks for value in each.dictionary.to_pylist())
        )
    dtype = column_types(frame)[column]
    return list(dtype.categories) if str(dtype).startswith(("category", "Enum")) else []


def is_time(dtype: Any) -> bool:
    """Whether it holds dates or durations, also as the values of a category."""
    dtype = getattr(getattr(dtype, "categories", None), "dtype", dtype)
    dtype = getattr(dtype, "pyarrow_dtype", dtype)
    return str(getattr(dtype, "value_type", dtype)).lower().startswith(_TIME_TYPES)
