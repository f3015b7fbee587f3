"""Tells the user's own modules, which go with a function, from those that are installed.

Workers are expected to have the installed modules, so those go by name. One of the user's goes by
value, as the live variables that the function reaches, or as files if it is compiled.
"""

from __future__ import annotations

import ast
import functools
import glob
import os
import sys
import sysconfig
import types
from pathlib import Path, PurePath
from typing import Any

# These never count as modules of the user's, wherever their files lie.
NEVER_OWN = ("__main__", "simsweep", "cloudpickle", *sys.builtin_module_names)


def own_module(name: str) -> Path | None:
    """The file or folder of a top-level module of the user's. An installed one has none."""
    if name in NEVER_OWN:
        return None
    # A module that is not imported yet is looked for without being run.
    spec = getattr(sys.modules.get(name), "__spec__", None)
    for finder in sys.meta_path:
        spec = spec or getattr(finder, "find_spec", lambda *_: None)(name, None)
    if spec is None:
        return None
    place = next(iter(spec.submodule_search_locations or [spec.origin or ""]), "")
    return Path(place).absolute() if not is_installed(place) and os.path.exists(place) else None


def is_installed(path: str) -> bool:
    """Whether a file belongs to Python itself or to an installed package."""
    if "site-packages" in path or "dist-packages" in path:
        return True
    return path.startswith(standard_folders()) or real_path(path).startswith(standard_folders())


@functools.lru_cache(maxsize=None)
def standard_folders() -> tuple[str, ...]:
    """The folders of Python's own library, both as they are named and with links resolved."""
    folders = [sysconfig.get_path("stdlib"), os.path.join(sys.base_prefix, "DLLs")]
    return tuple(os.path.join(own, "") for folder in folders for own in (folder, real_path(folder)))


def real_path(path: str) -> str:
    """A full path with its links resolved. Any other text, such as "<stdin>", stays as it is."""
    return os.path.realpath(path) if os.path.isabs(path) else path


def goes_by_value(name: str) -> bool:
    """Whether a module's live variables are sent. The other modules go by name, or as files."""
    module = sys.modules.get(name)
    # A worker could not import either of these by its name.
    if name == "__main__" or module is None:
        return True
    top = name.partition(".")[0]
    if top in NEVER_OWN:
        return False
    if name == top and getattr(module, "__spec__", None) is None:  # it was made on the spot
        return is_plain_module(module) and not is_installed(file_of(module))
    path = own_module(top)
    # The module is installed, or else is compiled and so goes as files.
    if path is None or not (file_of(module) or ".py").endswith(".py"):
        return False
    # A library that "pip install --target" has put in a folder of the user's is no model.
    return not glob.glob(glob.escape(str(path.parent / top)) + "-*.dist-info")


def is_plain_module(module: Any) -> bool:
    """Whether it is no library's stand-in for a module, such as one that loads lazily."""
    return type(module) in (types.ModuleType,)


def file_of(module: Any) -> str:
    """A module's file, or "". This avoids getattr, which could make a lazy module load."""
    return str(getattr(module, "__dict__", {}).get("__file__") or "")


def paths_beside_module(variables: dict[str, Any]) -> list[str]:
    """The names of a module's variables that hold a path which it has made from its __file__.

    In a study these lead to the simulator's private copy, as they would if the module were run
    there. Any other full path means the real file. That includes those which a script makes.
    """
    file = variables.get("__file__")
    if not isinstance(file, str):
        return []
    names = {"__file__"}
    if variables.get("__name__") != "__main__":
        # A name that is assigned from one of these names is made from __file__ too.
        for statement in statements_of(file):
            nodes = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
            if any(node.id in names for node in nodes if isinstance(node.ctx, ast.Load)):
                names.update(node.id for node in nodes if isinstance(node.ctx, ast.Store))
    # The project is taken to end one folder above the module's package, as with a folder src.
    package = str(variables.get("__package__") or "")
    depth = len(package.split(".")) if package else 0
    # One step leads from the file to its folder, and one more goes above the package.
    project = os.path.abspath(os.path.join(file, *[os.pardir] * (depth + 2)))
    return ["__file__"] + [
        name for name in sorted(names - {"__file__"})
        if isinstance(variables.get(name), (str, PurePath))
        and os.fspath(variables[name]).startswith(project)
    ]


def statements_of(file: str) -> list[ast.stmt]:
    """The assignments at the top of a module, if it mentions __file__ at all."""
    try:
        source = Path(file).read_bytes()
        body = ast.parse(source).body if b"__file__" in source else []
    except (OSError, SyntaxError, ValueError):
        return []
    return [statement for statement in body if isinstance(statement, (ast.Assign, ast.AnnAssign))]


def from_here(path: str | PurePath) -> str:
    """A path from the working folder. One on another drive stays as it is.

    _reach.py names a function's files in this way, so that a worker can find them from its own copy
    of that folder.
    """
    try:
        return Path(os.path.relpath(path)).as_posix()
    except ValueError:
        return os.fspath(path)
