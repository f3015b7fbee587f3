"""Finds things among a study's keys, and writes them as the command's JSON."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

Place = tuple[str, ...]  # the keys that lead to a value


def mapping_at(keys: Any, place: Place) -> Mapping[str, Any]:
    for key in place:
        keys = keys.get(key) if isinstance(keys, Mapping) else None
    return keys if isinstance(keys, Mapping) else {}


def swept_values(keys: Mapping[str, Any], key: str) -> list[Any]:
    values = mapping_at(keys, ("sweep",)).get(key)
    if isinstance(values, Mapping):
        return list(values.values())
    return list(values) if isinstance(values, (list, tuple)) else []


def model_blocks(keys: Mapping[str, Any]) -> list[Any]:
    """The study's own model, and any that it sweeps."""
    blocks = [keys.get("model"), *swept_values(keys, "model")]
    return [block for block in blocks if isinstance(block, Mapping)]


def has_function(keys: Mapping[str, Any]) -> bool:
    """Whether a study's simulator is a function of this process."""
    own = [block.get("python") for block in model_blocks(keys)]
    return any(map(callable, own + swept_values(keys, "model.python")))


def is_collection(value: Any) -> bool:
    is_scalar = getattr(value, "ndim", None) == 0  # of NumPy
    return isinstance(value, Iterable) and not isinstance(value, (str, bytes)) and not is_scalar


def items_of(collection: Any) -> Iterable[Any]:
    """The numbers of an array or a Series become Python's own."""
    if getattr(collection, "ndim", None) == 1 and hasattr(collection, "tolist"):
        return list(collection.tolist())
    return sorted(collection) if isinstance(collection, (set, frozenset)) else list(collection)


def to_json(value: Any, indent: int | None = None) -> str:
    """JSON has no word for an infinity, but a number that is too large reads as one."""
    text = json.dumps(value, ensure_ascii=False, indent=indent)
    if "Infinity" not in text:
        return text
    return re.sub(r'("(?:[^"\\]|\\.)*")|Infinity', lambda found: found[1] or "1e999", text)


def json_lines(value: Any, place: Place, start: str, end: str) -> Iterator[tuple[str, Place]]:
    """A key to a line, so that the line of a mistake tells its key."""
    if not isinstance(value, dict) or not value:
        yield start + to_json(value) + end, place
        return
    indent = "  " * len(place)
    yield start + "{", place
    for i, (key, own) in enumerate(value.items(), 1):
        name = f"{indent}  {json.dumps(key, ensure_ascii=False)}: "
        yield from json_lines(own, (*place, key), name, "," * (i < len(value)))
    yield indent + "}" + end, place
