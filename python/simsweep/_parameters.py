"""Gives a function its parameters exactly as the caller gave them.

A study's file can hold only what JSON can. Any other value goes with the function, and the file has
a stand-in for it, which the tables show and formulas can use. _loader.py puts the value back.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from ._errors import StudyError
from ._loader import StandIns

MOST_LISTED = 10_000  # items; a longer array has a label for its stand-in, and not a list
# A value whose repr has more characters than this gets a name for its stand-in instead.
LONGEST_LABEL = 200
Keys = tuple[str, ...]  # a parameter's name, and any keys within it


class Parameters:
    """All the values that a study gives its parameters."""

    def __init__(self) -> None:
        # By their keys, the values that JSON cannot hold, each after its stand-in.
        self.stand_ins: StandIns = {}
        # These are the texts among the parameters and the variables, which may name files to be
        # sent.
        self.texts: set[str] = set()
        # _study.py notes here the parameters that differ between cells. _dependencies.py looks for
        # their values in the names of files, to guess which files the other cells read.
        self.swept: set[str] = set()
        # These values need no stand-in. `check` makes sure that no stand-in reads like one of them.
        self.plain: dict[Keys, list[Any]] = {}

    def convert(self, value: Any, keys: Keys) -> Any:
        """Return what the study's file has for a value: the value itself, or a stand-in."""
        if type(value) is dict and all(type(key) is str for key in value):
            return {key: self.convert(own, (*keys, key)) for key, own in value.items()}
        if is_json(value):
            self.plain.setdefault(keys, []).append(value)
            self.texts.update(texts_in(value))
            return value
        pairs = self.stand_ins.setdefault(keys, [])
        for stand_in, earlier in pairs:
            if earlier is value:
                return stand_in
        stand_in = spelled(value)
        if stand_in is None:
            # It cannot be spelled, so it gets a label: its own name, or else its type and a number.
            name = str(getattr(value, "__name__", ""))
            is_new = name.isidentifier() and all(name != label for label, _ in pairs)
            stand_in = name if is_new else f"{type(value).__name__} {len(pairs) + 1}"
        pairs.append((stand_in, value))
        return stand_in

    def check(self) -> None:
        """Refuse two different values of a parameter that the study's file could not tell apart."""
        for keys, pairs in self.stand_ins.items():
            plain = self.plain.get(keys, [])
            for i, (stand_in, value) in enumerate(pairs):
                twins = [own for own in plain if own == stand_in]
                twins += [own for other, own in pairs[:i] if other == stand_in]
                is_number = isinstance(stand_in, (int, float))
                if not is_number and any(form_of(own) != form_of(value) for own in twins):
                    problem = f"{keys[0]} has two values of different types that read {stand_in}"
                    raise StudyError(f"{problem}; give them one type", "sweep")

    def fingerprint_parts(self) -> Iterator[tuple[str, Any]]:
        """What the stand-ins do not tell, by each parameter's name.

        Of a tuple or an array that is only its form. So a named study can gain more of them.

        _reach.py adds this to the digest that tells whether a study is the same as before.
        """
        for keys, pairs in self.stand_ins.items():
            forms = {form_of(value) for _, value in pairs if spelled(value) is not None}
            yield ".".join(keys), tuple(sorted(forms))
            for _, value in pairs:
                if spelled(value) is None:
                    yield ".".join(keys), value


def is_json(value: Any) -> bool:
    """Whether a value comes back from JSON just as it is."""
    kind = type(value)
    if kind is list:
        return all(map(is_json, value))
    if kind is dict:
        return all(type(key) is str and is_json(own) for key, own in value.items())
    return value is None or kind in (bool, int, str) or kind is float and not math.isnan(value)


def texts_in(value: Any) -> Iterator[str]:
    """Each text within a value. Any of them may name a file that the function needs."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, (list, tuple, dict)):
        for item in value.values() if isinstance(value, dict) else value:
            yield from texts_in(item)


def is_numpy(value: Any) -> bool:
    """Whether it is a plain array of NumPy's, or one of its numbers or texts."""
    dtype: Any = getattr(value, "dtype", None)
    return type(value).__module__ == "numpy" and getattr(dtype, "kind", "O") in "biufU"


def spelled(value: Any) -> Any:
    """A stand-in that spells out a value, such as a list for a tuple, or None if none can.

    Together with the value's form, it tells the whole value.
    """
    listed = as_lists(value)
    if is_json(listed):
        return listed
    if is_literal(value) and len(repr(value)) <= LONGEST_LABEL:
        return repr(value)
    return None


def as_lists(value: Any) -> Any:
    """A value with lists in place of its tuples, ranges and arrays, unless they are long."""
    if type(value) in (list, tuple, range) and len(value) <= MOST_LISTED:
        return [as_lists(item) for item in value]
    return value.tolist() if is_numpy(value) and value.size <= MOST_LISTED else value


def is_literal(value: Any) -> bool:
    """Whether a value is made only of dicts, lists, tuples and plain values, which repr shows."""
    if type(value) is dict:
        return all(map(is_literal, value.items()))
    if type(value) in (list, tuple):
        return all(map(is_literal, value))
    return type(value) is float or is_json(value)


def form_of(value: Any) -> str:
    """The types in a value, as in tuple[int]."""
    if type(value) in (list, tuple):
        forms = list(map(form_of, value))
        inner = forms[:1] if len(set(forms)) == 1 else forms
        return f"{type(value).__name__}[{', '.join(inner)}]"
    return f"{type(value).__name__} {value.dtype.name}" if is_numpy(value) else type(value).__name__
