"""Turns a study in a dict into a folder that the command can run.

The study's values become JSON. Its tables become CSV files, its functions are sent by _send.py, and
the files that it names are copied. A digest of all that gives the study its default name, so the
same call finds the same study again. Last, what would go to the workers is checked for secrets.
"""

from __future__ import annotations

import datetime
import glob
import importlib
import json
import keyword
import math
import numbers
import os
import posixpath
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Callable

from . import _archive, _columns, _scenarios, _tables, _trial
from ._command import CALLERS_RESULTS
from ._document import (
    Place, has_function, is_collection, items_of, json_lines, mapping_at, model_blocks, to_json,
)
from ._errors import SendError, StudyError
from ._files import USUAL_STORE, Files, files_under, is_kept_by_serve, is_local
from ._parameters import Parameters, texts_in
from ._secrets import holds_private_key, is_credentials_file, refuse_environment, refuse_secrets

STUDY_FILE = "study.json"
MODULE = "simsweep_model"  # that loads a function which is sent
TREE = "simsweep_files"  # the folder of a function's files, if some lie above the working folder
DATA = "simsweep_data/"  # the folder of tables that had no file here
# These change no number, so they do not make a study another one.
INCIDENTAL = ("description", "show", "execution")
# A model block with any of these keys is the user's own simulator, and no built-in model.
OWN_MODEL_KEYS = {"python", "r", "run", "command", "inputs", "unknowns"}
PARAMETERS = ("model", "parameters")
# These name files that a simulation writes. One that lies here by the same name is not taken in.
OF_SIMULATION = {("model", "read"), ("model", "keep"), ("model", "restart")}
# These stand for the keys of any value within a parameter. Its names are the user's, and not keys.
IN_PARAMETER = ("model", "variables", "parameter")


class Study:
    """A study's file and all that it needs. Equal studies have equal names."""

    def __init__(self, keys: Mapping[str, Any], from_arguments: bool = False) -> None:
        # This tells that the keys came from a call's arguments, by whose names errors then go.
        self.from_arguments = from_arguments
        # These are all that is written to the study's folder. The tables join them at the end.
        self.files = Files()
        self.tables = Files()  # which the command reads, and workers do not need
        # These are the columns of the tables that had no file, and the command's notes on reading
        # them. From both, `files_to_save` finds the columns to keep.
        self.frames: dict[str, dict[str, list[Any]]] = {}
        self.notes: list[str] = []
        # These are its functions and parameters, by the caller's names, so that the refusal of a
        # secret can say which one holds it.
        self.given: dict[str, Any] = {}
        # These are the files that folders and patterns hold. They wait for `add_optional_files`,
        # which leaves out any that are private.
        self.optional_files: list[Path] = []
        # This tells that one of those is the study's data, which must not go to the workers.
        self.has_data_among_files = False
        # The start of the default name. A function's own name takes its place.
        self.stem = "study"
        self.functions: dict[str, Callable[..., Any]] = {}  # to be sent, by FILE:FUNCTION
        self.named_functions: list[str] = []  # of Python, that are given as FILE:FUNCTION
        # This keeps the parameters' values that JSON cannot hold, to be sent with the function.
        self.parameters = Parameters()
        self.modules_by_value: set[str] = set()  # the user's, which are searched for secrets
        self.sources: dict[str, str] = {}  # the file or cell here, by its name in tracebacks
        # These are what the functions gave here, which they must give again once they are sent.
        self.callers_results: list[_trial.Call] = []
        self.thinned = Files()  # the study of those results, if it is not this one
        # `convert` must know these three before it comes to their keys. The names tell whether a
        # swept key is a parameter, and whether a column of the scenarios is a variable.
        self.sends_function = has_function(keys)
        self.model_parameters = mapping_at(keys, PARAMETERS).keys()
        self.variables = mapping_at(keys, ("decision", "variables")).keys()
        document = self.convert(keys, (), ())
        self.check_parameters()
        model = document.get("model")
        if self.functions:
            self.send_functions(document)
        else:
            self.add_optional_files()
        # A simulator that is named by a text runs as if the study's file were in the working
        # folder, and so finds any file there. But a module from elsewhere is only among the copies.
        is_all_here = all(Path(name).absolute() == own for name, own in self.files.origins.items())
        self.folder = Path.cwd() if is_all_here and not self.functions else None
        # The command sends workers what model.files lists, so that gets every file gathered so far.
        has_files = bool(self.files.content) or self.has_data_among_files
        for block in model_blocks(document) if has_files else ():
            listed = block.get("files") or []
            listed = [listed] if isinstance(listed, str) else listed
            # The command knows the data by its copy, and so would not leave it out of a pattern.
            if self.has_data_among_files:
                listed = [own for own in listed if not is_found_from_here(str(own))]
            block["files"] = sorted({*map(str, listed), *self.files.content})
        # No simulator needs these tables, so they do not go to the workers.
        self.data_only = sorted(set(self.tables.content) - set(self.files.content))
        # A model that is built in has columns that the study does not name. And the command may
        # know a row of totals by its label in an unused column; see `notice`.
        self.can_narrow_tables = isinstance(model, dict) and bool(OWN_MODEL_KEYS & {*model})
        # This tells that some key `where` leaves out rows of the data.
        self.filters_rows = any("where" in path for path, _ in _columns.texts_in(document))
        self.document = document
        self.files.update(self.tables)
        essential = {key: value for key, value in document.items() if key not in INCIDENTAL}
        if isinstance(model, dict):  # A study whose needs are raised must be found again.
            essential["model"] = {key: value for key, value in model.items() if key != "needs"}
        # The digest ends the default name, and names the lasting copy. The order of the swept keys,
        # of the variables and of the inputs counts.
        self.digest = self.files.digest(json.dumps({
            key: sorted(value.items()) if isinstance(value, dict) and key != "sweep" else value
            for key, value in sorted(essential.items())
        }))
        # If the caller gave no name, _naming.py may put a stored study's in place of the default.
        self.is_named = "name" in document
        self.name = str(document.pop("name", f"{self.stem}-{self.digest}"))
        if not re.fullmatch(r"[A-Za-z0-9][\w-]*", self.name, re.ASCII):
            raise StudyError(f"is {self.name!r}; it must be letters, digits, - and _", "name")
        self.files.add(STUDY_FILE, self.lay_out())
        sent = {name: own for name, own in self.files.content.items() if name not in self.data_only}
        own_modules = self.files.modules | self.modules_by_value
        refuse_secrets(sent, self.files.origins, self.given, own_modules)

    def lay_out(self) -> bytes:
        """The content of the study's file. It also notes in `lines` what each line stands for."""
        document = with_interpreter(self.document)
        self.lines = list(json_lines({"name": self.name, **document}, (), "", ""))
        return "".join(line + "\n" for line, _ in self.lines).encode()

    def rename(self, name: str) -> None:
        """Give the study the name of the stored one that it stands for; see _naming.py."""
        self.name = name
        self.files.content[STUDY_FILE] = self.lay_out()

    def comparison(self) -> Files:
        """The files with which the command compares the functions that are sent with our own."""
        files = Files()
        if self.callers_results:
            files.update(self.thinned)
            files.add(CALLERS_RESULTS, json.dumps(self.callers_results).encode())
        return files

    def notice(self, message: str) -> None:
        """Take note of what the command says as it reads the study's data."""
        if "data.totals" in message or "observed.totals" in message:
            self.can_narrow_tables = False
        if message.startswith("note: "):
            self.notes.append(message.removeprefix("note: "))

    def add_found(self, names: Iterable[str]) -> None:
        """Take in the files that the command has found in the working folder, for `save`."""
        for name in names:
            if self.folder and is_local(name) and name not in self.files.content:
                self.files.copy(self.folder / name, name, follows=False)

    def files_to_save(self) -> Files:
        """Its files, with only the columns that it uses of each table that had no file."""
        files = Files()
        files.update(self.files)
        for name, columns in self.frames.items() if self.can_narrow_tables else ():
            used = _columns.narrowed(columns, self.document, self.notes)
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
        # The keys of those three blocks are arguments themselves, so the block's name is skipped.
        return next(iter(place[is_spread:]), None)

    def argument_at(self, line: int) -> str | None:
        """The caller's name for what a line of the study's file sets."""
        return self.argument(self.lines[line - 1][1]) if 0 < line <= len(self.lines) else None

    def convert(self, value: Any, place: Place, keys: Place) -> Any:
        """A value as JSON has it. A function or a table becomes a file, and gives its name.

        `place` is where it stands, and `keys` what it sets. The two differ under a sweep.
        """
        key = keys[-1] if keys else ""
        if len(keys) == 2 and keys[0] == "sweep":
            return self.convert_sweep(value, place)
        if keys == place == ("scenarios",) and value is not None:
            return self.convert_scenarios(value, place)
        if keys[:2] == PARAMETERS and len(keys) > 2:
            return self.convert_parameter(value, place, keys[2:])
        if keys[:2] in OF_SIMULATION and isinstance(value, (str, os.PathLike)):
            return os.fspath(value)
        if keys == ("data",) and not is_data_block(value):
            value = {"file": value}
        is_own_name = "variables" in keys or keys[:2] in OF_SIMULATION
        if key in ("file", "python") and not is_own_name and value is not None:
            return (self.add_table if key == "file" else self.add_function)(value, place)
        if isinstance(value, Mapping):
            own = {str(name): inner for name, inner in value.items()}
            return {k: self.convert(v, (*place, k), (*keys, k)) for k, v in own.items()}
        if isinstance(value, (str, os.PathLike)):
            text = os.fspath(value)
            if keys[:1] != ("model",):
                self.parameters.texts.update([text] if is_users_value(keys) else [])
                return text
            return text if key in ("interpreter", "column", "name") else self.add_named(text, key)
        if is_collection(value):
            return [self.convert(item, place, keys) for item in items_of(value)]
        return self.scalar(value.item() if hasattr(value, "item") else value, place, keys)

    def convert_sweep(self, values: Any, place: Place) -> Any:
        """Convert the values of one swept key, each as if it stood in that key's own place."""
        keys = tuple(place[-1].split("."))
        if keys[0] in self.model_parameters:
            keys = (*PARAMETERS, *keys)
        elif keys[0] == "parameters":
            keys = ("model", *keys)
        if keys[:2] == PARAMETERS:
            self.parameters.swept.update(keys[2:3] or self.model_parameters)
        if isinstance(values, Mapping) and {"from", "to"} <= values.keys():  # a range
            return self.convert(values, place, ())
        if isinstance(values, Mapping):
            return {str(label): self.convert(own, place, keys) for label, own in values.items()}
        if is_collection(values):
            return [self.convert(own, place, keys) for own in items_of(values)]
        return self.convert(values, place, ())  # which the command refuses

    def convert_scenarios(self, scenarios: Any, place: Place) -> dict[str, Any]:
        """Convert the scenarios. A column holds their names, a variable or a parameter."""
        block = _scenarios.block_of(scenarios, self.argument(place))
        if "file" in block:
            return {**block, "file": self.add_table(block["file"], place)}
        columns = {}
        for name, values in block["columns"].items():
            if name == "name":
                columns[name] = [str(value) for value in values]
            elif name in self.variables:
                columns[name] = [self.convert(value, place, ("choices",)) for value in values]
            else:
                self.parameters.swept.add(name)
                columns[name] = [self.convert_parameter(value, place, (name,)) for value in values]
        return {"columns": columns}

    def convert_parameter(self, value: Any, place: Place, keys: Place) -> Any:
        """Convert a parameter's value, and keep the original for the search for secrets."""
        self.given[f"the parameter {keys[0]}"] = value
        if self.sends_function:
            return self.parameters.convert(value, keys)
        if not isinstance(value, numbers.Number):
            self.parameters.convert(value, keys)  # for check_parameters
        # Any other simulator takes lists for arrays, and a file that a text names.
        return self.convert(value, place, IN_PARAMETER)

    def check_parameters(self) -> None:
        """Refuse any parameter that would not reach a Python function as the caller gave it."""
        if self.named_functions and self.parameters.stand_ins:
            keys, pairs = next(iter(self.parameters.stand_ins.items()))
            raise StudyError(
                f"{keys[0]} is of the type {type(pairs[0][1]).__name__}, which "
                f"{self.named_functions[0]} would not get as it is; pass the function itself, or "
                "use only numbers, texts, lists and dicts with text keys", "parameters")
        if self.functions:
            self.parameters.check()

    def scalar(self, value: Any, place: Place, keys: Place) -> Any:
        """A value that is no text or collection, as JSON has it. What JSON lacks is refused."""
        if value is None or isinstance(value, (bool, int)):
            return value
        if isinstance(value, numbers.Real) and not math.isnan(value):
            # A key such as upper takes an infinity as a word.
            is_number = math.isfinite(value) or is_users_value(keys)
            return float(value) if is_number else str(float(value))
        if isinstance(value, datetime.timedelta):
            return f"{value.total_seconds()}s"
        what = "NaN" if value != value else f"a value of the type {type(value).__name__}"
        raise StudyError(
            f"has {what}; a study takes numbers, texts, lists and dicts", self.argument(place))

    def add_function(self, function: Any, place: Place) -> str:
        """Note a function that is to be sent or is named, and return its FILE:FUNCTION."""
        if isinstance(function, str):
            if not function.rpartition(":")[0].endswith(".py"):
                self.files.add_module(function.partition(":")[0])
            name = self.add_named(function, "python")
            self.named_functions.append(name)
        elif not callable(function):
            raise StudyError("must be a function, or FILE:FUNCTION", self.argument(place))
        else:
            own = getattr(function, "__name__", "the function")
            self.given[own] = function
            if not own.isidentifier() or keyword.iskeyword(own) or own.startswith("_"):
                own = "simulate"
            name = f"{MODULE}{len(self.functions) or ''}.py:{own}"  # a sweep may have several
            self.functions[name] = function
        words = re.findall("[A-Za-z0-9]+", getattr(function, "__name__", name).rpartition(":")[2])
        self.stem = "_".join(words)[:60] or self.stem
        return name

    def send_functions(self, document: dict[str, Any]) -> None:
        """Try the functions here, and take in each with the files that it needs."""
        sender = sending_module().Sender
        self.add_optional_files()
        # The command is given a draft of the study, and says which calls it wants made.
        draft = Files()
        draft.update(self.tables)
        draft.add(STUDY_FILE, to_json({**with_interpreter(document), "name": "draft"}).encode())
        refuse_secrets({STUDY_FILE: draft.content[STUDY_FILE]}, {}, self.given, ())
        with _trial.calls_of(draft, STUDY_FILE) as (calls, runner, self.thinned):
            try:
                sent = {
                    name: sender(
                        function, self.parameters, list(self.files.content),
                        [call for call in calls if call["function"] == name], runner,
                    ).send()
                    for name, function in self.functions.items()
                }
            except SendError:
                refuse_environment(self.given)
                raise
        for own in sent.values():
            for file in own.files:
                self.files.copy(Path(file), file, follows=False)
            for module in own.modules_as_files:
                self.files.add_module(module)
            self.optional_files += map(Path, own.optional_files)
            self.modules_by_value.update(name.partition(".")[0] for name in own.modules_by_value)
            self.sources.update(own.sources)
            self.callers_results += own.results
        self.add_optional_files()

        # A study's files must all lie within its folder, or they could not go to a cluster.
        paths = [*self.files.content, *(path for own in sent.values() for path in own.folders)]
        # So if a path climbs above the working folder, all the files move that many levels down.
        height = max((Path(path).parts.count(os.pardir) for path in paths), default=0)
        home = posixpath.join(TREE, *Path.cwd().parts[-height:]) if height else os.curdir
        self.files.move_into(home)
        for block in model_blocks(document):
            # Folders and patterns have been spelled out, and would no longer match if they moved.
            listed = texts_in(block.get("files"))
            block["files"] = [own for own in listed if not height or not is_found_from_here(own)]
            if height and "requirements" in block:  # A requirements file has moved too.
                block["requirements"] = [
                    posixpath.join(home, own) if os.path.isfile(own) else own
                    for own in texts_in(block["requirements"])
                ]
        for name, own in sent.items():
            file, _, function = name.partition(":")
            self.files.add(file, _archive.loading_module(function, home))
            self.files.add(file.removesuffix(".py") + ".zip", own.archive)

    def add_table(self, table: Any, place: Place) -> str:
        """The name of a table's file. A table that is given twice is one file.

        That matters, since the unknowns of one file of draws are drawn from the same rows.
        """
        folder = f"{DATA}{len(self.tables.content) + 1}"
        if not isinstance(table, (str, os.PathLike)):
            columns = _tables.columns_of(table, self.argument(place))
            content = _tables.to_csv(columns)
            equal = (name for name in self.frames if self.tables.content[name] == content)
            name = next(equal, f"{folder}.csv")
            self.frames[name] = columns
            self.tables.add(name, content)
            return name
        path = Path(table).expanduser()
        if not path.exists():
            raise StudyError(f"there is no file {path}", self.argument(place))
        for name, origin in self.tables.origins.items():
            if origin.resolve() == path.resolve():
                return name
        name = path.as_posix() if is_local(str(path)) else f"{folder}/{path.name}"
        self.tables.copy(path, name)
        return name

    def add_optional_files(self) -> None:
        """Take in the files of folders and patterns, except for secrets, data and results.

        One that is named by itself, in `files` or in the code, has been taken in already.
        """
        data = {file.resolve() for file in self.tables.origins.values()}
        for file in self.optional_files:
            if file.resolve() in data:
                self.has_data_among_files = True
            elif USUAL_STORE in file.parts or is_kept_by_serve(file) or is_credentials_file(file):
                continue
            elif not holds_private_key(file.read_bytes()):
                self.files.copy(file, posixpath.normpath(file.as_posix()))
        self.optional_files = []

    def add_named(self, text: str, key: str) -> str:
        """Take in any file that a text of the model names, as in model.R:day or ./model."""
        if key == "files" and self.sends_function and not os.path.isabs(text):
            if os.path.isfile(text):
                self.files.copy(Path(text), posixpath.normpath(Path(text).as_posix()))
            for match in sorted(glob.glob(text)):
                self.optional_files += files_under(Path(match))
            return text
        if key == "files":
            for match in sorted(glob.glob(text)) if is_local(text) else []:
                self.optional_files += files_under(Path(match))
        for path in (text, text.rpartition(":")[0], text.rpartition("=")[2]):
            self.files.add_named(path, Path(), Path())
        # The study's folder is elsewhere, so a way out of this one must be written in full.
        return os.path.abspath(text) if text.startswith(os.pardir + os.sep) else text


def sending_module() -> Any:
    """Import _send.py, or say how to install the cloudpickle that it needs."""
    try:
        importlib.import_module("cloudpickle")
    except ImportError:
        raise SendError(
            f"to send a function, simsweep needs cloudpickle: {sys.executable} -m pip install "
            "cloudpickle. Or name the function by its file, as in 'model.py:day'.") from None
    return importlib.import_module("._send", __package__)


def is_found_from_here(pattern: str) -> bool:
    """Whether an entry of `files` matches anything from the working folder."""
    return not os.path.isabs(pattern) and bool(glob.glob(pattern))


def is_users_value(keys: Place) -> bool:
    """Whether some keys lead to a value for the simulator, and not to a setting of the study's."""
    return len(keys) == 1 or keys[-1:] == ("choices",) or keys[:3] == IN_PARAMETER


def is_data_block(value: Any) -> bool:
    """Whether it has a study's keys, and not columns. Every column is a list."""
    if not isinstance(value, Mapping):
        return value is None
    if "file" in value:
        file = value["file"]
        return not isinstance(file, (list, tuple)) or any(isinstance(r, Mapping) for r in file)
    are_lists = (isinstance(v, Iterable) and not isinstance(v, str) for v in value.values())
    return set(value) <= {"at", "at_columns"} or not any(are_lists)


def with_interpreter(document: dict[str, Any]) -> dict[str, Any]:
    """A study that names this Python as its interpreter, if it needs one and names none."""
    model = document.get("model")
    if not isinstance(model, dict) or "python" not in model or "interpreter" in model:
        return document
    return {**document, "model": {**model, "interpreter": interpreter()}}


def interpreter() -> list[str]:
    """This Python. A worker on a machine that lacks it takes its own."""
    clustered = any(name.startswith("TEMPORAL_") for name in os.environ)
    # Only a study that goes to Temporal may run on another machine.
    if not clustered:
        return [sys.executable]
    if os.name != "posix":
        return ["python3"]
    # A function that is sent needs the same minor version.
    same_version = "python%d.%d" % sys.version_info[:2]
    script = (
        f'test -x "$0" && exec "$0" "$@"; command -v {same_version} >/dev/null && '
        f'exec {same_version} "$@"; exec python3 "$@"')
    return ["sh", "-c", script, sys.executable]
