"""Helpers for a study that is given as nested dicts: finding its parts, and writing it as JSON.

The command takes a study only as a file. _study.py writes that file with these functions.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

Place = tuple[str, ...]  # the keys that lead to a value


def mapping_at(keys: Any, place: Place) -> Mapping[str, Any]:
    """The dict that some keys lead to, or an empty one if they lead to anything else."""
    for key in place:
        keys = keys.get(key) if isinstance(keys, Mapping) else None
    return keys if isinstance(keys, Mapping) else {}


def swept_values(keys: Mapping[str, Any], key: str) -> list[Any]:
    """The values that a study's sweep gives a key, whether as a list or by their labels."""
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
    # Such a function is given as the object itself and not by its file, so it has to be sent.
    own = [block.get("python") for block in model_blocks(keys)]
    return any(map(callable, own + swept_values(keys, "model.python")))


def is_collection(value: Any) -> bool:
    """Whether a value stands for a list in a study. A text does not."""
    is_scalar = getattr(value, "ndim", None) == 0  # of NumPy
    return isinstance(value, Iterable) and not isinstance(value, (str, bytes)) and not is_scalar


def items_of(collection: Any) -> Iterable[Any]:
    """A collection's items. A set's are sorted, and an array's become Python's own numbers.

    A set's order differs between processes, and would make the same call another study.
    """
    if getattr(collection, "ndim", None) == 1 and hasattr(collection, "tolist"):
        return list(collection.tolist())
    return sorted(collection) if isinstance(collection, (set, frozenset)) else list(collection)


def to_json(value: Any, indent: int | None = None) -> str:
    """JSON has no word for an infinity, but a number that is too large reads as one."""
    text = json.dumps(value, ensure_ascii=False, indent=indent)
    # Python writes an infinity as this word, which the command's JSON does not have.
    if "Infinity" not in text:
        return text
    # The first alternative matches a whole string, so that the word is left alone within one.
    return re.sub(r'("(?:[^"\\]|\\.)*")|Infinity', lambda found: found[1] or "1e999", text)


def json_lines(value: Any, place: Place, start: str, end: str) -> Iterator[tuple[str, Place]]:
    """Yield the lines of a value's JSON, each with the place that it sets.

    Each key gets a line of its own, so that the line of a mistake tells its key. `start` and `end`
    are the texts before and after the value.
    """
    if not isinstance(value, dict) or not value:
        yield start + to_json(value) + end, place
        return
    indent = "  " * len(place)
    yield start + "{", place
    for i, (key, own) in enumerate(value.items(), 1):
        name = f"{indent}  {json.dumps(key, ensure_ascii=False)}: "
        comma = "," if i < len(value) else ""
        yield from json_lines(own, (*place, key), name, comma)
    yield indent + "}" + end, place
