"""Reads the forms in which a caller may give a study's scenarios.

A table of scenarios is not written as CSV, as other tables are, because its values must reach the
simulator with their types. It goes into the study itself, as `scenarios.columns`.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from . import _tables
from ._errors import StudyError

# These are the keys of a block of scenarios that names a file.
FILE_KEYS = {"file", "sheet", "decimal", "encoding"}


def block_of(scenarios: Any, argument: str | None) -> dict[str, Any]:
    """The block that a path, a table or a block stands for. It has a file's path or columns."""
    if isinstance(scenarios, (str, os.PathLike)):
        return {"file": scenarios}
    # A mapping may be a block, or a table whose columns happen to have the names of its keys.
    table = scenarios
    if isinstance(scenarios, Mapping) and scenarios and scenarios.keys() <= FILE_KEYS:
        file = scenarios.get("file")
        if isinstance(file, (str, os.PathLike)):
            return dict(scenarios)
        if len(scenarios) > 1 and is_table(file):
            raise StudyError("sheet, decimal and encoding go only with a file's path", argument)
        table = file if is_table(file) else scenarios
    elif isinstance(scenarios, Mapping) and scenarios.keys() == {"columns"}:
        table = scenarios["columns"] if is_table(scenarios["columns"]) else scenarios
    # `argument` is the name by which an error calls the scenarios.
    columns = _tables.columns_of(with_names_from_index(table), argument)
    for name, values in columns.items():
        for row, value in enumerate(values, 1):
            if is_blank(value):
                raise StudyError(
                    f"row {row} has no value for {name}; every row needs one in every column",
                    argument)
    return {"columns": columns}


def is_table(value: Any) -> bool:
    """Whether it is a whole table, and not the values of a column that is called file."""
    if isinstance(value, list):
        return bool(value) and all(isinstance(row, Mapping) for row in value)
    return isinstance(value, Mapping) or hasattr(value, "columns")


def with_names_from_index(table: Any) -> Any:
    """A DataFrame whose index has texts, and no name of its own, has the scenarios' names there."""
    if not hasattr(table, "rename_axis") or not hasattr(table, "columns"):
        return table
    is_unnamed = list(table.index.names) == [None] and "name" not in table.columns
    has_texts = all(isinstance(label, str) for label in table.index)
    return table.rename_axis("name") if is_unnamed and has_texts else table


def is_blank(value: Any) -> bool:
    # The missing values of pandas are known by their types' names, so that it need not be imported.
    is_nan = isinstance(value, float) and value != value
    return value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")
