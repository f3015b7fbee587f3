"""Collects a study's files in memory: its own, the user's modules, and whatever those name.

A study that is made in Python has no folder of its own. _study.py gathers what it needs in a
`Files`, which is then checked for secrets, digested for the study's name, and written to a folder
for the command to run.
"""

from __future__ import annotations

import ast
import hashlib
import importlib.machinery
import os
import posixpath
import re
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ._errors import SendError
from ._modules import own_module

# The folder that holds the results if the user names no store. It is never sent with a study.
USUAL_STORE = "simsweep-results"
# A sent function is pickled to other bytes in each process, so its checksum would make it a new
# study each time. Its archive therefore starts with this line, which states a fingerprint that
# stays the same; see _archive.py. The command reads the line too. Stored studies have the word
# "identity" in it, which has nothing to do with a study's identity.
FINGERPRINT_LINE = b"simsweep identity %s\n"
STATED_FINGERPRINT = re.compile(FINGERPRINT_LINE % b"([0-9a-f]{64})")
# These end the names of a package's modules, as source or compiled. Its other files are not code.
MODULE_SUFFIXES = (".py", *importlib.machinery.EXTENSION_SUFFIXES)


def files_under(path: Path) -> Iterator[Path]:
    """A file, or those of a folder that are neither hidden nor compiled."""
    if path.is_file():
        yield path
    for file in sorted(path.rglob("*")):
        parts = file.relative_to(path).parts
        if file.is_file() and not any(p.startswith(".") or p == "__pycache__" for p in parts):
            yield file


def is_kept_by_serve(file: Path) -> bool:
    """Whether a file is among the studies or the servers' files of `simsweep serve`.

    The command has the same rule, in internal/simulator/paths.
    """
    return any(
        folder.name in ("servers", "store") and (folder.parent / "servers" / "serve.lock").is_file()
        for folder in file.parents)


def fingerprint_of(content: bytes) -> str:
    """What a study knows a file by: the fingerprint that it states, or else its checksum."""
    stated = STATED_FINGERPRINT.match(content)
    return stated[1].decode() if stated else hashlib.sha256(content).hexdigest()


def parse(source: bytes) -> ast.Module:
    """The tree of some source, which is empty if that is not Python."""
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):
        return ast.Module(body=[], type_ignores=[])


def is_local(name: str) -> bool:
    """Whether a path stays within the folder that it starts from.

    Only such a file can be copied into the study's folder under the same path.
    """
    return bool(name) and not os.path.isabs(name) and ".." not in Path(name).parts


class Files:
    """The content of a study's folder, by path."""

    def __init__(self) -> None:
        self.content: dict[str, bytes] = {}
        # `write` gives these files the permissions of their originals.
        self.programs: set[str] = set()  # whose originals are executable
        self.private: set[str] = set()  # whose originals not everybody may read
        # This has the user's own file for each that is a copy. By it a file of credentials is
        # recognised, and a data file is found again instead of being kept a second time.
        self.origins: dict[str, Path] = {}
        # These are the user's top-level modules that have been taken in. The search for secrets
        # looks into their globals.
        self.modules: set[str] = set()

    def add(self, name: str, content: bytes) -> None:
        """Take in a file. The same one may come twice, since several things may name it."""
        if self.content.setdefault(name, content) != content:
            raise SendError(f"the study needs two different files called {name}; rename one")

    def copy(self, path: Path, name: str, follows: bool = True) -> None:
        """Take in a file or a folder under a name. With `follows`, also what its Python uses.

        To follow a Python file is to take in the user's modules that it imports and the files that
        its texts name. A caller that already knows all the files turns that off.
        """
        for file in files_under(path):
            own = Path(name, file.relative_to(path)).as_posix()
            is_new = own not in self.content
            self.add(own, file.read_bytes())
            self.origins[own] = file.absolute()
            if not file.stat().st_mode & stat.S_IROTH:
                self.private.add(own)
            if os.name == "posix" and os.access(file, os.X_OK):
                self.programs.add(own)
            if follows and is_new and file.suffix == ".py":
                self.follow(parse(self.content[own]), file.parent, Path(own).parent)

    def update(self, other: Files) -> None:
        """Take in all the files of another collection."""
        for name, content in other.content.items():
            self.add(name, content)
        self.programs |= other.programs
        self.private |= other.private
        self.origins.update(other.origins)

    def move_into(self, folder: str) -> None:
        """Put all the files into a folder, from which those whose paths start with .. lead up.

        _study.py does this if a function reads a file such as ../rates.csv. The working folder's
        files go so far down that this one, too, lies within the study's folder.
        """
        moved = {name: posixpath.normpath(posixpath.join(folder, name)) for name in self.content}
        self.content = {moved[name]: content for name, content in self.content.items()}
        self.origins = {moved[name]: origin for name, origin in self.origins.items()}
        self.programs = {moved[name] for name in self.programs}
        self.private = {moved[name] for name in self.private}

    def add_module(self, name: str) -> None:
        """Take in a module with all its package, if it is the user's."""
        top = name.partition(".")[0]
        # own_module gives the file or folder of one of the user's modules, and None for any other.
        path = None if top in self.modules else own_module(top)
        if path is None:
            return
        self.modules.add(top)
        for file in files_under(path):
            if file.name.endswith(MODULE_SUFFIXES):
                self.copy(file, file.relative_to(path.parent).as_posix())

    def follow(self, tree: ast.AST, folder: Path, place: Path = Path()) -> None:
        """Take in what some code imports or names. It lies in `folder`, and goes to `place`."""
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                for alias in node.names:
                    self.follow_import(alias.name, folder, place)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                self.follow_import(node.module, folder, place)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                # Any text may name a file, from the code's own folder or from the working one.
                self.add_named(node.value, folder, place)
                self.add_named(node.value, Path(), Path())

    def follow_import(self, module: str, folder: Path, place: Path) -> None:
        """Take in an imported module of the user's, from the import path or beside the code."""
        self.add_module(module)
        self.add_named(module.partition(".")[0] + ".py", folder, place)

    def add_named(self, name: str, folder: Path, place: Path) -> None:
        """Take in a file that a text names, if there is one."""
        if is_local(name) and os.path.isfile(os.path.join(folder, name)):
            self.copy(folder / name, (place / name).as_posix())

    def digest(self, *more: str) -> str:
        """A short digest of all the files' names and fingerprints, and of any further texts.

        It ends a study's default name. `more` is for the study's keys, whose own file cannot be
        among these yet, because it holds that name.
        """
        parts = [(name, fingerprint_of(data)) for name, data in self.content.items()]
        return hashlib.sha256(repr([*sorted(parts), *more]).encode()).hexdigest()[:12]

    def write(self, folder: Path) -> None:
        """Write the files into a folder.

        Each appears whole or not at all. One whose original was private is private too.
        """
        for name, content in self.content.items():
            path = folder / name
            # A file that is already as it should be is left alone.
            if path.is_file() and path.read_bytes() == content:
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as stage:
                staged = Path(stage, path.name)
                staged.write_bytes(content)
                if name in self.programs:
                    staged.chmod(staged.stat().st_mode | 0o111)
                if name in self.private:
                    staged.chmod(staged.stat().st_mode & stat.S_IRWXU)
                staged.replace(path)
