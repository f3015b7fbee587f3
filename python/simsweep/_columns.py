"""Tells which columns of a table a study uses, so that a lasting copy can leave out the others.

A DataFrame may hold much that is private and that the study never reads. _study.py uses this module
when it saves a study, or makes the copy that _copies.py keeps.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from ._tables import field

# The values of these keys are formulas, in which a column's name stands among other words.
FORMULA_KEYS = ("where", "censored")
# Nothing under these keys names a column.
OTHER_KEYS = ("description", "name", "file", "files", "python", "interpreter")
# This names a column that only keeps rows from being empty; see `narrowed`.
PLACEHOLDER = "simsweep_row"


def fold(name: str) -> str:
    """The form in which the command compares names: with no case, and spaces, - and _ alike."""
    words = re.split(r'[\s_\-"\u200b\ufeff]+', unicodedata.normalize("NFKC", name).lower())
    return "_".join(filter(None, words))


def texts_in(value: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each text or number of a study that could name a column, with the keys that lead to it."""
    if isinstance(value, dict):
        for key, own in value.items():
            path = (*keys, *key.split("."))  # a swept key is a whole path
            if "unknowns" in path[:-1]:  # an unknown's name is that of its column of draws
                yield path, path[path.index("unknowns") + 1]
            yield from texts_in(own, path)
    elif isinstance(value, list):
        for item in value:
            yield from texts_in(item, keys)
    # Under sweep the last key may be a user's own name, so there every value counts.
    elif value is not None and (keys[-1] not in OTHER_KEYS or keys[0] == "sweep"):
        yield keys, str(value)


def is_used(column: str, document: dict[str, Any]) -> bool:
    """Whether a study names a column. In doubt it does: a saved study must be able to run."""
    own = fold(column)
    # Within a formula the name must stand alone, with no letter or digit on either side.
    in_formula = re.compile(rf"(?<![^\W_]){re.escape(own)}(?![^\W_])")
    return any(
        in_formula.search(fold(text)) if set(keys) & set(FORMULA_KEYS) else fold(text) == own
        for keys, text in texts_in(document)
    )


def is_noted(column: str, notes: list[str]) -> bool:
    """Whether one of the command's notes names a column.

    The command may use a column that the study does not name: dates that put the rows in order,
    or the weights of a table of draws. It then says so in a note.
    """
    as_a_word = re.compile(rf"(?<!\w){re.escape(column.strip())}(?!\w)")
    return any(as_a_word.search(note) for note in notes)


def narrowed(
    columns: dict[str, list[Any]], document: dict[str, Any], notes: list[str],
) -> dict[str, list[Any]]:
    """The columns of a table that a study uses, given the command's notes on reading it."""
    used = {
        name: values for name, values in columns.items()
        if is_used(name, document) or is_noted(name, notes)
    }
    if len(used) == len(columns):
        return used
    # The command skips a row with nothing in it. A row of a series whose values are all missing
    # must still count, so it needs something in place of the columns that are left out.
    if all(any(map(is_blank, values)) for values in used.values()):
        rows = zip(*columns.values())
        used[PLACEHOLDER] = [None if all(map(is_blank, row)) else 1 for row in rows]
    return used


def is_blank(value: Any) -> bool:
    # field gives None for every kind of missing value, such as NaN and those of pandas.
    return field(value) is None or isinstance(value, str) and not value.strip()
