"""Turns what a user's function returns into named numbers, for the runner's answer.

A result may be a number, or any nesting of dicts, lists, dataclasses, arrays and tables. Each
number or list of numbers in it is sent with its path; see output/path.go. NumPy and pandas are
recognised without being imported, since the user may not have them.
"""

from __future__ import annotations

import datetime
import functools
import re
import sys
from collections.abc import Iterator, Mapping, Sequence, ValuesView
from typing import Any

# These start a step of an output's path: into a dict by its key, or into a list by its position.
BY_KEY, BY_POSITION = "\x1d", "\x1f"
# A list of anything but numbers becomes an output for each item, if it has at most so many.
LONGEST_LIST = 100


def from_numpy(result: Any) -> Any:
    """Convert an array or a NumPy scalar to a number or a list.

    NumPy would give a time as a count of whatever unit it has. So a duration (kind "m") becomes
    seconds, and a date (kind "M") becomes a text, which is then reported as no number.
    """
    kind = getattr(getattr(result, "dtype", None), "kind", "")
    if kind == "m":
        result = result / sys.modules["numpy"].timedelta64(1, "s")
    return "a date" if kind == "M" else result.tolist()


def from_pandas(result: Any) -> Any:
    """Convert a table to a dict of columns, and a Series to a list, or with labels to a dict."""
    kind = type(result).__name__
    if kind in ("NAType", "NaTType"):
        return None
    if kind == "DataFrame":
        return dict(result.items())
    if kind == "Series":
        counts_from_zero = type(result.index).__name__ == "RangeIndex" and result.index.start == 0
        return result.tolist() if counts_from_zero else result.to_dict()
    return result


# The methods by which the tables and columns of Polars, Arrow and others become Python's own types.
CONVERSIONS = ("to_pydict", "to_list", "to_pylist", "as_py")


def as_plain(result: Any) -> Any:
    """A result in Python's own types, though not yet its items. A duration is its seconds."""
    if type(result).__module__.startswith("pandas"):
        result = from_pandas(result)
    if isinstance(result, datetime.timedelta):
        return result.total_seconds()
    if hasattr(result, "_asdict"):
        return result._asdict()
    if hasattr(result, "__dataclass_fields__"):
        return {field: getattr(result, field) for field in result.__dataclass_fields__}
    for conversion in CONVERSIONS:
        if hasattr(result, conversion):
            return as_plain(getattr(result, conversion)())
    # A table has a type for each column and none of its own. An array may have a to_dict too.
    if hasattr(result, "to_dict") and not hasattr(result, "dtype"):
        return result.to_dict()
    if hasattr(result, "tolist"):
        return from_numpy(result)
    if hasattr(result, "__array__"):
        return from_numpy(result.__array__())
    if isinstance(result, (Sequence, ValuesView)) and not isinstance(result, (str, bytes)):
        return list(result)
    return result


def as_series(items: list[Any]) -> list[Any] | None:
    """The items as numbers, with None for a missing one. It is None if any is something else."""
    if all(issubclass(kind, (float, int)) for kind in set(map(type, items))):
        return items  # as most are, and a long series should not pay for the others
    numbers = []
    for item in items:
        number = item if isinstance(item, (float, int)) else as_plain(item)
        if number is not None and not hasattr(number, "__float__"):
            return None
        numbers.append(number)
    return numbers


@functools.lru_cache(maxsize=1000)
def label_of(key: str) -> str:
    """A key without the tabs and line breaks that divide a runner's answers."""
    return re.sub(r"\s", " ", key)


def outputs_of(name: str, result: Any) -> Iterator[str]:
    """Yield the path and then the text of each output in a result that lies at the path `name`.

    The text of a series starts with "[". What is not a number has the text "?".
    """
    if type(result) not in (float, int, dict, list):
        result = as_plain(result)
    if isinstance(result, (dict, Mapping)):  # the test for a dict is far quicker
        for key, item in result.items():
            label = label_of(str(key))
            path = name + BY_KEY + label if name else label
            if path and type(item) in (float, int, bool):  # as nearly all outputs are
                yield path
                yield repr(float(item))
            else:
                yield from outputs_of(path, item)
        return
    # A result that is no dict has no path, and is the simulation's own value.
    name = name or "value"
    if result is None:
        yield from (name, "nan")
    elif hasattr(result, "__float__"):
        yield from (name, repr(float(result)))
    elif isinstance(result, list):
        yield from outputs_of_list(name, result)
    else:
        yield from (name, "?")


def outputs_of_list(name: str, items: list[Any]) -> Iterator[str]:
    """A list of numbers is a series. The items of any other are outputs of their own."""
    numbers = as_series(items)
    if numbers is not None:
        yield from (name, "[" + ",".join(["nan" if v is None else repr(float(v)) for v in numbers]))
    elif len(items) <= LONGEST_LIST:
        for i, item in enumerate(items):
            yield from outputs_of(f"{name}{BY_POSITION}{i + 1}", item)
    else:
        yield from (name, "?")
