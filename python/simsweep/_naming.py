"""Finds the stored study that a call without a `name` stands for.

Such a study is named after its function and a digest of its content, so a repair of the function
would give it another name. A study that is fixed keeps the name that it had, and is found here.
"""

from __future__ import annotations

import json
import re

from . import _copies
from ._command import output_of
from ._errors import StudyError
from ._stores import store_flags
from ._study import Study


def name_for(study: Study, store: str, fixed: bool) -> str:
    """The name under which to submit a study that the caller has not named."""
    def is_automatic(name: str) -> bool:
        # The stem is the part of the name that comes from the function.
        return bool(re.fullmatch(f"{re.escape(study.stem)}-{_copies.DIGEST.pattern}", name))

    # If an earlier call has fixed a study with this very code, that study is meant again. The
    # package keeps a copy of each study's function and data in the store, which tells that.
    same = [name for name in _copies.names_with_copy_of(study, store) if is_automatic(name)]
    if same and study.name not in same:
        return same[0]
    if same or not fixed:
        return study.name

    listed = json.loads(output_of("list", "--json", *store_flags(store)))
    stored = [status for status in listed if is_automatic(status["name"])]
    if not stored:
        raise StudyError(
            f"finds no earlier study of {study.stem} to repair in {store}; "
            "give that study's name, or leave out fixed", "fixed")
    # A repair is for a study that has failed or was stopped, if there is one. `failed` and `left`
    # count the runs that have failed, and those that are still to do.
    candidates = [status for status in stored if status["failed"] or status["left"]] or stored
    names: list[str] = [status["name"] for status in candidates]
    if len(names) > 1:
        raise StudyError(
            f"may be meant for any of the studies {', '.join(names)}; add name=earlier.name, "
            "where earlier is the result from before the fix", "fixed")
    return names[0]
