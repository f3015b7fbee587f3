"""Logs where a function's packages are, and in a trial what it imports, reads and writes.

From the log, simsweep learns which files and packages a study depends on, so that it can notice
when they change. This runs before the runner does, and watches through Python's audit hooks. The
lines of its log are described in log.go.
"""

from __future__ import annotations

import contextlib
import importlib.util
import os
import sys
from typing import Any

# These hold the standard library, which is no part of a study. Each ends in a separator.
STANDARD_FOLDERS = (
    os.path.join(os.path.dirname(os.__file__), ""),
    os.path.join(sys.base_prefix, "DLLs", ""),  # on Windows
)


def is_installed(path: str) -> bool:
    return "site-packages" in path or "dist-packages" in path


def is_standard(path: str) -> bool:
    return path.startswith(STANDARD_FOLDERS) and not is_installed(path)


def spec_of(name: str) -> Any:
    """The specification of a loaded module. An ordinary look at a lazy module would load it."""
    try:
        return object.__getattribute__(sys.modules[name], "__dict__").get("__spec__")
    except (AttributeError, KeyError):
        return None


def location_of(spec: Any) -> str:
    """A package's folder or a module's file. It is empty for a namespace package."""
    if not getattr(spec, "has_location", False):
        return ""
    file: str = os.path.abspath(spec.origin)
    return file if spec.submodule_search_locations is None else os.path.dirname(file)


class Log:
    """Writes each of its lines once. Forks and other processes append to the same file."""

    def __init__(self, path: str) -> None:
        self.descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
        self.lines: set[tuple[str, ...]] = set()
        self.modules = set(sys.modules)  # what Python has loaded by now is not the function's doing

    def write(self, *fields: str) -> None:
        if fields not in self.lines:
            self.lines.add(fields)
            os.write(self.descriptor, os.fsencode("\t".join(fields) + "\n"))

    def locate(self, package: str) -> None:
        """Log where a package would be imported from, without importing it."""
        with contextlib.suppress(ImportError, ValueError):
            location = location_of(importlib.util.find_spec(package))
            if location:
                self.write("found", package, location)

    def audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Python calls this at each audited event, such as the opening of a file."""
        if event not in ("open", "exec", "import"):
            return
        with contextlib.suppress(Exception):  # an error here would be raised in the user's code
            if event == "open":
                self.note_open(arguments[0], flags=arguments[2])
            elif event == "exec":
                # Only an import statement has an event of its own. But however a module is
                # imported, it is in sys.modules by the time that its code is run.
                self.note_new_modules()
            elif arguments[1]:  # the file of a compiled module
                self.note_module(arguments[0], arguments[1])

    def note_open(self, file: Any, flags: int) -> None:
        """Log a file as read or written, unless it belongs to Python or to an installed package."""
        # A descriptor has no path. Its file was logged when it was opened by name.
        if isinstance(file, int):
            return
        path = os.path.abspath(os.fsdecode(file))
        is_metadata = os.path.dirname(path).endswith((".dist-info", ".egg-info"))
        if not (is_standard(path) or is_installed(path) or is_metadata or path.endswith(".pyc")):
            self.write("wrote" if flags & (os.O_WRONLY | os.O_RDWR) else "read", path)

    def note_new_modules(self) -> None:
        for name in sys.modules.keys() - self.modules:
            self.modules.add(name)
            spec = spec_of(name)
            if location_of(spec):
                self.note_module(spec.name, spec.origin)

    def note_module(self, name: str, file: str) -> None:
        """Log a module's file with its package, unless it is part of the standard library."""
        file = os.path.abspath(file)
        if is_standard(file):
            return
        # Its package is the outermost one that is more than a namespace.
        steps = name.split(".")
        for count in range(1, len(steps) + 1):
            package = ".".join(steps[:count])
            location = location_of(spec_of(package))
            if location:
                break
        self.write("imported", package, location or file, file)


def start() -> None:
    """Begin the log. Its settings leave the environment, so that child processes do not see them.
    """
    # The code with which start.go launches a runner calls this, before the function is loaded.
    log = Log(os.environ.pop("SIMSWEEP_LOG"))
    for package in os.environ.pop("SIMSWEEP_PACKAGES").split():
        log.locate(package)
    if os.environ.pop("SIMSWEEP_OBSERVED"):
        # With these folders, simsweep can tell a package that the function found only by extending
        # the import path.
        for folder in sys.path:
            log.write("path", os.path.abspath(folder))
        sys.addaudithook(log.audit)
