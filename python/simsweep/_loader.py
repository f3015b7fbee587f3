"""Loads a function that has been sent. This module goes with it, and runs on the workers.

It may import only the standard library. The pickle refers to the small functions here that put
together what cloudpickle cannot; see _pickler.py. _archive.py describes the file that it reads.
"""

from __future__ import annotations

import builtins
import functools
import hashlib
import importlib.util
import io
import json
import os
import pathlib
import pickle
import sys
import types
import zipimport
from typing import Any, Callable

# The pickle knows this module by this name, which it has in the caller's process.
NAME_IN_PACKAGE = "simsweep._loader"
# For each parameter, or each entry of one that is a dict: what the study's file has in place of a
# value, and that value. The key is the parameter's name, followed by any keys within it.
StandIns = dict[tuple[str, ...], list[tuple[Any, Any]]]

# `load` sets these, for the functions that the pickle calls. The first is the archive's folder.
study_folder = ""
home = ""  # the folder that stands for the caller's working folder
# Python keeps only weak references to a class's subclasses, so all that was loaded is held here.
loaded: list[Any] = []


class LeftBehind(SystemExit):
    """The function asks for something that the caller has, and that was not sent.

    It is no Exception, since the function must not take it for a reason to use some default.
    """


class Unpickler(pickle.Unpickler):
    """Finds this module under the name that it has on a worker, where there is no simsweep."""

    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(__name__ if module == NAME_IN_PACKAGE else module, name)


def load(archive: str, home_in_study: str) -> Any:
    """Load and return the function in an archive, which must be first on the import path."""
    global study_folder, home
    study_folder = os.path.dirname(archive)
    home = os.path.normpath(os.path.join(study_folder, home_in_study))
    read = zipimport.zipimporter(archive).get_data
    about = json.loads(read("about.json"))
    # First make this process like the caller's: its variables, folders and limit on recursion.
    for variable in about["variables"]:
        if variable not in os.environ:
            raise ImportError(f"it reads the environment variable {variable}, which is not set")
    for folder in [os.curdir, *about["folders"]]:
        os.makedirs(os.path.join(home, folder), exist_ok=True)
    if home != study_folder:
        os.chdir(home)
        sys.path.insert(1, home)
    sys.setrecursionlimit(max(sys.getrecursionlimit(), about["recursion_limit"]))

    # This imports the archive's own copy, which is the version that wrote the pickle.
    importlib.import_module("cloudpickle")
    sys.path.remove(archive)
    # These modules of the user's were sent as files, and must make some variable anew.
    for module in about["modules_to_run"]:
        importlib.import_module(module)
    # The steps fill in the user's modules and classes as they are unpickled.
    *steps, function, stand_ins = Unpickler(io.BytesIO(read("function.pickle"))).load()
    loaded.extend(steps)
    # If the function imports cloudpickle itself, it should get the worker's.
    for module in [name for name in sys.modules if name.partition(".")[0] == "cloudpickle"]:
        del sys.modules[module]
    # These are digests of the names of the caller's files; see left_behind in _dependencies.py.
    guard_files(frozenset(about["left_behind"]))
    return with_parameters(function, stand_ins)


def with_parameters(function: Callable[..., Any], stand_ins: StandIns) -> Callable[..., Any]:
    """A function that gets the caller's own values in place of those in the study's file."""
    if not stand_ins:
        return function

    def simulate(**arguments: Any) -> Any:
        for keys, pairs in stand_ins.items():
            arguments = restored(arguments, keys, pairs)
        return function(**arguments)

    setattr(simulate, "__wrapped__", function)  # which gives it the function's signature
    return simulate


def restored(given: Any, keys: tuple[str, ...], pairs: list[tuple[Any, Any]]) -> Any:
    """A value in which any stand-in at the end of some keys has been replaced."""
    if not keys:
        return next((fresh(value) for stand_in, value in pairs if stand_in == given), given)
    if not isinstance(given, dict) or keys[0] not in given:
        return given
    return {**given, keys[0]: restored(given[keys[0]], keys[1:], pairs)}


def fresh(value: Any) -> Any:
    """A copy of containers, arrays and tables, which a simulation may then change.

    Any other object stays itself, since a global may hold it too, for instance as a dict's key.
    """
    kind = type(value)
    if kind is dict:
        return {key: fresh(item) for key, item in value.items()}
    if kind in (list, tuple):
        return kind(map(fresh, value))
    if kind.__name__ == "ndarray":
        return value.copy(order="K")
    return value.copy() if kind is set or kind.__name__ in ("Series", "DataFrame") else value


def name_digest(path: str) -> str:
    """What stands for a file that was not sent, so that not even its name need be."""
    return hashlib.sha256(os.fsencode(path.replace(os.sep, "/"))).hexdigest()[:16]


def guard_files(left_behind: frozenset[str]) -> None:
    """Fail a simulation that misses a file which the caller has. It might go on without it.

    An audit hook would slow down every simulation, and would not see os.stat.
    """
    def guarded(original: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return original(*arguments, **options)
        except FileNotFoundError as error:
            missed = os.path.abspath(os.fsdecode(error.filename or os.curdir))
            # Python looks for a source whenever it prints a traceback.
            if missed.startswith(study_folder + os.sep) and not missed.endswith(".py"):
                name = pathlib.Path(os.path.relpath(missed, home))
                for part in (name, *name.parents):
                    # The caller has this file, or a folder above it, and it is not here.
                    if name_digest(str(part)) in left_behind and not os.access(home / part, 0):
                        problem = f"{name} was not sent with the function; list it in files"
                        raise LeftBehind(problem) from None
            raise

    if left_behind:
        wrap_file_functions(guarded, ["open", "stat", "listdir", "scandir"])


def wrap_file_functions(wrapper: Callable[..., Any], names: list[str]) -> Callable[[], None]:
    """Send calls of open, or of functions of os, through a wrapper. Return what undoes that."""
    # Until Python 3.11, pathlib has its own references to these functions.
    accessors = [getattr(pathlib, "_normal_accessor")] if sys.version_info < (3, 11) else []
    originals = [
        (owner, name, getattr(owner, name))
        for name in names
        for owner in ([builtins, io] if name == "open" else [os]) + accessors
        if hasattr(owner, name)
    ]
    for owner, name, original in originals:
        setattr(owner, name, functools.wraps(original)(functools.partial(wrapper, original)))

    def undo() -> None:
        for owner, name, original in originals:
            setattr(owner, name, original)

    return undo


# The pickle calls the functions below.


def make_module(name: str, is_imported: bool, left_behind: list[str]) -> types.ModuleType:
    """Make an empty module in the place of one of the user's. Later steps fill it in.

    To read one of the attributes that were left behind ends the simulation with an explanation.
    """
    module = sys.modules.get(name) if is_imported else None
    if module and (getattr(module, "__file__", None) or "").startswith(study_folder):
        return module  # its file has been run
    module = types.ModuleType(name)
    if is_imported:
        sys.modules[name] = module

    def explain(attribute: str) -> None:
        if attribute in left_behind:
            problem = f"{name}.{attribute} was not sent with the function; name it in the code"
            raise LeftBehind(problem)
        raise AttributeError(f"module {name!r} has no attribute {attribute!r}")

    if left_behind:
        vars(module)["__getattr__"] = explain
    return module


def set_variable(module: types.ModuleType, name: str, value: Any) -> None:
    """Give a module from `make_module` one of the variables that were sent."""
    vars(module)[sys.intern(name)] = value  # as a compiled name is, which is quicker to find


def same(value: Any) -> Any:
    """Return the value. A reduction must be a call, even where there is nothing to do."""
    return value


def module_attribute(module: str, name: str) -> Any:
    """Find an object that must be the worker's own, such as the generator of `random`."""
    return getattr(importlib.import_module(module), name)


def path_from_home(path: str, kind: Callable[[str], Any]) -> Any:
    """A full path, as a str or a Path, for one that starts from the caller's working folder."""
    return kind(os.path.normpath(os.path.join(home, path)))


def place_module(module: types.ModuleType, file: str, package: str, is_package: bool) -> None:
    """Let a module make relative imports and find its resources, as if it had been imported."""
    file = path_from_home(file, str)
    vars(module).update(__file__=file, __package__=package)
    if module.__name__ != "__main__":
        module.__spec__ = importlib.util.spec_from_file_location(module.__name__, file)
    if is_package:  # any modules that were sent as files, such as compiled ones, are here
        module.__path__ = [os.path.join(home, *module.__name__.split("."))]


def code_in_study(code: types.CodeType, file: str) -> types.CodeType:
    """Code whose file seems to be in the study's folder. Errors then name its lines."""
    constants = tuple(
        code_in_study(constant, file) if isinstance(constant, types.CodeType) else constant
        for constant in code.co_consts
    )
    return code.replace(co_filename=os.path.join(study_folder, file), co_consts=constants)


def cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Put a function under a new and empty lru_cache."""
    return functools.lru_cache(**options)(function)


def register_all(dispatcher: Any, registry: dict[type, Callable[..., Any]]) -> None:
    """Give a singledispatch function its implementations."""
    for kind, function in registry.items():
        dispatcher.register(kind, function)


def unseeded_generator(kind: str) -> Any:
    """A new random generator of the named class, which the system seeds."""
    if kind == "Random":
        return module_attribute("random", kind)()
    return module_attribute("numpy.random", "default_rng" if kind == "Generator" else kind)()


def array_view(base: Any, shape: Any, dtype: Any, offset: int, strides: Any) -> Any:
    """An array that shares the memory of another, as it did for the caller."""
    return type(base)(shape, dtype, base.reshape(-1, order="A"), offset, strides)
