"""Writes values so that equal ones give equal bytes, also in another process."""

from __future__ import annotations

import io
import math
import pickle
from typing import Any, Callable

LONGEST_LITERAL = 200  # items; a longer collection is pickled


def literal(value: Any, depth: int = 3) -> str | None:
    """The source of a small, plain value, or None for any other."""
    kind = type(value)
    if kind is float and not math.isfinite(value):
        return f"float('{value}')"
    if value is None or kind in (bool, int, float, str, bytes):
        return repr(value)
    if kind not in (list, tuple, dict) or len(value) > LONGEST_LITERAL or depth == 0:
        return None
    items = [*value, *value.values()] if kind is dict else value
    parts = [literal(item, depth - 1) or "" for item in items]
    if not all(parts):
        return None
    if kind is dict:
        return "{" + ", ".join(map(": ".join, zip(parts, parts[len(value):]))) + "}"
    if kind is list:
        return "[" + ", ".join(parts) + "]"
    return "(" + ", ".join(parts) + "," * (len(parts) == 1) + ")"


class Pickler(pickle._Pickler):
    """Leaves out of a pickle what differs by chance: shared texts, and the order of a set."""

    def __init__(self, file: io.BytesIO, refer: Callable[[Any], int | None]) -> None:
        super().__init__(file, protocol=4)
        self.refer = refer

    def memoize(self, value: Any) -> None:
        if type(value) not in (str, bytes, tuple):
            getattr(super(), "memoize")(value)

    def persistent_id(self, value: Any) -> Any:
        kind = type(value)
        if kind in (int, float, str, tuple):
            return None
        if kind in (set, frozenset):
            return kind.__name__, sorted(value, key=lambda item: dumps(item, self.refer))
        return self.refer(value)


def dumps(value: Any, refer: Callable[[Any], int | None]) -> bytes:
    """A pickle for LOADER. `refer` gives a number for any part that is sent in another way."""
    file = io.BytesIO()
    Pickler(file, refer).dump(value)
    return file.getvalue()


LOADER = '''\
def _load(file, *parts):
    import builtins, os, pickle

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key):
            if key.__class__ is builtins.int:
                return parts[key]
            return builtins.__dict__[key[0]](key[1])  # a set

    with builtins.open(os.path.join(os.path.dirname(__file__), file), "rb") as stored:
        return Unpickler(stored).load()'''
