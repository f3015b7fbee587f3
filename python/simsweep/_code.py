"""Reads a function's bytecode, to find the globals, modules and file patterns that it names.

_reach.py chooses from these what must be sent with the function. Bytecode is read because a
function from a notebook or a prompt may have no source. A step is one bytecode instruction.
"""

from __future__ import annotations

import dis
import importlib.util
import types
from collections.abc import Callable, Iterator

# These steps need a global variable to exist.
GLOBAL_STEPS = ("LOAD_GLOBAL", "LOAD_NAME", "DELETE_GLOBAL", "LOAD_FROM_DICT_OR_GLOBALS")
# What follows one of these steps may be skipped, or may call anything. A `try` begins with NOP.
OPAQUE_STEPS = ("NOP", "BEFORE_WITH", "LOAD_SPECIAL", "LOAD_DEREF", "MAKE_FUNCTION", "IMPORT_NAME")


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    """Some code, and all that is defined within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


def steps_of(code: types.CodeType) -> list[dis.Instruction]:
    """The instructions of some code and of all within it, less those that only widen another."""
    steps = (step for own in nested_code(code) for step in dis.get_instructions(own))
    return [step for step in steps if step.opname != "EXTENDED_ARG"]


def globals_read(code: types.CodeType) -> list[str]:
    """The global names that some code reads, in their order."""
    names = (step.argval for step in steps_of(code) if step.opname in GLOBAL_STEPS)
    return list(dict.fromkeys(names))


def globals_reset(code: types.CodeType, may_run_code: Callable[[str], bool]) -> set[str]:
    """The globals that a function surely assigns before anything can read them.

    It looks only at the function's start. That ends at the first branch or `try`, and at the first
    use of anything that may lead to other code of the user's, such as a global for which
    `may_run_code` holds. The values that these globals have now cannot affect the results.
    """
    read: set[str] = set()
    reset: set[str] = set()
    for step in dis.get_instructions(code):
        is_branch = step.opcode in dis.hasjrel + dis.hasjabs
        if is_branch or step.opname in OPAQUE_STEPS:
            break
        if step.opname == "STORE_GLOBAL" and step.argval not in read:
            reset.add(step.argval)
        elif step.opname in GLOBAL_STEPS and step.argval not in reset:
            if may_run_code(step.argval):
                break
            read.add(step.argval)
    return reset


def patterns_in(code: types.CodeType) -> Iterator[str]:
    """The texts that some code gives to the function glob as they stand: glob.glob("*.csv").

    The files that such a pattern matches may have to be sent with the function.
    """
    steps = [step for step in steps_of(code) if step.opname != "PUSH_NULL"]
    # A path has a method of that name too, whose patterns do not start from the working folder. So
    # a call counts only if it begins by loading a global that is called glob or iglob.
    is_in_call = False
    for step, following in zip(steps, steps[1:]):
        is_whole_argument = step.opname == "LOAD_CONST" and "CALL" in following.opname
        if is_in_call and is_whole_argument and isinstance(step.argval, str):
            yield step.argval
        is_glob = step.argval in ("glob", "iglob")
        is_in_call = is_glob and (is_in_call or step.opname in GLOBAL_STEPS)


def names_in(code: types.CodeType) -> set[str]:
    """All the globals, attributes and modules that some code names."""
    return {name for own in nested_code(code) for name in own.co_names}


def modules_imported(code: types.CodeType, package: str | None) -> Iterator[str]:
    """The full name of all that some code imports as it runs. Some may be no modules."""
    steps = steps_of(code)
    # The two steps before an import load its number of leading dots, and the names that it takes.
    for dots, taken, step in zip(steps, steps[1:], steps[2:]):
        if step.opname != "IMPORT_NAME":
            continue
        try:
            module = importlib.util.resolve_name("." * dots.argval + step.argval, package)
        except ImportError:  # which the function will meet too
            continue
        yield module
        yield from (f"{module}.{name}" for name in taken.argval or ())
