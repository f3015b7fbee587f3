"""Converts tables on their way to the command and back.

The user's data, in any of the usual forms, becomes CSV for the command to read. A table of results
becomes a DataFrame with exact numbers and labels. None of this needs pandas to be installed.
"""

from __future__ import annotations

import datetime
import importlib
import io
import json
import math
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ._errors import StudyError

# An error lists these as the forms in which a table may be given.
ACCEPTED = "a path, a DataFrame, a dict of lists or a list of dicts"
# A short text such as NA would be taken for a blank, unless it is in quotes.
NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^(?i:#?n/a|n\.a\.|<na>|na[nt]?|null|[-–—?.]|--)$')


def columns_of(table: Any, argument: str | None) -> dict[str, list[Any]]:
    """The columns of a table in any form."""
    if hasattr(table, "to_frame"):  # a Series
        table = table.to_frame()
    if hasattr(table, "reset_index"):  # of pandas, whose index may hold the times
        names = table.index.names
        is_named = any(name is not None and name not in table.columns for name in names)
        # Dates tell the order of the rows, even if the index has no name. It then becomes "index".
        holds_dates = type(table.index).__name__ in ("DatetimeIndex", "PeriodIndex")
        if is_named or holds_dates and names[0] is None:
            table = table.reset_index()
        if not table.columns.is_unique:
            raise StudyError("two of its columns have the same name", argument)
    if hasattr(table, "columns"):
        table = {name: table[name] for name in table.columns}
    elif isinstance(table, list) and table and all(isinstance(row, Mapping) for row in table):
        names = dict.fromkeys(name for row in table for name in row)
        table = {name: [row.get(name) for row in table] for name in names}
    if not isinstance(table, Mapping):
        raise StudyError(f"is of the type {type(table).__name__}; it must be {ACCEPTED}", argument)
    columns = {}
    for name, column in table.items():
        if isinstance(column, (str, bytes, Mapping)) or not isinstance(column, Iterable):
            raise StudyError(f"its column {name} is not a list of values", argument)
        columns[str(name)] = values_of(column)
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise StudyError(f"its columns differ in length: {lengths}", argument)
    return columns


def values_of(column: Any) -> list[Any]:
    """A column as Python's own values."""
    kind = str(getattr(column, "dtype", ""))
    if re.fullmatch(r"(datetime|timedelta)64\[\w+\]", kind):  # NumPy's, with no time zone
        # In nanoseconds they would become whole numbers.
        times = getattr(column, "values", column).astype(kind.partition("[")[0] + "[us]")
        if kind.startswith("date"):
            # Times that are all at midnight become dates. A missing one is unequal to itself.
            days = times.astype("datetime64[D]")
            times = days if ((days == times) | (times != times)).all() else times
        return list(times.tolist())
    return list(column.tolist() if hasattr(column, "tolist") else column)


def field(value: Any) -> Any:
    """A value as a data file has it. What is missing is None."""
    if value is None or type(value).__name__ in ("NAType", "NaTType") or value != value:
        return None
    if isinstance(value, bool):
        return int(value)
    # A duration is written as h:mm:ss, which the command converts to the input's unit.
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
        return "-" + clock if value.total_seconds() < 0 else clock
    if type(value).__module__ == "numpy" and value.dtype.kind in "biuf":
        return field(value.item())
    return value


def texts_of(column: list[Any]) -> list[str]:
    """A column's fields in CSV. Whole columns are taken at once, for a log may have millions."""
    kinds = set(map(type, column))
    # Numbers and times never need quotes.
    if kinds <= {int, float, datetime.datetime, datetime.date}:
        return ["" if text == "nan" else text for text in map(str, column)]
    if kinds != {str}:
        column = ["" if own is None else str(own) for own in map(field, column)]
    special = filter(NEEDS_QUOTES.search, set(column))
    quoted = {text: '"' + text.replace('"', '""') + '"' for text in special}
    return [quoted.get(text, text) for text in column] if quoted else column


def to_csv(columns: dict[str, list[Any]]) -> bytes:
    """The data file that the command reads in place of a table of the caller's."""
    rows = map(",".join, zip(*map(texts_of, columns.values())))
    # An empty line would be no row, where this is a row with nothing in it.
    lines = [",".join(texts_of(list(columns))), *(row or '""' for row in rows), ""]
    text = "\n".join(lines)
    # The byte-order mark keeps it UTF-8 in a study whose `encoding` is meant for another file.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def read(
    written_as: Callable[[str], bytes], swept: list[str], cells: Callable[[], list[dict[str, Any]]],
) -> Any:
    """A DataFrame, or a list of dicts without pandas.

    `written_as` gives the table in a format. `cells` gives a row for each cell, with its number,
    its value of each swept key and its decision.
    """
    try:
        pandas = importlib.import_module("pandas")
    except ImportError:
        return json.loads(written_as("json"))
    # CSV is several times as quick to read, but cannot tell the text "007" from the number 7.
    settings = cells()
    # The verdict is a text too, but it is ours and no part of the decision.
    choices = {
        name for row in settings for name, value in row.items()
        if type(value) in (str, bool) and name not in (*swept, "verdict")
    }
    # The decision has a text or a truth value, which only JSON keeps as it is.
    if choices:
        rows = json.loads(written_as("json"))
        columns = {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
        return pandas.DataFrame({
            name: (exact if name in (*swept, *choices) else measured)(pandas, values)
            for name, values in columns.items()
        })
    frame = read_csv(pandas, written_as("csv"))
    # A swept key has one value in each cell, so its column is made again from the exact settings.
    for name in swept if "cell" in frame else ():
        if name in frame:
            values = exact(pandas, [row[name] for row in settings])
            values.index = [row["cell"] for row in settings]
            frame[name] = values.loc[frame["cell"]].set_axis(frame.index)
    return frame


def exact(pandas: Any, values: list[Any]) -> Any:
    """A column in which None stays None, and 2 stays a whole number beside 2.5."""
    is_uniform = set(map(type, values)) in ({int}, {float}, {bool})
    return pandas.Series(values, dtype=None if is_uniform else object)


def measured(pandas: Any, values: list[Any]) -> Any:
    """A column of results, in which a missing one is NaN."""
    return pandas.Series([math.nan if value is None else value for value in values])


def read_csv(pandas: Any, content: bytes) -> Any:
    """Read one of the command's tables, and undo its guards against spreadsheet formulas."""
    # Only an empty field is missing, and every number must come back to its last digit.
    options = {"keep_default_na": False, "na_values": [""], "float_precision": "round_trip"}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pandas.errors.DtypeWarning)
            frame = pandas.read_csv(io.BytesIO(content), **options)
    except pandas.errors.DtypeWarning:  # reading in pieces is faster, but they may differ in type
        frame = pandas.read_csv(io.BytesIO(content), low_memory=False, **options)
    frame.columns = [unguard(name) for name in frame.columns]
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        guarded = {text: unguard(text) for text in frame[name].dropna().unique()}
        if any(text != plain for text, plain in guarded.items()):
            frame[name] = frame[name].map(guarded)
    return frame


def unguard(text: Any) -> Any:
    """Take off the quote that keeps a spreadsheet from reading a text as a formula."""
    return re.sub(r"^'(?=\s*[-=+@])", "", text) if isinstance(text, str) else text
