"""The files and the variables of the environment that a function needs.

A trial shows what a few simulations use. Others may take another branch, or be of another cell, so
two more kinds of file count: those that a text of the function names in full or by a pattern, and
those whose names differ from one that was used only in the value of an argument.

_send.py packs what is found here with the function. None of it has to do with model.needs, which is
about cores and memory.
"""

from __future__ import annotations

import glob
import hashlib
import itertools
import os
import re
import sys
from collections.abc import Collection, Iterator
from pathlib import Path

from . import _loader, _modules, _watch
from ._files import USUAL_STORE
from ._parameters import Parameters
from ._reach import Reach
from ._secrets import WITHHELD_PREFIXES, is_credentials_file
from ._trial import Simulation

# Libraries read these for their own purposes, and often only at their first use.
SYSTEM_FOLDERS = ("/dev/", "/proc/", "/sys/", "/run/", "/etc/", "/usr/share/", "~/.cache/")
# These lie within those, but hold the user's own files: in memory, and on removable drives.
USERS_FOLDERS = ("/dev/shm/", "/run/media/", "/run/user/")
# A worker has its own values of these, or does without.
PERSONAL_VARIABLES = ("HOME", "USER", "LOGNAME", "PWD", "TMPDIR", "SHELL", "LANG", "TERM")
# A larger file at a full path is known by its size and time, since it is slow to read.
LARGEST_DIGESTED = 64 << 20
# Of each folder, at most so many names go with the function, as digests; see `left_behind`. A
# worker notices when one of those files is missed. The limit keeps a huge folder from swelling the
# archive.
MOST_GUARDED = 5000


def named_files(reach: Reach) -> set[str]:
    """The files that the function's texts name, from here or from the folders of its modules."""
    # A function may hold a great many texts, so most are ruled out by a look at each folder's list.
    # Some systems ignore the case of a name.
    with_steps = [text for text in reach.texts if "/" in text or os.sep in text]
    paths: list[str] = []
    for folder in {"", *reach.folders, *reach.packages}:
        entries = {entry.name.lower() for entry in entries_of(folder or os.curdir, most=None)}
        texts = with_steps + [text for text in reach.texts if text.lower() in entries]
        paths += (os.path.join(folder, text) for text in texts)
    return {os.path.normpath(path) for path in paths if os.path.isfile(path)}


class Dependencies:
    """What a function needs, from the texts that it holds and from what its trial used."""

    def __init__(self, reach: Reach, simulations: list[Simulation], parameters: Parameters) -> None:
        # The parameters tell which arguments differ between cells, and what other texts they take.
        self.parameters = parameters
        # The reach is all that goes with the function. It has the texts, the names and the patterns
        # for glob that the code holds. These files must be sent. A path is from the working folder,
        # unless the function gives it in full.
        self.files = named_files(reach)
        # These are files that it may read: those that a pattern or a listing finds, and those named
        # like one that was read. _study.py sends them too, unless they are private or the study's
        # data.
        matches = (path for pattern in reach.patterns for path in glob.glob(pattern))
        self.optional_files = {os.path.normpath(path) for path in matches if os.path.isfile(path)}
        # The loader makes these folders on a worker, since the function may expect them even if
        # empty.
        self.folders = set(reach.folders)
        self.outputs: set[str] = set()  # files that the function writes before it reads them
        # These are what the first simulation to read any files has read. Only their names go into
        # the fingerprint. Other cells may read other files, and a named study must be able to gain
        # such cells.
        self.first_files: set[str] = set()
        # The values of these variables of the environment go into the fingerprint. In code that
        # reads the environment, any text may be the name of one.
        self.variables = set(reach.texts) if reach.names & {"environ", "getenv"} else set()
        # The user's own code is seen to read these, so a worker must have them set.
        self.own_variables: set[str] = set()

        inputs: set[str] = set()
        for simulation in simulations:
            inputs |= self.add_files(simulation)
            self.first_files = self.first_files or set(inputs)
            self.add_variables(simulation)
        self.files = self.files - self.outputs | inputs
        # The working folder and those above it are there in any case.
        self.folders = {own for own in self.folders if set(Path(own).parts) - {os.pardir}}

    def add_files(self, simulation: Simulation) -> set[str]:
        """Take in the files and folders that a simulation has used, and return those it read."""
        # Besides reading or writing it, a function may list a folder, match a pattern, or look
        # whether a file is there.
        paths: dict[str, list[str]] = {use: [] for use in (_watch.LIST, _watch.MATCH, _watch.LOOK)}
        read, written = set(), set()
        for use, path in simulation.uses:
            if use == _watch.WRITE:
                written.add(path)
            elif use == _watch.READ and path not in written:
                read.add(path)
            # A look at a full path does not count. Resolving a path or searching for a program
            # makes many such looks, and each file that counted would enter the fingerprint.
            elif use in paths and not (use == _watch.LOOK and os.path.isabs(path)):
                paths[use].append(path)
        self.outputs |= written - read
        # A file that the function only asks about must be there on a worker too, to get the same
        # answer.
        read.update(set(paths[_watch.LOOK]) - written)

        # The function may choose any file of a listing. But a pattern lists more than it wants,
        # and the working folder has much that is no business of the study's.
        patterns = paths[_watch.MATCH]
        if not patterns and os.curdir not in paths[_watch.LIST]:
            patterns = [os.path.join(glob.escape(folder), "*") for folder in paths[_watch.LIST]]
        for pattern in patterns:
            for own in (pattern, *self.with_other_texts(pattern, simulation)):
                self.optional_files.update(filter(os.path.isfile, glob.glob(own, recursive=True)))
        for path in read:
            others = self.with_other_numbers(path, simulation)
            others += self.with_other_texts(path, simulation)
            self.optional_files.update(filter(os.path.isfile, others))

        for path in [*read, *paths[_watch.LIST], *parents_of(read | written)]:
            if os.path.isdir(path) and not os.path.isabs(path):
                self.folders.add(path)
        return set(filter(os.path.isfile, read))

    def varied(self, simulation: Simulation) -> list[object]:
        """The values of a simulation's arguments that other simulations have otherwise."""
        batch = simulation.call["batch"]
        swept = [own for name, own in batch["parameters"].items() if name in self.parameters.swept]
        return [*swept, *batch["calls"][0]["variables"].values()]

    def with_other_texts(self, path: str, simulation: Simulation) -> Iterator[str]:
        """For cost_north.csv, where an argument is "north", cost_south.csv and so on."""
        for value in self.varied(simulation):
            if isinstance(value, str) and value:
                pieces = re.split(f"(?<![A-Za-z0-9]){re.escape(value)}(?![A-Za-z0-9])", path)
                if len(pieces) > 1:
                    yield from (text.join(pieces) for text in self.parameters.texts)

    def with_other_numbers(self, path: str, simulation: Simulation) -> list[str]:
        """For layout_3.csv, where an argument is 3, each layout_N.csv that there is."""
        found: list[str] = []
        for value in self.varied(simulation):
            if isinstance(value, (int, float)):
                pieces = re.split(rf"(?<!\d)0*{re.escape(str(value))}(?!\d)", path)
                numbered = re.compile(r"-?[\d.]+".join(map(re.escape, pieces)))
                found += filter(numbered.fullmatch, glob.glob("*".join(map(glob.escape, pieces))))
        return found

    def add_variables(self, simulation: Simulation) -> None:
        """Take in the variables of the environment that a simulation has read."""
        # To hand the whole environment to a child process is no sign of needing any of it.
        if (_watch.ALL_VARIABLES, "") in simulation.uses:
            return
        for use, name in simulation.uses:
            if use in (_watch.VARIABLE, _watch.LIBRARYS_VARIABLE):
                self.variables.add(name)
            if use == _watch.VARIABLE:
                self.own_variables.add(name)

    def to_copy(self, paths: Collection[str]) -> list[str]:
        """Those of some paths that go with the study. A full path still means the real file."""
        return sorted(Path(path).as_posix() for path in paths if not os.path.isabs(path))

    def required_variables(self) -> list[str]:
        """The environment variables without which a worker would quietly compute another thing.

        The loader refuses to run without them. Names with the withheld prefixes, such as AWS_, are
        left out: the command never passes those to a simulator, so no worker could comply.
        """
        return sorted(
            name for name in self.own_variables & os.environ.keys()
            if name not in PERSONAL_VARIABLES and not name.startswith(WITHHELD_PREFIXES)
        )

    def fingerprint_parts(self) -> list[object]:
        """For the function's fingerprint: what the results depend on, and its files do not show.

        That is the versions of files at full paths, the names of the files that the trial first
        read, and the values of environment variables.
        """
        folders = [*SYSTEM_FOLDERS, os.path.join(sys.prefix, "lib", "")]
        system = tuple(os.path.expanduser(folder) for folder in folders)
        at_full_paths = [
            path for path in sorted(self.files | self.optional_files - self.outputs)
            if os.path.isabs(path)
            and (path.startswith(USERS_FOLDERS) or not path.startswith(system))
            and not _modules.is_installed(path) and not is_credentials_file(Path(path))
        ]
        return [
            [(path, version_of(path)) for path in at_full_paths],
            self.to_copy(self.first_files),
            [(name, os.environ[name]) for name in sorted(self.variables & os.environ.keys())],
        ]

    def left_behind(self) -> list[str]:
        """Digests of the names in the folders that the function uses.

        With them, guard_files in _loader.py tells a file that was not sent from one that never was.
        """
        folders = {os.curdir, *self.folders, *parents_of(self.to_copy(self.files))}
        paths = (
            os.path.normpath(entry.path)
            for folder in sorted(folders)
            for entry in entries_of(folder)
            # Libraries look for hidden files on their own account.
            if not entry.name.startswith(".") and entry.name not in ("__pycache__", USUAL_STORE)
        )
        return [_loader.name_digest(path) for path in paths if path not in self.outputs]


def parents_of(paths: Collection[str]) -> list[str]:
    """The folder of each path, which must exist on a worker for the path to work there."""
    return [os.path.dirname(path) or os.curdir for path in paths]


def entries_of(folder: str, most: int | None = MOST_GUARDED) -> list[os.DirEntry[str]]:
    """The first entries of a folder, or none if it cannot be listed."""
    try:
        with os.scandir(folder) as entries:
            return list(itertools.islice(entries, most))
    except OSError:
        return []


def version_of(path: str) -> object:
    """What stands for a file's content: its digest, or else its size and time."""
    status = os.stat(path)
    if status.st_size > LARGEST_DIGESTED or not os.access(path, os.R_OK):
        return status.st_size, status.st_mtime_ns
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
