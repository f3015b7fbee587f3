"""Finds all that a function can reach, and pickles that much of the user's modules.

A module's other variables stay behind. They may be secrets, private data or open connections, and
a change in one of them should start no new study.

The search is the walk of _fingerprint.py, so it also gives the function's fingerprint. That walk
calls `meet` for each object, which adds the globals that a function reads, the members of a class
and so on. `widen` then adds what the code may reach by an attribute or by a text, until nothing is
new.
"""

from __future__ import annotations

import collections
import decimal
import inspect
import io
import itertools
import os
import re
import sys
import threading
import types
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any, Callable

from . import _code, _loader, _modules
from ._errors import SendError
from ._fingerprint import ATOMS, Trail, Walk
from ._parameters import Parameters
from ._pickler import (
    CACHED_FUNCTION, Call, Member, Namespace, Pickler, file_in_study, is_definition,
)

# Code that names one of these may look up its own globals, or a module's, by a text.
READS_GLOBALS = {"globals", "eval", "exec", "query", "get_type_hints", "__globals__"}
READS_ATTRIBUTES = {"getattr", "hasattr", "attrgetter", "vars", "__dict__"}
# A longer collection is data, whose texts are not taken for the names of anything.
MOST_NAMES = 1000
LONGEST_NAME = 1000
# These attributes of a class change no result. A data class's __doc__ may hold an address.
INCIDENTAL = ("__doc__", "__firstlineno__", "__static_attributes__")
# These make a new lock of each type, since a lock cannot be pickled.
LOCK_MAKERS = {type(make()): make for make in (threading.Lock, threading.RLock)}
# Members of these types count as code, and are loaded before any data.
DESCRIPTORS = (types.ModuleType, staticmethod, classmethod, property, CACHED_FUNCTION)


class Reach(Walk):
    """All that goes with a function."""

    def __init__(self, function: Callable[..., Any], parameters: Parameters) -> None:
        # The pickler writes here, when `pickled` is called.
        self.file = io.BytesIO()
        super().__init__(Pickler(self.file))
        self.function, self.parameters = function, parameters
        # These are all the names in the code. A module's variable goes if it has one of them.
        # Python calls a module's __getattr__ unasked, so that name is there from the start.
        self.names = {"__getattr__"}
        self.texts = set(parameters.texts)  # any of which may name a file, or a variable
        # _dependencies.py takes the files that match these patterns, which the code gives to glob.
        self.patterns: set[str] = set()
        self.functions: list[Any] = []  # the user's, whose files a traceback may name
        self.classes: list[type] = []  # the user's, whose members are sent as steps
        self.caches: list[Any] = []  # the functions under lru_cache, which the trial clears
        self.arrays: list[Any] = []  # of NumPy, which `share_arrays` tests for overlaps
        # _dependencies.py looks in these two kinds of folder for the files that the texts name.
        self.folders: set[str] = set()  # that modules have found from their __file__
        self.packages: set[str] = set()  # the folders of the user's, which may have resources
        # The code would import these modules of the user's. _send.py does so, and starts again.
        self.unimported: set[str] = set()
        self.modules_as_files: set[str] = set()  # the user's, that cannot go by value
        self.modules_to_run: list[str] = []  # those of them that must make a variable anew
        # By the id of each namespace: how it was reached, and its variables that lie beside it.
        self.trails: dict[int, Trail] = {}
        self.paths_beside: dict[int, list[str]] = {}
        # These are the trails of the variables of modules that have a file. Within such a variable,
        # `prepare` lets a lock be replaced by a new one.
        self.made_by_files: set[Trail] = set()
        # `widen` adds further variables from these, as more names and texts turn up.
        self.open_modules: list[Namespace] = []  # whose attributes any code may read
        self.open_globals: list[Namespace] = []  # whose own code looks up globals by texts

        # The function assigns these globals before it reads them, so their values stay behind.
        self.reset = self.globals_reset_by(function)
        # A trail is the names that lead to an object, by which an error tells the user where it is.
        # This one starts them.
        self.top = (getattr(function, "__name__", "the function"),)
        # The walk starts from the function and its parameters. Bytecode suits only one version of
        # Python, so that is part of the fingerprint too.
        self.add((sys.version_info[:2], function, decimal_settings()), self.top)
        for name, value in parameters.fingerprint_parts():
            self.add((name.encode(), value), (f"the parameter {name}",))
        self.widen()

    def globals_reset_by(self, function: Any) -> set[tuple[int, str]]:
        """The globals that each simulation starts by assigning, with the id of their dict.

        What a direct call has left in them, such as a SimPy environment, is no part of the study.
        """
        def may_run_code(name: str) -> bool:
            value = function.__globals__.get(name)  # a builtin is as harmless as None
            if isinstance(value, types.ModuleType):
                return bool(self.pickler.goes_by_value(value.__name__))
            return name in READS_GLOBALS or type(value) not in ATOMS

        # An argument may be an object of the user's too.
        if not inspect.isfunction(function) or self.parameters.stand_ins:
            return set()
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        if not ATOMS.issuperset(map(type, defaults)):
            return set()
        names = _code.globals_reset(function.__code__, may_run_code)
        return {(id(function.__globals__), name) for name in names}

    def include(self, attributes: list[str]) -> None:
        """Take in attributes of modules that a trial has seen in use, each as MODULE:NAME."""
        for module, _, name in (attribute.partition(":") for attribute in attributes):
            self.add_used(module, name)
        self.widen()

    def pickled(self) -> bytes:
        """The steps that fill in the modules and the classes, the function and its parameters."""
        self.share_arrays()
        members = [member for cls in self.classes for member in self.pickler.members[id(cls)]]
        for namespace in self.pickler.namespaces.values():
            for name, value in namespace.sent.items():
                step = Call(_loader.set_variable, namespace, name, value)
                members.append(Member(name, value, step))
        # To load an object may run its class's code, so all code comes first. Of the other values,
        # those that were met last are the likeliest to be needed by the rest.
        code = [member.step for member in members if is_code_or_atom(member.value)]
        data = [member for member in members if not is_code_or_atom(member.value)]
        # The walk numbers each object, by its id, in the order in which it has met them.
        data.sort(key=lambda member: -self.numbers.get(id(member.value), (sys.maxsize,))[0])
        steps = [
            *self.pickler.namespaces.values(), *self.module_settings(),
            *self.pickler.submodules.values(), *self.classes_in_order(),
            *code, *(member.step for member in data),
        ]
        if decimal_settings():
            steps.append(Call(decimal.setcontext, decimal.getcontext()))
        try:
            self.pickler.dump([*steps, self.function, self.parameters.stand_ins])
        except Exception as error:  # such as objects that are nested too deeply
            raise SendError(f"cannot send {self.top[0]}: {error}") from None
        return self.file.getvalue()

    def sources(self) -> dict[str, str]:
        """The file or cell here that each file in a traceback stands for. No source is sent."""
        return {file_in_study(own): own.__code__.co_filename for own in self.functions}

    def prepare(self, value: Any, trail: Trail) -> None:
        """The walk calls this just before it takes an object apart."""
        # A lock within a module's variable is made anew, as it would be if the module were run.
        if type(value) in LOCK_MAKERS:
            if any(trail[:end] in self.made_by_files for end in range(len(trail) + 1)):
                self.pickler.substitutes[id(value)] = LOCK_MAKERS[type(value)], ()

    def meet(self, value: Any, trail: Trail) -> None:
        """Take in what an object leads to besides its parts, and note what it shows of the code."""
        kind = type(value)
        if kind is tuple:  # in which the parts of every object come
            if len(value) <= MOST_NAMES:
                self.texts.update([t for t in value if type(t) is str and len(t) <= LONGEST_NAME])
        elif kind is Namespace:
            self.meet_namespace(value, trail)
        elif issubclass(kind, types.ModuleType):
            self.meet_module(value, trail)
        elif inspect.isfunction(value) and not isinstance(self.pickler.reduction_of(value), str):
            self.meet_function(value, trail)
        elif id(value) in self.pickler.members:
            self.meet_class(value, trail)
        elif is_definition(value) or inspect.isbuiltin(value):
            self.meet_by_name(value.__module__)
        elif kind is CACHED_FUNCTION:
            self.caches.append(value)
        elif issubclass(kind, PurePath):
            self.texts.add(str(value))
        elif kind is getattr(sys.modules.get("numpy"), "ndarray", None):
            self.arrays.append(value)

    def meet_by_name(self, module: str | None) -> None:
        """Take note of a module that the workers will import. A compiled one may be the user's."""
        if module in sys.modules and not self.pickler.goes_by_value(module):
            self.modules_as_files.add(str(module))

    def meet_namespace(self, namespace: Namespace, trail: Trail) -> None:
        """Take note of a module of the user's. Its package must go with it."""
        self.trails[id(namespace)] = trail
        self.packages.update(map(_modules.from_here, namespace.variables.get("__path__", ())))
        package = namespace.name.rpartition(".")[0]
        if namespace.is_imported and package in sys.modules:
            self.add(sys.modules[package], trail)

    def meet_module(self, module: types.ModuleType, trail: Trail) -> None:
        """Take note of a module that is held as a value, so that any code may read from it."""
        namespace = self.pickler.namespaces.get(id(vars(module)))
        if namespace:
            self.open_modules.append(namespace)
        else:
            self.meet_by_name(module.__name__)

    def meet_function(self, function: Any, trail: Trail) -> None:
        """Take in the closure, the globals and the imports of a function that goes by value."""
        code = function.__code__
        namespace = self.pickler.namespace_of(function.__globals__)
        if namespace is None:  # a library made it, as a decorator makes a wrapper
            return
        self.functions.append(function)
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            # This puts the closure's cell among the objects that the walk will visit.
            self.token(cell, (*trail, name))
        names = _code.names_in(code)
        self.names |= names
        if "glob" in names or "iglob" in names:
            self.patterns.update(_code.patterns_in(code))
        if names & READS_GLOBALS and namespace not in self.open_globals:
            self.open_globals.append(namespace)
        for name in _code.globals_read(code):
            self.add_variable(namespace, name, trail)
        for module in _code.modules_imported(code, namespace.variables.get("__package__")):
            self.add_import(module, trail)

    def meet_class(self, cls: type, trail: Trail) -> None:
        """Take in the members of a class that goes by value."""
        self.classes.append(cls)
        for name, value, _ in self.pickler.members[id(cls)]:
            if name not in INCIDENTAL:
                self.add((name.encode(), value), (*trail, f"{cls.__name__}.{name}"))

    def add_import(self, name: str, trail: Trail) -> None:
        """Take in a module that the function imports as it runs, if it is the user's."""
        package, _, last = name.rpartition(".")
        if name != "__main__" and not _modules.own_module(name.partition(".")[0]):
            return
        if sys.modules.get(name):
            self.add(sys.modules[name], (*trail, name))
        elif last not in getattr(sys.modules.get(package), "__dict__", ()):
            self.unimported.add(name)

    def add_used(self, module: str, attribute: str) -> None:
        """Take in a module's attribute, or for "__dict__" all of them, unless they are in."""
        if module not in sys.modules:
            self.unimported.add(module)
            return
        variables = vars(sys.modules[module])
        namespace = self.pickler.namespace_of(variables)
        if id(sys.modules[module]) not in self.numbers:
            self.add(sys.modules[module], (*self.top, module))
        everything = [name for name in variables if not name.startswith("__")]
        for name in everything if attribute == "__dict__" else [attribute]:
            if namespace:
                self.add_variable(namespace, name, (*self.top, module))

    def add_variable(self, namespace: Namespace, name: str, trail: Trail) -> None:
        """Have one variable of a module go with the function, and visit its value.

        A path that the module has made from its __file__ is made again on the worker. If the value
        cannot be sent, the module's file is run there instead.
        """
        is_made_there = name in ("__builtins__", "__spec__", "__loader__", "__path__")
        if name in namespace.sent or name not in namespace.variables or is_made_there:
            return
        if (id(namespace.variables), name) in self.reset:
            return
        value = namespace.variables[name]
        if id(namespace) not in self.paths_beside:
            self.paths_beside[id(namespace)] = _modules.paths_beside_module(namespace.variables)
        if name in self.paths_beside[id(namespace)]:
            path = _modules.from_here(value)
            if name == "__file__":  # whose text must not be taken for a file that is read
                self.folders.add(os.path.dirname(path))
                path = os.path.join(path, "")
            elif os.path.isdir(path):
                self.folders.add(path)
            value = Call(_loader.path_from_home, path, type(value))
        elif self.must_be_made_anew(namespace, value):
            if namespace.name not in self.modules_to_run:
                self.modules_to_run.append(namespace.name)
                self.modules_as_files.add(namespace.name)
            return
        namespace.sent[name] = value
        if has_own_file(namespace):
            self.made_by_files.add((*trail, name))
        self.add((namespace, name.encode(), value), (*trail, name))

    def must_be_made_anew(self, namespace: Namespace, value: Any) -> bool:
        """Whether a module's variable is a lock or the like, which only its file can make there."""
        if type(value) in ATOMS or is_definition(value) or not has_own_file(namespace):
            return False
        # The two types are a library and a function that ctypes has loaded.
        if value is os.environ or type(value).__name__ in ("CDLL", "_FuncPtr"):
            return True
        try:
            self.parts_of(value)
        except Exception:  # a class's own __reduce__ may raise anything
            return True
        return False

    def widen(self) -> None:
        """Take in what the code reaches by attribute or by text, and all that this leads to."""
        while True:
            # The walk first visits every object that is still waiting.
            self.finish()
            # Whatever is added goes into the hash, so an unchanged hash shows that nothing was.
            before = self.hash.digest()
            for namespace in list(self.open_modules):
                names = self.names & namespace.variables.keys()
                if self.names & READS_ATTRIBUTES:
                    names.update(self.spelled_by_texts(namespace))
                    # A guarded module tells a variable that was left behind from one that never
                    # was, which takes sending its name. Not even the names of a notebook's other
                    # variables are the workers' business.
                    namespace.is_guarded = namespace.name != "__main__"
                self.add_variables(namespace, names)
            for namespace in list(self.open_globals):
                self.add_variables(namespace, self.spelled_by_texts(namespace))
            if self.names & {"import_module", "__import__"}:
                self.add_imports_by_text()
            if "__subclasses__" in self.names:
                for cls in list(self.classes):
                    for subclass in subclasses_of(cls):
                        if id(subclass) not in self.numbers:
                            self.add(subclass, (cls.__name__, subclass.__name__))
            if self.hash.digest() == before:
                return

    def add_imports_by_text(self) -> None:
        """Take in the modules that a text names, alone or after one such as "policy_"."""
        words = sorted(text for text in self.texts if re.fullmatch(r"[A-Za-z][\w.]*", text))
        starts = ["", *(word for word in words if word.endswith(("_", ".")))]
        for name in (start + word for start in starts for word in words):
            # Any text might happen to be a script's name, so none is imported on a mere guess.
            is_likely = name in sys.modules or name not in words or name in self.parameters.texts
            if is_likely and id(sys.modules.get(name)) not in self.numbers:
                self.add_import(name, self.top)

    def add_variables(self, namespace: Namespace, names: Iterable[str]) -> None:
        for name in sorted(names):
            self.add_variable(namespace, name, self.trails[id(namespace)])

    def spelled_by_texts(self, namespace: Namespace) -> list[str]:
        """The variables that a text names, or whose name it begins or ends as "rate_" does.

        A text such as "ward" also names ward1 and ward2.
        """
        words = {word for text in self.texts for word in re.findall(r"\w+", text)}
        # A text may be joined to something else to make a name, as in "rate_" + ward.
        joints = [word for word in words if word.strip("_") and "__" not in word]
        tests_starts = "startswith" in self.names
        starts = tuple(word for word in joints if word.endswith("_") or tests_starts and word[2:])
        ends = tuple(word for word in joints if word.startswith("_"))
        return [
            name for name in namespace.variables
            if isinstance(name, str) and not name.startswith("__")
            and (name in words or name.startswith(starts) or name.endswith(ends)
                 or name[:1] != "_" and name.rstrip("0123456789") in words)
        ]

    def module_settings(self) -> list[Call]:
        """The steps that tell each module where it is."""
        steps = []
        for namespace in self.pickler.namespaces.values():
            variables = namespace.variables
            file = _modules.from_here(variables.get("__file__") or namespace.name)
            package, is_package = variables.get("__package__"), "__path__" in variables
            steps.append(Call(_loader.place_module, namespace, file, package, is_package))
        return steps

    def classes_in_order(self) -> list[type]:
        """The classes, so that each has its subclasses in the order that they have here."""
        sent = set(map(id, self.classes))
        bases_first = sorted(self.classes, key=lambda cls: len(cls.__mro__))
        subclasses = [own for cls in bases_first for own in subclasses_of(cls)]
        return [cls for cls in subclasses if id(cls) in sent] + self.classes

    def share_arrays(self) -> None:
        """Have arrays that overlap in memory do so on the workers too."""
        # Beyond so many views of one base, it is quicker to assume an overlap than to test each
        # pair.
        most_compared = 100
        by_base = collections.defaultdict(list)
        for array in self.arrays:
            # A view can be made again only of a base that is one contiguous block of numbers.
            base = array.base if type(array.base) is type(array) else array
            if base.flags.forc and not base.dtype.hasobject:
                by_base[id(base)].append((array, base))
        for group in by_base.values():
            arrays, base = [array for array, _ in group], group[0][1]
            pairs = itertools.combinations(arrays, 2)
            if len(arrays) <= most_compared:
                if not any(sys.modules["numpy"].shares_memory(*pair) for pair in pairs):
                    continue  # the rest of their base need not go
            for view in (array for array in arrays if array is not base):
                offset = view.ctypes.data - base.ctypes.data
                layout = view.shape, view.dtype, offset, view.strides
                self.pickler.substitutes[id(view)] = _loader.array_view, (base, *layout)
                self.add((view, arrays[0], offset, view.strides), ())


def has_own_file(namespace: Namespace) -> bool:
    """Whether a module was imported from a file of the user's, which a worker could run."""
    return namespace.is_imported and bool(_modules.own_module(namespace.name.partition(".")[0]))


def subclasses_of(cls: type) -> list[type]:
    return type.__subclasses__(cls)  # a metaclass has no such method of its own


def is_code_or_atom(value: Any) -> bool:
    """Whether a member is among those that are loaded first, before any object of the user's."""
    return type(value) in ATOMS or is_definition(value) or issubclass(type(value), DESCRIPTORS)


def decimal_settings() -> str:
    """The settings of the module decimal as a text, or "" if they are the usual ones."""
    context, usual = decimal.getcontext().copy(), decimal.Context(28, decimal.ROUND_HALF_EVEN)
    context.clear_flags()
    return "" if repr(context) == repr(usual) else repr(context)
