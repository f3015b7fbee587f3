"""Turns a study in a dict into a folder that the command can run."""

from __future__ import annotations

import datetime
import glob
import json
import math
import numbers
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from . import _columns, _tables
from ._errors import SendError, StudyError
from ._files import Files, files_under, is_local
from ._secrets import holds_private_key, is_credentials_file, refuse_environment, refuse_secrets
from ._send import send

STUDY_FILE = "study.json"
USUAL_STORE = "simsweep-results"
DATA = "simsweep_data/"  # the folder of tables that had no file here
# These change no number, so they do not make a study another one.
INCIDENTAL = ("description", "show", "execution")
OWN_MODEL_KEYS = {"python", "r", "run", "command", "inputs", "unknowns"}
Place = tuple[str, ...]  # the keys that lead to a value


class Study:
    """A study's file and all that it needs. Equal studies have equal names."""

    def __init__(self, keys: Mapping[str, Any], from_arguments: bool = False) -> None:
        self.from_arguments = from_arguments
        self.files = Files()
        self.tables = Files()  # which the command reads, and workers do not need
        self.frames: dict[str, dict[str, list[Any]]] = {}  # the columns of those that had no file
        self.given: dict[str, Any] = {}  # its functions and parameters, by the caller's names
        self.swept: list[Path] = []  # the files that the folders and patterns of `files` hold
        self.stem = "study"
        document = self.convert(keys, ())
        self.add_swept()
        model = document.get("model")
        if isinstance(model, dict) and self.files.content:
            listed = model.get("files") or []
            listed = [listed] if isinstance(listed, str) else listed
            model["files"] = sorted({*map(str, listed), *self.files.content})
        self.data_only = sorted(set(self.tables.content) - set(self.files.content))
        # A model that is built in has columns that the study does not name. And the command may
        # know a row of totals by its label in an unused column; see `notice`.
        self.can_narrow_tables = isinstance(model, dict) and bool(OWN_MODEL_KEYS & {*model})
        self.filters_rows = any("where" in path for path, _ in _columns.texts_in(document))
        self.document = document
        self.files.update(self.tables)
        essential = {key: value for key, value in document.items() if key not in INCIDENTAL}
        # The order of the swept keys, of the variables and of the inputs counts.
        self.digest = self.files.digest(json.dumps({
            key: sorted(value.items()) if isinstance(value, dict) and key != "sweep" else value
            for key, value in sorted(essential.items())
        }))
        self.name = str(document.pop("name", f"{self.stem}-{self.digest}"))
        if not re.fullmatch(r"[A-Za-z0-9][\w-]*", self.name, re.ASCII):
            raise StudyError(f"is {self.name!r}; it must be letters, digits, - and _", "name")
        if isinstance(model, dict) and "python" in model:
            model.setdefault("interpreter", interpreter())
        self.lines = list(json_lines({"name": self.name, **document}, (), "", ""))
        self.files.add(STUDY_FILE, "".join(line + "\n" for line, _ in self.lines).encode())
        sent = {name: own for name, own in self.files.content.items() if name not in self.data_only}
        refuse_secrets(sent, self.files.origins, self.given, self.files.modules)

    def notice(self, message: str) -> None:
        """Take note of what the command says as it reads the study's data."""
        if "data.totals" in message or "observed.totals" in message:
            self.can_narrow_tables = False

    def files_to_save(self) -> Files:
        """Its files, with only the columns that it uses of each table that had no file."""
        files = Files()
        files.update(self.files)
        for name, columns in self.frames.items() if self.can_narrow_tables else ():
            used = _columns.narrowed(columns, self.document)
            if used.keys() != columns.keys():
                files.content[name] = _tables.to_csv(used)
        return files

    def argument(self, place: Place) -> str | None:
        """What the caller called a place in the study, if it gave that."""
        if not self.from_arguments:
            return ".".join(place) or None
        if place == ("model", "python"):
            return "model"
        is_spread = place[:1] in (("model",), ("decision",), ("method",))
        return next(iter(place[is_spread:]), None)

    def argument_at(self, line: int) -> str | None:
        return self.argument(self.lines[line - 1][1]) if 0 < line <= len(self.lines) else None

    def convert(self, value: Any, place: Place) -> Any:
        """A value as JSON has it. A function or a table becomes a file, and gives its name."""
        key = place[-1].rpartition(".")[2] if place else ""  # a swept key is a whole path
        is_own = "parameters" in place or "variables" in place  # where names are the user's
        is_swept = len(place) == 2 and place[0] == "sweep"
        if place[-2:-1] == ("parameters",) or is_swept:
            self.given[f"the parameter {key}"] = value
        if place == ("data",) and not is_data_block(value):
            value = {"file": value}
        if key in ("file", "python") and not is_own and value is not None:
            add = self.add_table if key == "file" else self.add_function
            if not is_swept:
                return add(value, place)
            if isinstance(value, Mapping):
                return {label: add(own, place) for label, own in value.items()}
            return [add(own, place) for own in value]
        if isinstance(value, Mapping):
            return {str(k): self.convert(own, (*place, str(k))) for k, own in value.items()}
        if isinstance(value, (str, os.PathLike)):
            names_files = place[:1] == ("model",) and key not in ("interpreter", "column", "name")
            return self.add_named(os.fspath(value), key) if names_files else os.fspath(value)
        if hasattr(value, "tolist"):  # of NumPy or pandas
            return self.convert(value.tolist(), place)
        if isinstance(value, Iterable) and not isinstance(value, bytes):
            items = sorted(value) if isinstance(value, (set, frozenset)) else value
            return [self.convert(item, place) for item in items]
        return self.scalar(value, place)

    def scalar(self, value: Any, place: Place) -> Any:
        if value is None or isinstance(value, (bool, int)):
            return value
        if isinstance(value, numbers.Real) and not math.isnan(value):
            return float(value) if math.isfinite(value) else str(float(value))
        if isinstance(value, datetime.timedelta):
            return f"{value.total_seconds()}s"
        what = "NaN" if value != value else f"a value of the type {type(value).__name__}"
        remedy = "a study takes numbers, texts, lists and dicts"
        if "parameters" in place:
            remedy += "; bind anything else to the function with functools.partial"
        raise StudyError(f"has {what}; {remedy}", self.argument(place))

    def add_function(self, function: Any, place: Place) -> str:
        if isinstance(function, str):
            if not function.rpartition(":")[0].endswith(".py"):
                self.files.add_module(function.partition(":")[0])
            name = self.add_named(function, "python")
        elif not callable(function):
            raise StudyError("must be a function, or FILE:FUNCTION", self.argument(place))
        else:
            self.given[getattr(function, "__name__", "the function")] = function
            try:
                name = send(function, self.files)
            except SendError:
                refuse_environment(self.given)
                raise
        words = re.findall("[A-Za-z0-9]+", getattr(function, "__name__", name).rpartition(":")[2])
        self.stem = "_".join(words)[:60] or self.stem
        return name

    def add_table(self, table: Any, place: Place) -> str:
        folder = f"{DATA}{len(self.tables.content) + 1}"
        if not isinstance(table, (str, os.PathLike)):
            name = f"{folder}.csv"
            self.frames[name] = _tables.columns_of(table, self.argument(place))
            self.tables.add(name, _tables.to_csv(self.frames[name]))
            return name
        path = Path(table).expanduser()
        if not path.exists():
            raise StudyError(f"there is no file {path}", self.argument(place))
        name = path.as_posix() if is_local(str(path)) else f"{folder}/{path.name}"
        self.tables.copy(path, name)
        return name

    def add_swept(self) -> None:
        """Take in the files of folders and patterns, except for secrets, data and results.

        One that is named by itself, in `files` or in the code, has been taken in already.
        """
        data = {file.resolve() for file in self.tables.origins.values()}
        for file in self.swept:
            if file.resolve() in data or USUAL_STORE in file.parts or is_credentials_file(file):
                continue
            if not holds_private_key(file.read_bytes()):
                self.files.copy(file, file.as_posix())

    def add_named(self, text: str, key: str) -> str:
        """Take in any file that a text of the model names, as in model.R:day or ./model."""
        if key == "files":
            for match in sorted(glob.glob(text)) if is_local(text) else []:
                self.swept += files_under(Path(match))
        for path in (text, text.rpartition(":")[0], text.rpartition("=")[2]):
            self.files.add_named(path, Path(), Path())
        # The study's folder is elsewhere, so a way out of this one must be written in full.
        return os.path.abspath(text) if text.startswith(os.pardir + os.sep) else text


def is_data_block(value: Any) -> bool:
    """Whether it has a study's keys, and not columns. Every column is a list."""
    if not isinstance(value, Mapping):
        return value is None
    if "file" in value:
        file = value["file"]
        return not isinstance(file, (list, tuple)) or any(isinstance(r, Mapping) for r in file)
    are_lists = (isinstance(v, Iterable) and not isinstance(v, str) for v in value.values())
    return set(value) <= {"at", "at_columns"} or not any(are_lists)


def interpreter() -> list[str]:
    """This Python. A worker on a machine that lacks it takes its own."""
    clustered = any(name.startswith("TEMPORAL_") for name in os.environ)
    if not clustered:
        return [sys.executable]
    if os.name != "posix":
        return ["python3"]
    return ["sh", "-c", 'test -x "$0" && exec "$0" "$@"; exec python3 "$@"', sys.executable]


def json_lines(value: Any, place: Place, start: str, end: str) -> Iterator[tuple[str, Place]]:
    """A key to a line, so that the line of a mistake tells its key."""
    if not isinstance(value, dict) or not value:
        yield start + json.dumps(value, ensure_ascii=False) + end, place
        return
    indent = "  " * len(place)
    yield start + "{", place
    for i, (key, own) in enumerate(value.items(), 1):
        name = f"{indent}  {json.dumps(key, ensure_ascii=False)}: "
        yield from json_lines(own, (*place, key), name, "," * (i < len(value)))
    yield indent + "}" + end, place
