"""Turns a function of this process into a module that another can load.

The module has the source of the functions and classes that cannot be imported, and the values that
their globals have now. Equal functions give equal text, also after a restart, so the text is the
function's identity too. A pickle of the function would not do for that.
"""

from __future__ import annotations

import ast
import contextlib
import enum
import inspect
import marshal
import sys
import types
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Callable

from . import _source, _values
from ._errors import SendError, StudyWarning
from ._files import Files

MODULE = "simsweep_model"
HEADER = '''\
"""A function and all that it uses, as simsweep found them when the study began."""

from __future__ import annotations'''
# The runner seeds the global generators, so a copy of one would not do.
GENERATORS = {"random": "_inst", "numpy.random.mtrand": "_rand"}


class Circular(Exception):
    """A value is needed while it is still being written."""


def send(function: Callable[..., Any], files: Files) -> str:
    """Add a function to a study's files, and return its FILE:FUNCTION."""
    writer = Writer(files)
    with writer.within(getattr(function, "__name__", "the function")):
        name = writer.expression(function)
    writer.finish()
    if name.startswith("_") or not name.isidentifier():
        name = writer.assign("simulate", name)
    source = "\n\n".join([HEADER, *writer.statements]) + "\n"
    earlier = sum(file.startswith(MODULE) for file in files.content)  # a sweep may have several
    file = f"{MODULE}{earlier or ''}.py"
    files.add(file, source.encode())
    return f"{file}:{name}"


def is_importable(value: Any) -> bool:
    """Whether another process finds a function or a class by its module and its name."""
    module = getattr(value, "__module__", None) or ""
    found: Any = sys.modules.get(module)
    if module == "__main__" or getattr(found, "__spec__", None) is None:
        return False
    for name in getattr(value, "__qualname__", getattr(value, "__name__", "")).split("."):
        found = getattr(found, name, None)
    return found is value


def is_type(value: Any) -> bool:
    """Whether it is a class or a type variable that must be made anew."""
    if not isinstance(value, type) and type(value).__name__ not in ("TypeVar", "NewType"):
        return False
    is_builtin = value.__module__ == "builtins"  # such as NoneType, which pickle knows
    return not is_builtin and not is_importable(value)


class Writer:
    """Writes the statements of that module, each after those that it needs."""

    def __init__(self, files: Files) -> None:
        self.files = files
        self.statements: list[str] = []
        self.home: dict[str, Any] = vars(sys.modules["__main__"])  # whose names the module keeps
        self.folder = Path(self.home.get("__file__", "")).parent
        self.bound: set[str] = set()
        self.invented = 0  # names
        self.written: dict[int, tuple[str, Any]] = {}  # by id; the value keeps its id taken
        self.begun: set[int] = set()
        self.postponed: list[Callable[[], None]] = []
        self.trail: list[str] = []  # the names that led to what is being written
        self.cells: dict[int, bool] = {}  # of closures, by id: whether a function assigns it

    @contextlib.contextmanager
    def within(self, name: str) -> Iterator[None]:
        self.trail.append(name)
        try:
            yield
        finally:
            self.trail.pop()

    def refuse(self, problem: str, remedy: str) -> SendError:
        names = list(dict.fromkeys(self.trail))
        return SendError(f"cannot send {', which uses '.join(names)}: {problem}. {remedy}.")

    def emit(self, statement: str) -> None:
        self.statements.append(statement)
        self.files.follow(_source.parse(statement), self.folder)

    def emit_once(self, statement: str) -> None:
        if statement not in self.statements:
            self.emit(statement)

    def invent(self, stem: str) -> str:
        """A name that nothing else has."""
        while stem in self.home or stem in self.bound:
            self.invented += 1
            stem = f"{stem}_{self.invented}"
        self.bound.add(stem)
        return stem

    def assign(self, stem: str, expression: str) -> str:
        name = self.invent(stem)
        self.emit(f"{name} = {expression}")
        return name

    def soon(self, step: Callable[..., None], *arguments: Any) -> None:
        """Take a step now, or at the end if it needs what is still being written."""
        try:
            step(*arguments)
        except Circular:
            self.postponed.append(lambda: step(*arguments))

    def finish(self) -> None:
        updated: set[str] = set()
        while self.postponed or self.files.modules - updated:
            try:
                while self.postponed:
                    self.postponed.pop(0)()
            except Circular as error:
                raise SendError(f"cannot send {error}: it is defined by way of itself") from None
            for top in sorted(self.files.modules - updated):
                updated.add(top)
                for name in sorted(name for name in sys.modules if name.split(".")[0] == top):
                    self.update_module(sys.modules[name])

    def bind(self, name: str) -> None:
        """Give a global the value that it has here."""
        if name in self.bound or name not in self.home or name.startswith("__"):
            return
        value = self.home[name]
        with self.within(name):
            if isinstance(value, types.ModuleType) and is_importable_module(value):
                alias = f" as {name}" * (name != value.__name__)
                self.emit_once(f"import {value.__name__}{alias}")
            else:
                expression = self.expression(value, name)
                if name not in self.bound:
                    self.emit(f"{name} = {expression}")
        self.bound.add(name)

    def expression(self, value: Any, name: str | None = None) -> str:
        """Source that gives a value, after any statements that it needs. `name` is its global."""
        if id(value) in self.written:
            return self.written[id(value)][0]
        plain = _values.literal(value)
        if plain is not None and not isinstance(value, (list, dict)):
            return plain
        if id(value) in self.begun:
            raise Circular(", which uses ".join(self.trail))
        self.begun.add(id(value))
        try:
            if self.define(value):
                return self.written[id(value)][0]
            source = plain or self.imported(value) or self.pickled(value)
        finally:
            self.begun.discard(id(value))
        if name:
            self.bound.add(name)
            self.emit(f"{name} = {source}")
        self.written[id(value)] = name or self.assign("_value", source), value
        return self.written[id(value)][0]

    def imported(self, value: Any) -> str | None:
        """Source for what another process has as well."""
        module, name = None, ""
        if isinstance(value, types.ModuleType):
            if not is_importable_module(value):
                raise self.refuse("it is a module that cannot be imported", "Put it on sys.path")
            module = value.__name__
        elif callable(value) and is_importable(value):
            module, name = value.__module__, "." + getattr(value, "__qualname__", value.__name__)
        for owner, generator in GENERATORS.items():
            if owner in sys.modules and value is getattr(sys.modules[owner], generator):
                module, name = owner, "." + generator
        if module is None:
            return None
        self.files.add_module(module)
        self.emit_once("from importlib import import_module as _import")
        return f"_import({module!r}){name}"

    def pickled(self, value: Any) -> str:
        parts: list[str] = []

        def refer(part: Any) -> int | None:
            if part is value or not self.is_sent_apart(part):
                return None
            source = self.expression(part)
            if source not in parts:
                parts.append(source)
            return parts.index(source)

        if isinstance(value, Path):
            self.files.add_named(str(value), Path(), Path())
        try:
            content = _values.dumps(value, refer)
        except (Circular, SendError):
            raise
        except Exception as error:  # a class's own __reduce__ may raise anything
            problem = f"this {type(value).__name__} cannot be pickled ({error})"
            raise self.refuse(problem, "Make or open it inside the function") from None
        self.emit_once(_values.LOADER)
        count = sum(name.startswith("simsweep_values/") for name in self.files.content)
        file = f"simsweep_values/{count + 1}.pickle"
        self.files.add(file, content)
        return f"_load({', '.join([repr(file), *parts])})"

    def is_sent_apart(self, part: Any) -> bool:
        """Whether part of a value must not go into its pickle."""
        if id(part) in self.written or isinstance(part, types.ModuleType):
            return True
        if any(part is getattr(sys.modules.get(m), name, self) for m, name in GENERATORS.items()):
            return True
        if callable(part) and is_importable(part):
            self.files.add_module(part.__module__)
            return False
        return is_type(part) or isinstance(part, types.FunctionType) or bool(self.decorated(part))

    def decorated(self, value: Any) -> types.FunctionType | None:
        """The function of which a global is the decorated form, if it is that."""
        if not callable(value) or not hasattr(value, "__wrapped__"):
            return None
        inner = inspect.unwrap(value)
        if isinstance(inner, types.FunctionType) and self.is_global(inner, value):
            node = _source.function_node(inner.__code__)
            return inner if getattr(node, "decorator_list", None) else None
        return None

    def is_global(self, function: types.FunctionType, value: Any) -> bool:
        """Whether a plain def at the top of the module gives that value its name."""
        is_plain = function.__globals__ is self.home and not function.__closure__
        return is_plain and self.home.get(function.__code__.co_name) is value

    def define(self, value: Any) -> bool:
        """Write a function or a class that cannot be imported, or return false of anything else."""
        inner = self.decorated(value)
        if inner or isinstance(value, types.FunctionType) and not is_importable(value):
            self.define_function(inner or value, value)
        elif is_type(value):
            self.define_type(value)
        elif type(value).__name__ == "_lru_cache_wrapper" and not is_importable(value):
            # A cache changes no result, and pickle would look for this one by its name.
            self.written[id(value)] = self.expression(value.__wrapped__), value
        else:
            return False
        return True

    def define_function(self, function: types.FunctionType, value: Any) -> None:
        """`value` is the function itself, or what its decorators made of it."""
        node = _source.function_node(function.__code__)
        if node is None:
            return self.define_compiled(function)
        if function is value and not isinstance(node, ast.Lambda):
            node.decorator_list = []
        self.fix_defaults(node, function)
        is_global = self.is_global(function, value)
        if isinstance(node, ast.Lambda):
            name, source = "_lambda", f"_lambda = {ast.unparse(node)}"
        else:
            if not is_global and node.name in _source.globals_read(function.__code__):
                node.name = "_" + node.name  # by its own name, it means something else
            name, source = node.name, ast.unparse(node)
        self.place(value, name, source, function.__globals__, [function], is_global)
        if function is value:
            self.copy_attributes(value, vars(value))

    def fix_defaults(self, node: _source.FunctionNode, function: types.FunctionType) -> None:
        """Write the defaults as the values that they got, which their source may no longer give."""
        by_name = function.__kwdefaults__ or {}
        node.args.defaults = [self.node_of(value) for value in function.__defaults__ or ()]
        node.args.kw_defaults = [
            self.node_of(by_name[own.arg]) if own.arg in by_name else None
            for own in node.args.kwonlyargs
        ]

    def fix_class_defaults(self, node: ast.ClassDef, cls: type) -> None:
        """Do the same for a class's methods, and for a data class's fields."""
        methods = {method.__code__.co_firstlineno: method for method in _source.methods_of(cls)}
        fields = vars(cls).get("__dataclass_fields__", {})
        for line in node.body:
            with contextlib.suppress(Circular):  # then the source must do
                if isinstance(line, ast.FunctionDef) and _source.first_line(line) in methods:
                    self.fix_defaults(line, methods[_source.first_line(line)])
                elif isinstance(line, ast.AnnAssign) and isinstance(line.value, ast.Name):
                    field = fields.get(ast.unparse(line.target))
                    line.value = self.node_of(field.default) if field else line.value

    def node_of(self, value: Any) -> ast.expr:
        return ast.parse(self.expression(value), mode="eval").body

    def define_compiled(self, function: types.FunctionType) -> None:
        """Write a function whose source is gone as its bytecode, which only this Python reads."""
        code, version = function.__code__, tuple(sys.version_info[:2])
        if function.__globals__ is not self.home and _source.globals_read(code):
            raise self.refuse("Python has not kept its source", "Define it in a file or a notebook")
        refusal = f"{code.co_name} was sent without its source, and needs Python %d.%d" % version
        self.emit_once("import marshal as _marshal, sys as _sys, types as _types")
        self.emit(f"if _sys.version_info[:2] != {version}:\n    raise ImportError({refusal!r})")
        cells = "(" + "_types.CellType(), " * len(code.co_freevars) + ")"
        defaults = self.expression(function.__defaults__)
        # Later versions of the format depend on reference counts.
        plain = marshal.dumps(_source.without_file(code), 2)
        arguments = f"_marshal.loads({plain!r}), (lambda: 0).__globals__, None, {defaults}, {cells}"
        name = self.assign("_function", f"_types.FunctionType({arguments})")
        self.written[id(function)] = name, function
        for i, cell in enumerate(function.__closure__ or ()):
            self.soon(self.set, f"{name}.__closure__[{i}].cell_contents", cell.cell_contents)
        self.soon(self.set, f"{name}.__kwdefaults__", function.__kwdefaults__)
        self.copy_attributes(function, vars(function))
        for own in _source.nested_code(code):
            for constant in own.co_consts:
                if isinstance(constant, str):
                    self.files.add_named(constant, Path(), Path())
            for imported in _source.modules_imported(own):
                self.files.add_module(imported)
        self.bind_all(code, self.home, {})

    def define_type(self, value: Any) -> None:
        node = _source.type_node(value)
        if node is None:
            problem = f"Python has not kept the source of {value.__name__}"
            raise self.refuse(problem, "Define it in a file or a notebook")
        if isinstance(node, ast.ClassDef):
            self.fix_class_defaults(node, value)
        name = value.__name__
        methods = list(_source.methods_of(value)) if isinstance(value, type) else []
        namespace = getattr(sys.modules.get(value.__module__), "__dict__", self.home)
        is_global = namespace is self.home and self.home.get(name) is value
        is_global = is_global and not self.closure_of(methods)
        self.place(value, name, ast.unparse(node), namespace, methods, is_global)
        if isinstance(node, ast.ClassDef) and not issubclass(value, enum.Enum):
            # Models often keep their settings in a class, and change them later.
            stated = _source.literals_assigned(node.body)
            self.copy_attributes(value, {
                key: member for key, member in vars(value).items()
                if is_setting(value, key, member)
                and (key not in stated or _values.literal(member) != _values.literal(stated[key]))
            })

    def closure_of(self, functions: list[types.FunctionType]) -> dict[str, Any]:
        """The cells of enclosing functions that some functions use, by name."""
        return {
            name: cell
            for function in functions
            for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ())
            if name != "__class__"
        }

    def place(
        self, value: Any, name: str, source: str, namespace: dict[str, Any],
        functions: list[types.FunctionType], is_global: bool,
    ) -> None:
        """Write a definition: at the top of the module, or in a function that gives it a scope."""
        cells = self.closure_of(functions)
        self.check_shared(cells, "nonlocal " in source)
        scope = {key: cell.cell_contents for key, cell in cells.items()}
        # A base may be local, or have been defined again since.
        for base in getattr(value, "__bases__", ()):
            if is_type(base) and namespace.get(base.__name__) is not base:
                scope[base.__name__] = base
        code = _source.compile_within(source, list(scope))
        if namespace is not self.home:
            scope.update({k: namespace[k] for k in _source.globals_read(code) if k in namespace})
            scope.pop("__name__", None)
        if scope.get(name) is value:  # the definition gives it
            del scope[name]
        for needed in _source.globals_read_at_once(source):
            if needed not in scope and needed != name:
                self.bind(needed)

        if is_global and not scope:
            self.bound.add(name)
            self.emit(source)
            self.written[id(value)] = name, value
        else:
            self.place_in_scope(value, name, source, scope)
        self.bind_all(code, namespace, scope)

    def place_in_scope(self, value: Any, name: str, source: str, scope: dict[str, Any]) -> None:
        arguments, late = [], []
        for key, own in scope.items():
            try:
                with self.within(key):
                    arguments.append(self.expression(own))
            except Circular:
                if not isinstance(value, types.FunctionType):
                    raise
                arguments.append("None")
                late.append(key)
        maker = self.invent("_define")
        self.emit(ast.unparse(_source.enclose(source, maker, list(scope), name)))
        made = self.assign("_" + name.lstrip("_"), f"{maker}({', '.join(arguments)})")
        self.written[id(value)] = made, value
        for key in late:
            cell = f"{made}.__closure__[{made}.__code__.co_freevars.index({key!r})]"
            self.soon(self.set, cell + ".cell_contents", scope[key])

    def check_shared(self, cells: dict[str, Any], assigns: bool) -> None:
        """Each closure gets variables of its own, which is wrong if another assigns them."""
        for name, cell in cells.items():
            if id(cell) in self.cells and (assigns or self.cells[id(cell)]):
                problem = f"two functions share {name} through nonlocal"
                raise self.refuse(problem, "Keep it in a dict or an object")
        self.cells.update({id(cell): assigns for cell in cells.values()})

    def bind_all(
        self, code: types.CodeType, namespace: dict[str, Any], scope: dict[str, Any]
    ) -> None:
        """Write the globals that some code reads, and import the submodules that it reaches."""
        for name in _source.globals_read(code) if namespace is self.home else []:
            self.soon(self.bind, name)
        for first, *attributes in _source.dotted_names(code):
            value = scope.get(first, namespace.get(first))
            for attribute in attributes:
                if not isinstance(value, types.ModuleType):
                    break
                # This loads a lazy one, so that the text does not depend on what has run before.
                inner, value = f"{value.__name__}.{attribute}", getattr(value, attribute, None)
                if isinstance(value, types.ModuleType) and value.__name__ == inner:
                    self.emit_once(f"__import__({inner!r})")

    def set(self, target: str, value: Any) -> None:
        self.emit(f"{target} = {self.expression(value)}")

    def copy_attributes(self, owner: Any, attributes: dict[str, Any]) -> None:
        for key, member in attributes.items():
            with self.within(f"{owner.__name__}.{key}"):
                self.soon(self.set, f"{self.written[id(owner)][0]}.{key}", member)

    def update_module(self, module: types.ModuleType) -> None:
        """A module goes as its file, so write the settings that have been changed since it ran."""
        file = getattr(module, "__file__", None) or ""
        if not file.endswith(".py"):
            return
        tree = _source.parse(Path(file).read_text("utf-8-sig", errors="replace"))
        for key, stated in _source.literals_assigned(tree.body).items():
            value = vars(module).get(key, stated)
            is_cache = stated in ([], {}, None)  # or is filled in as the module loads
            if is_cache or key.startswith("_") or _values.literal(value) == _values.literal(stated):
                continue
            if _source.times_named(tree, key) > 1:  # the module itself changes it
                continue
            with self.within(f"{module.__name__}.{key}"):
                self.set(f"{self.expression(module)}.{key}", value)
            warnings.warn(StudyWarning(
                f"the study takes {module.__name__}.{key} as it is now, and not as in its file; "
                "if you have edited the file, reload the module"
            ))


def is_importable_module(module: types.ModuleType) -> bool:
    return module.__name__ != "__main__" and sys.modules.get(module.__name__) is module


def is_setting(cls: type, key: str, member: Any) -> bool:
    """Whether a class's attribute may have been given to it after its definition."""
    if key.startswith("_") or _source.is_method_of(member, cls):
        return False
    if isinstance(member, types.FunctionType):
        return not is_importable(member)
    # What a metaclass makes, it makes again.
    return not hasattr(member, "__get__") and type(cls).__name__ in ("type", "ABCMeta")
