"""Turns the keyword arguments of a call such as optimize(...) into a study.

A study has blocks of keys, such as model, decision and method, whereas a call has one flat list of
arguments. The command's JSON schema says which block each key belongs to, so no list of keys is
kept here.
"""

from __future__ import annotations

import difflib
import functools
import json
from collections.abc import Mapping
from typing import Any

from ._command import output_of
from ._errors import StudyError


@functools.lru_cache(maxsize=None)
def blocks() -> dict[str, Any]:
    """The schema of each key at the top of a study."""
    # output_of runs the simsweep command that is shipped with this package.
    return dict(json.loads(output_of("catalog", "--format", "schema"))["properties"])


def keys_of(block: str, part: str | None = None) -> list[str]:
    """The keys of a block. If `part` names a model or a method, they are that one's keys."""
    schema = blocks()[block]
    # The schema has a case for each part: if the block has its name, then it has these keys.
    cases = [case for form in schema.get("anyOf", []) for case in form.get("allOf", [])]
    for case in cases:
        naming = case["if"].get("anyOf", [case["if"]])[0]  # other keys may imply the name too
        if naming["properties"]["name"]["const"] == part:
            schema = case["then"]
    return list(schema.get("properties", {}))


def study_of(method: str, function: Any, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The study that a call such as optimize(function, **arguments) stands for."""
    if not callable(function) and not isinstance(function, str):
        problem = f"is of the type {type(function).__name__}; it must be callable"
        if isinstance(function, (list, Mapping)):
            problem += '. For a program, call simsweep.run({"model": {"run": [...]}, ...})'
        raise StudyError(problem, "model")
    # The block of each key, or "" for the top level. Where two have a key, the later one gets it.
    # In the catalog, the model called external stands for a user's own simulator.
    places = {
        **dict.fromkeys(keys_of("model", "external"), "model"),
        **dict.fromkeys(keys_of("method", method), "method"),
        **dict.fromkeys(keys_of("decision"), "decision"),
        **dict.fromkeys(blocks(), ""),
    }
    # The call itself settles these, so they are no arguments.
    for given in ("model", "python", "decision", "method", "$schema"):
        del places[given]
    study: dict[str, Any] = {"model": {"python": function}, "method": {"name": method}}
    for name, value in arguments.items():
        if name not in places:
            near = difflib.get_close_matches(name, places, 1)
            hint = f"did you mean {near[0]}?" if near else f"it takes {', '.join(sorted(places))}"
            raise StudyError(f"{method}() has no such argument; {hint}", name)
        # None stands for an argument that was left out, so the study's own default applies.
        if value is not None:
            block = study.setdefault(places[name], {}) if places[name] else study
            block[name] = value
    return study
