"""Finds the source of a function or a class that lives in a notebook or a script."""

from __future__ import annotations

import __future__
import ast
import copy
import dis
import functools
import linecache
import sys
import types
from collections.abc import Iterator
from typing import Any, Union

UNREAD_TYPES = __future__.annotations.compiler_flag
FunctionNode = Union[ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda]
FUNCTION_NODES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
FIELD_MARKERS = ("ClassVar", "InitVar", "KW_ONLY")


@functools.lru_cache(maxsize=256)
def parse(source: str) -> ast.Module:
    """The tree of some source, which is empty if that is not Python. It must not be changed."""
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):
        return ast.Module(body=[], type_ignores=[])


def tree_of(file: str) -> ast.Module:
    """That of a file or a cell. IPython keeps its cells in linecache."""
    return parse("".join(linecache.getlines(file)))


def first_line(node: ast.AST) -> int:
    """The line that compiled code counts as a definition's first."""
    return int(min(part.lineno for part in [node, *getattr(node, "decorator_list", [])]))


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    """Some code, and all that is defined within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


def without_file(code: types.CodeType) -> types.CodeType:
    """Some code with no file's name, which in a notebook changes at every restart."""
    parts = (without_file(c) if isinstance(c, types.CodeType) else c for c in code.co_consts)
    return code.replace(co_filename="<no source>", co_consts=tuple(parts))


def globals_read(code: types.CodeType) -> list[str]:
    """The global names that some code reads, in their order."""
    steps = (step for own in nested_code(code) for step in dis.get_instructions(own))
    names = (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    return list(dict.fromkeys(names))


def dotted_names(code: types.CodeType) -> list[list[str]]:
    """The parts of each name such as scipy.stats.norm that starts outside some code."""
    names: list[list[str]] = [[]]
    for step in (step for own in nested_code(code) for step in dis.get_instructions(own)):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF"):
            names.append([step.argval])
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and names[-1]:
            names[-1].append(step.argval)
        elif step.opname != "EXTENDED_ARG":
            names.append([])
    return [parts for parts in names if len(parts) > 1]


def outline(code: types.CodeType) -> list[object]:
    """What tells two lambdas apart, and does not depend on where they were compiled."""
    parts: list[object] = [code.co_varnames[:code.co_argcount]]
    for step in (step for own in nested_code(code) for step in dis.get_instructions(own)):
        is_inner = isinstance(step.argval, types.CodeType) or "<lambda>" in str(step.argval)
        if step.opname.startswith(("BINARY", "UNARY", "COMPARE", "CONTAINS", "IS_")):
            parts.append((step.opname, step.arg))
        elif step.opname.startswith(("LOAD", "RETURN_CONST")) and not is_inner:
            parts.append(repr(step.argval))
    return parts


def function_node(code: types.CodeType) -> FunctionNode | None:
    """A copy of a function's definition, or None if Python has not kept its source."""
    found = [
        node
        for node in ast.walk(tree_of(code.co_filename))
        if isinstance(node, FUNCTION_NODES)
        and getattr(node, "name", "<lambda>") == code.co_name
        and first_line(node) == code.co_firstlineno
    ]
    if len(found) > 1:  # lambdas on one line
        found = [node for node in found if outline(lambda_code(node)) == outline(code)]
    if len({ast.dump(node) for node in found}) != 1:
        return None
    return copy.deepcopy(found[0])


def lambda_code(node: FunctionNode) -> types.CodeType:
    constants = compile(ast.unparse(node), "", "eval").co_consts
    return [own for own in constants if isinstance(own, types.CodeType)][-1]


def methods_of(cls: type) -> Iterator[types.FunctionType]:
    """The functions that a class's own body defines."""
    for member in vars(cls).values():
        for holder in ("__func__", "fget", "func", "__wrapped__"):
            member = getattr(member, holder, member) if hasattr(member, "__get__") else member
        if not isinstance(member, types.FunctionType) or not is_method_of(member, cls):
            continue
        # A data class or a named tuple has methods that were made for it.
        is_own = member.__globals__.get("__name__") == cls.__module__
        if is_own and function_node(member.__code__):
            yield member


def is_method_of(function: object, cls: type) -> bool:
    return getattr(function, "__qualname__", "").startswith(cls.__qualname__ + ".")


def recent_trees(module: str) -> Iterator[ast.Module]:
    """Those in which a module may have defined something, the latest first."""
    namespace = getattr(sys.modules.get(module), "__dict__", {})
    if "__file__" in namespace:
        yield tree_of(namespace["__file__"])
    if module != "__main__":
        return
    yield from map(parse, reversed(namespace.get("_ih", [])))  # IPython's history
    for file in reversed(list(linecache.cache)):
        if any(mark in file for mark in ("ipykernel_", "-input-", "<stdin", "<string>")):
            yield tree_of(file)


def type_node(value: Any) -> ast.ClassDef | ast.Assign | None:
    """A copy of the statement that made a class or the like, or None if that is not kept."""
    name = value.__name__
    for method in methods_of(value) if isinstance(value, type) else []:
        code = method.__code__
        for node in ast.walk(tree_of(code.co_filename)):
            if isinstance(node, ast.ClassDef) and node.name == name:
                if node.lineno <= code.co_firstlineno <= (node.end_lineno or 0):
                    return copy.deepcopy(node)
    # With no method to say where it is, it is the latest that has its name and its fields.
    for tree in recent_trees(value.__module__):
        for node in sorted(ast.walk(tree), key=lambda node: -getattr(node, "lineno", 0)):
            if isinstance(node, ast.ClassDef) and node.name == name and has_fields(value, node):
                return copy.deepcopy(node)
            if isinstance(node, ast.Assign) and is_made_by_call(name, node):
                return copy.deepcopy(node)
    return None


def has_fields(cls: Any, node: ast.ClassDef) -> bool:
    fields = {ast.unparse(line.target) for line in node.body if isinstance(line, ast.AnnAssign)}
    return fields <= set(getattr(cls, "__annotations__", {}))


def is_made_by_call(name: str, node: ast.Assign) -> bool:
    """Whether it is like `Point = namedtuple("Point", ...)`."""
    if not isinstance(node.value, ast.Call) or not node.value.args:
        return False
    return (ast.unparse(node.targets[0]), ast.unparse(node.value.args[0])) == (name, repr(name))


def literals_assigned(body: list[ast.stmt]) -> dict[str, Any]:
    """The names that the statements of a module or a class set to plain values."""
    found = {}
    for line in body:
        if isinstance(line, (ast.Assign, ast.AnnAssign)) and line.value:
            target = line.targets[0] if isinstance(line, ast.Assign) else line.target
            try:
                found[ast.unparse(target)] = ast.literal_eval(line.value)
            except (ValueError, TypeError):
                found.pop(ast.unparse(target), None)
    return found


def times_named(tree: ast.Module, name: str) -> int:
    """How often a module's own top level assigns a name or changes its value in place."""
    count = 0
    for line in tree.body:
        for node in [] if isinstance(line, (*FUNCTION_NODES, ast.ClassDef)) else ast.walk(line):
            if isinstance(node, (ast.Attribute, ast.Subscript)):
                is_change = isinstance(line, ast.Expr) or isinstance(node.ctx, ast.Store)
                count += is_change and ast.unparse(node.value) == name
            elif isinstance(node, ast.Name):
                count += node.id == name and isinstance(node.ctx, ast.Store)
    return count


def modules_imported(code: types.CodeType) -> list[str]:
    return [step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]


def enclose(source: str, name: str, parameters: list[str], result: str) -> ast.Module:
    """A function that runs some source with those parameters in scope, and returns a name."""
    tree = ast.parse(f"def {name}({', '.join(parameters)}):\n    return {result}")
    getattr(tree.body[0], "body")[:0] = ast.parse(source).body
    return tree


def compile_within(source: str, parameters: list[str]) -> types.CodeType:
    """The code of a definition, in which those names are not global. Its types are left unread."""
    if parameters:
        source = ast.unparse(enclose(source, "scope", parameters, "None"))
    code: types.CodeType = compile(source, "", "exec", flags=UNREAD_TYPES, dont_inherit=True)
    return code


def globals_read_at_once(source: str) -> list[str]:
    """The names that a definition reads as it runs: its decorators, bases and a class's body."""
    names = []
    waiting: list[ast.AST] = [ast.parse(source)]
    for node in waiting:  # which grows
        if isinstance(node, FUNCTION_NODES):
            defaults = [*node.args.defaults, *filter(None, node.args.kw_defaults)]
            waiting += [*getattr(node, "decorator_list", []), *defaults]
        elif isinstance(node, ast.AnnAssign):
            # A data class must know ClassVar and InitVar. Any other type may not exist yet.
            is_marker = any(mark in ast.unparse(node.annotation) for mark in FIELD_MARKERS)
            waiting += filter(None, [node.value, node.annotation if is_marker else None])
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            names.append(node.id)
        else:
            waiting += ast.iter_child_nodes(node)
    return names
