"""Turns what a user's function returns into named numbers; see outputs.go."""

from __future__ import annotations

import datetime
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

BY_KEY, BY_POSITION = "\x1d", "\x1f"  # start the steps of an output's path; see outputs.go
LONGEST_LIST = 100  # of anything but numbers, whose items are outputs of their own


def from_numpy(result: Any) -> Any:
    """A number, a list of such, or a text. NumPy would give a time as its count of any unit."""
    kind = getattr(getattr(result, "dtype", None), "kind", "")
    if kind == "m":
        result = result / sys.modules["numpy"].timedelta64(1, "s")
    return "a date" if kind == "M" else result.tolist()


def from_pandas(result: Any) -> Any:
    """A Series is a list, unless it has labels of its own."""
    kind = type(result).__name__
    if kind in ("NAType", "NaTType"):
        return None
    if kind == "DataFrame":
        return dict(result.items())
    if kind == "Series" and type(result.index).__name__ == "RangeIndex" and result.index.start == 0:
        return result.tolist()
    return result


def as_plain(result: Any) -> Any:
    """A result in Python's own types. A duration is its seconds."""
    if type(result).__module__.startswith("pandas"):
        result = from_pandas(result)
    if isinstance(result, datetime.timedelta):
        return result.total_seconds()
    if hasattr(result, "_asdict"):
        return result._asdict()
    if hasattr(result, "__dataclass_fields__"):
        return {field: getattr(result, field) for field in result.__dataclass_fields__}
    if hasattr(result, "to_dict"):
        return result.to_dict()
    return from_numpy(result) if hasattr(result, "tolist") else result


def is_series(items: Any) -> bool:
    """Whether each item is a single number, or missing."""
    kinds = set(map(type, items)) - {type(None)}
    return all(hasattr(kind, "__float__") and not hasattr(kind, "__len__") for kind in kinds)


def outputs_of(name: str, result: Any) -> Iterator[str]:
    """Paths and numbers in turn. A series starts with [, and what is no number has the text ?."""
    if type(result) not in (float, int, dict, list):
        result = as_plain(result)
    if isinstance(result, Mapping):
        for key, item in result.items():
            label = re.sub(r"\s", " ", str(key))
            yield from outputs_of(name + BY_KEY + label if name else label, item)
        return
    name = name or "value"
    if result is None:
        yield from (name, "nan")
    elif hasattr(result, "__float__"):
        yield from (name, repr(float(result)))
    elif isinstance(result, (list, tuple)) and is_series(result):
        yield from (name, "[" + ",".join(["nan" if v is None else repr(float(v)) for v in result]))
    elif isinstance(result, (list, tuple)) and 0 < len(result) <= LONGEST_LIST:
        for i, item in enumerate(result):
            yield from outputs_of(f"{name}{BY_POSITION}{i + 1}", item)
    else:
        yield from (name, "?")
