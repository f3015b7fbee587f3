"""cloudpickle's pickler, amended so that the user's modules arrive as they are here.

cloudpickle gives each function a private copy of the globals that it reads, and fills in each class
as soon as it meets it. Here a module or a class first arrives empty, and its members follow as
steps of the same pickle; _reach.py chooses those. So a module's functions share its variables, no
metaclass or __init_subclass__ runs a second time, and a class has its __hash__ before any of its
instances becomes a key.
"""

from __future__ import annotations

import contextlib
import enum
import functools
import importlib
import io
import os
import pickle
import re
import sys
import types
import typing
from collections.abc import Iterator
from typing import Any, Callable, NamedTuple

import cloudpickle

from . import _loader, _modules
from ._generators import is_unseeded

# The version of pickle's format is fixed, since objects may be taken apart otherwise in another.
PROTOCOL = 4
# These modules have objects that must stay the very same: the global generators, which the runner
# seeds, and the markers by which a data class knows its fields.
MODULES_WITH_SINGLETONS = ("random", "numpy.random.mtrand", "dataclasses")
# cloudpickle marks each class with a random text, which only serves to load one class twice.
CLASS_MARK = re.compile("[0-9a-f]{32}")
# This is the type of a function under lru_cache, which has no public name.
CACHED_FUNCTION: Any = type(functools.lru_cache(lambda: None))
Reduction = tuple[Any, ...]  # as __reduce__ gives it


class Call:
    """Stands for what a function returns when the pickle is loaded."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.reduction = function, arguments

    def __reduce__(self) -> Reduction:
        return self.reduction


class Namespace:
    """The globals of a module of the user's, or of functions that have no module."""

    def __init__(self, variables: dict[str, Any]) -> None:
        self.variables = variables
        self.name = str(variables.get("__name__"))
        # Only the globals of a module in sys.modules are put back there on a worker.
        self.is_imported = getattr(sys.modules.get(self.name), "__dict__", None) is variables
        # _reach.py enters here each variable that goes, with the value that goes for it.
        self.sent: dict[str, Any] = {}
        # Whether a variable that is left behind must be told from one that never was. That slows
        # every use of the module a little, and matters only to code such as getattr(m, name, 0).
        self.is_guarded = False

    def __reduce__(self) -> Reduction:
        """Arrive as an empty module. The variables follow as steps of their own."""
        others = self.variables.keys() - self.sent.keys() if self.is_guarded else ()
        left_behind = sorted(name for name in map(str, others) if not name.startswith("__"))
        return _loader.make_module, (self.name, self.is_imported, left_behind)


class Member(NamedTuple):
    """An attribute of a class, and the step that gives it to the class."""

    name: str
    value: Any
    step: Call


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles a function, and lets _fingerprint.py see how each object will be taken apart."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=PROTOCOL)
        # These are by id: that of a module's globals, a class, a closure's cell and any object.
        # _reach.py makes steps of the members and the submodules, and fills in the substitutes,
        # such as a new lock for a lock.
        self.namespaces: dict[int, Namespace] = {}
        self.members: dict[int, list[Member]] = {}
        self.cells: dict[int, Any] = {}
        self.substitutes: dict[int, Reduction] = {}  # for the object's own reduction
        self.submodules: dict[str, types.ModuleType] = {}  # such as scipy.stats, to be imported
        self.definitions: dict[int, tuple[Any, Any]] = {}  # functions and classes, with reductions
        # A module goes by value if its live variables are sent, and not just its name.
        self.goes_by_value = functools.lru_cache(None)(_modules.goes_by_value)
        # Such an object is sent as its module and its name there, and is looked up on arrival.
        self.singletons = {
            id(value): (module, name)
            for module in MODULES_WITH_SINGLETONS
            for name, value in getattr(sys.modules.get(module), "__dict__", {}).items()
            if type(value).__module__ == module
        }

    def reduction_of(self, value: Any) -> Reduction | str:
        """How pickle will take a value apart, or its name if it goes by that."""
        reduction = self.reducer_override(value)
        if reduction is not NotImplemented:
            return typing.cast(Reduction, reduction)
        if is_definition(value):
            return str(value.__qualname__)
        reduce = self.dispatch_table.get(type(value))
        return typing.cast(Reduction, reduce(value) if reduce else value.__reduce_ex__(PROTOCOL))

    def reducer_override(self, value: Any) -> Any:
        """Pickle calls this for each object. NotImplemented leaves the object to pickle itself."""
        kind = type(value)
        if is_definition(value):
            if id(value) not in self.definitions:
                self.definitions[id(value)] = value, self.reduce_definition(value)
            return self.definitions[id(value)][1]
        if id(value) in self.singletons:
            return _loader.module_attribute, self.singletons[id(value)]
        if id(value) in self.substitutes:
            return self.substitutes[id(value)]
        if issubclass(kind, types.ModuleType):
            return self.reduce_module(value)
        if kind is CACHED_FUNCTION and not self.goes_by_name(value):
            # The cache itself stays behind, so that calling the function changes no study.
            return _loader.cached, (value.__wrapped__, value.cache_parameters())
        if kind is functools.cached_property:  # which may hold a lock
            return kind, (value.func,), {"attrname": value.attrname}
        if kind is functools.singledispatchmethod:  # which may hold a cache
            return kind, (value.func,), {"dispatcher": value.dispatcher}
        if kind is typing.TypeVar:
            with self.registered(value.__module__):
                return without_mark(self.dispatch_table[kind](value))
        if kind is typing.NewType and not self.goes_by_name(value):
            return kind, (value.__name__, value.__supertype__)
        # A generator without a seed has another state in each process, so only its type is sent.
        if is_unseeded(value):
            return _loader.unseeded_generator, (kind.__name__,)
        if kind is io.TextIOWrapper and value not in (sys.stdout, sys.stderr):
            raise pickle.PicklingError("it is an open file")  # cloudpickle would send its content
        return NotImplemented

    def goes_by_name(self, value: Any) -> bool:
        """Whether an installed module has a value under the value's own name."""
        found = sys.modules.get(value.__module__)
        for name in getattr(value, "__qualname__", "").split("."):
            found = getattr(found, name, None)
        return found is value and not self.goes_by_value(value.__module__)

    @contextlib.contextmanager
    def registered(self, module: str | None) -> Iterator[None]:
        """Have cloudpickle take a module of the user's by value meanwhile."""
        is_wanted = module in sys.modules and self.goes_by_value(module)
        if not is_wanted or module in cloudpickle.list_registry_pickle_by_value():
            yield
            return
        cloudpickle.register_pickle_by_value(sys.modules[str(module)])
        try:
            yield
        finally:
            cloudpickle.unregister_pickle_by_value(sys.modules[str(module)])

    def namespace_of(self, variables: dict[str, Any]) -> Namespace | None:
        """The Namespace of some globals, or None if their module goes by name."""
        if id(variables) not in self.namespaces:
            namespace = Namespace(variables)
            if namespace.is_imported and not self.goes_by_value(namespace.name):
                return None
            self.namespaces[id(variables)] = namespace
        return self.namespaces[id(variables)]

    def reduce_module(self, module: types.ModuleType) -> Reduction:
        """An installed module is imported on the worker. One of the user's goes as its Namespace.
        """
        # A library may import a module under another name than its own.
        names = [module.__name__, *sys.modules]
        name = next((name for name in names if sys.modules.get(name) is module), None)
        if name and not self.goes_by_value(name):
            return importlib.import_module, (name,)
        return _loader.same, (self.namespace_of(vars(module)),)

    def reduce_definition(self, value: Any) -> Any:
        """The reduction of a function or a class: cloudpickle's, amended if it goes by value."""
        if getattr(value, "__globals__", None) is vars(functools) and hasattr(value, "registry"):
            if not self.goes_by_name(value):  # singledispatch made it
                registry = dict(value.registry)
                make, fill = functools.singledispatch, _loader.register_all
                return make, (registry[object],), registry, None, None, fill
        with self.registered(value.__module__):
            reduction = super().reducer_override(value)
        if reduction is NotImplemented or len(reduction) == 2:  # by name, or a type of Python's own
            return reduction
        amend = self.amend_class if isinstance(value, type) else self.amend_function
        return amend(value, reduction)

    def amend_function(self, function: Any, reduction: Reduction) -> Reduction:
        """Give a function the shared globals of its module, in place of a private copy."""
        make, (code, _, name, defaults, empty_cells), (attributes, slots), *rest = reduction
        namespace = self.namespace_of(function.__globals__)
        if namespace:
            # Its file's full path here stays behind. The worker puts its folder before the name.
            file = file_in_study(function)
            code = Call(_loader.code_in_study, _loader.code_in_study(code, file), file)
        home = Call(vars, namespace or sys.modules[function.__globals__["__name__"]])
        # Two closures may share a variable through nonlocal.
        pairs = zip(function.__closure__ or (), empty_cells or ())
        cells = tuple(self.cells.setdefault(id(cell), empty) for cell, empty in pairs) or None
        for module in slots["_cloudpickle_submodules"]:
            if isinstance(module, types.ModuleType) and not self.goes_by_value(module.__name__):
                self.submodules[module.__name__] = module
        slots = {**slots, "__globals__": {}, "_cloudpickle_submodules": []}
        return (make, (code, home, name, defaults, cells), (attributes, slots), *rest)

    def amend_class(self, cls: Any, reduction: Reduction) -> Reduction:
        """Have a class arrive empty, and note the steps that will give it its members."""
        make, arguments, (state, _), _, _, set_state = reduction
        attributes = {name: value for name, value in vars(cls).items() if is_stated(cls, name)}
        if "_abc_impl" in state:  # the classes that have been registered with it
            attributes["_abc_impl"] = sorted(state["_abc_impl"], key=repr)
        attributes["__qualname__"] = cls.__qualname__
        members = [
            Member(name, value, Call(set_state, cls, ({name: value}, {})))
            for name, value in attributes.items()
        ]
        if issubclass(cls, enum.Enum):
            # cloudpickle leaves out an enumeration's aliases, and what __init__ gave its members.
            values = {name: member._value_ for name, member in cls.__members__.items()}
            arguments = tuple(values if type(own) is dict else own for own in arguments)
            members += [
                Member(f"{member.name}.{name}", value, Call(setattr, member, name, value))
                for member in cls.__members__.values()
                for name, value in vars(member).items() if not name.endswith("_")
            ]
        else:
            # A class needs these as it is made. Each version of cloudpickle gives only one of them.
            early = {k: v for k, v in vars(cls).items() if k in ("__module__", "__slots__")}
            metaclass, name, bases, namespace, *rest = arguments
            if typing.NamedTuple in bases:  # which would make a named tuple anew, of no fields
                bases = cls.__bases__
            arguments = (metaclass, name, bases, {**namespace, **early}, *rest)
        self.members[id(cls)] = members
        return without_mark((make, arguments))


def is_definition(value: Any) -> bool:
    """Whether a value is a class, or a function that is not built in."""
    return issubclass(type(value), (type, types.FunctionType))


def is_stated(cls: type, name: str) -> bool:
    """Whether an attribute of a class must be sent. Python makes the others with the class."""
    value = vars(cls)[name]
    is_slot = isinstance(value, (types.MemberDescriptorType, types.GetSetDescriptorType))
    if is_slot or name in ("__slots__", "__slotnames__", "_abc_impl"):
        return False
    if name.startswith("__annotat"):  # which Python adds, or computes, when somebody asks
        return name == "__annotations__" and bool(value)
    if issubclass(cls, enum.Enum):
        is_internal = re.fullmatch("_[^_].*_|__new(_member)?__", name) and name != "_missing_"
        return not is_internal and name not in cls.__members__
    return True


def without_mark(reduction: Reduction) -> Reduction:
    """A reduction without cloudpickle's random mark, which would change the fingerprint."""
    make, arguments = reduction
    unmarked = (None if type(a) is str and CLASS_MARK.fullmatch(a) else a for a in arguments)
    return make, tuple(unmarked)


def file_in_study(function: Any) -> str:
    """The name by which errors know a function's file: ward/model.py, or that of a cell."""
    package = str(function.__globals__.get("__package__") or "")
    file = os.path.basename(function.__code__.co_filename)
    return "/".join([*filter(None, package.split(".")), file])
