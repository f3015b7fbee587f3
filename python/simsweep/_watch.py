"""Watches one call of the caller's own function, to learn what it uses besides its variables.

The call must not change the user's files, just as no simulation may. So it is made in a mirror: an
empty folder that stands for the root of the file system. Each file is copied into the mirror just
before the function first asks for it. A full path still means the real file, as it does in a study.

_trial.py makes the watched call, to find the files and other things that must be sent with the
function.
"""

from __future__ import annotations

import contextlib
import glob
import os
import shlex
import shutil
import sys
import threading
import types
from collections.abc import Iterable, Iterator
from typing import Any, Callable

from . import _loader, _modules

# What the function may do with a file or a folder. It looks at one by asking whether it is there.
READ, WRITE, LOOK, LIST, MATCH = "read", "write", "look", "list", "match"
# It may also read a variable of the environment, itself or through a library, or go through all.
VARIABLE, LIBRARYS_VARIABLE, ALL_VARIABLES = "variable", "library's variable", "all variables"
ATTRIBUTE = "attribute"  # of a module of the user's, as in "model:RATE"

# These audit events change the files that their first two arguments name.
CHANGES = ("os.mkdir", "os.remove", "os.rename", "os.rmdir", "os.truncate", "os.chmod", "os.utime")
# These hand the names of files to code that raises no events.
HANDOVERS = ("subprocess.Popen", "os.system", "os.posix_spawn", "sqlite3.connect", "ctypes.dlopen")
# What is read on behalf of these modules is code, and is read only the first time.
IMPORTING = ("importlib._bootstrap", "_frozen_importlib")
LOADING = (*IMPORTING, "linecache")
# These read the environment on behalf of their callers.
GO_BETWEENS = ("os", "collections.abc", "_collections_abc", "posixpath", "ntpath")


class Watch:
    """Sees what one call uses, through an audit hook and by wrapping what raises no event."""

    def __init__(self, mirror: str, tell: Callable[[str, str], None]) -> None:
        """`tell` hears of each use, and of its subject. A file's is a path from here, or full."""
        self.mirror = os.path.realpath(mirror)
        self.tell = tell
        self.home = os.getcwd()  # the real working folder, since the call runs in the mirror's
        self.drive = os.path.splitdrive(self.home)[0]  # on Windows, which mirrored paths lack
        self.fetched: set[str] = set()  # the real paths that are never to be copied again
        self.hollow: set[str] = set()  # those that a listing has shown, with no content yet
        self.is_on = False  # the audit hook outlives the call, and must then do nothing
        self.inside = threading.local()  # whether a thread is in our own code

    def mirrored(self, path: str) -> str:
        """The place in the mirror of a real path, which is full or from the working folder."""
        return self.mirror + os.path.splitdrive(os.path.join(self.home, path))[1]

    def call(self, step: Callable[[], Any], files: Iterable[str], modules: Iterable[str]) -> Any:
        """Take a step under watch. The files are copied first, and the modules are the user's."""
        with contextlib.ExitStack() as undo:
            for file in [os.curdir, *files]:
                self.fetch(os.path.normpath(os.path.join(self.home, file)))
            # Imports must still find the real folders once the working folder is in the mirror.
            undo.callback(setattr, sys, "path", sys.path)
            sys.path = [os.path.abspath(folder) for folder in sys.path]
            for name in modules:
                self.watch_module(sys.modules[name], undo)
            self.watch_environment(undo)
            # These functions of os raise no audit event, so they are wrapped. The result undoes
            # that.
            undo.callback(_loader.wrap_file_functions(self.look, ["stat", "lstat", "access"]))
            undo.callback(os.chdir, self.home)
            os.chdir(self.mirrored(self.home))
            sys.addaudithook(self.audit)  # which cannot be taken away again
            self.is_on = True
            undo.callback(setattr, self, "is_on", False)
            return step()

    def watch_module(self, module: types.ModuleType, undo: contextlib.ExitStack) -> None:
        """Point a module's own paths at the mirror, and tell of each attribute that is read."""
        variables, name = vars(module), module.__name__
        # These hold paths that the module has made from its __file__, which lead to the real files.
        for variable in _modules.paths_beside_module(variables):
            path = variables[variable]
            undo.callback(variables.__setitem__, variable, path)
            variables[variable] = type(path)(self.mirrored(os.fspath(path)))
            self.fetch(os.path.dirname(os.path.abspath(path)))

        def read(module: types.ModuleType, attribute: str) -> Any:
            # Libraries go through whole modules for purposes of their own.
            is_all = attribute == "__dict__" and name != "__main__" and is_users(sys._getframe(1))
            if is_all or attribute in variables and not attribute.startswith("__"):
                self.note(ATTRIBUTE, f"{name}:{attribute}")
            return types.ModuleType.__getattribute__(module, attribute)

        # Giving the module a class of our own is the only way to see its attributes being read.
        if _modules.is_plain_module(module):
            undo.callback(setattr, module, "__class__", types.ModuleType)
            module.__class__ = type("module", (types.ModuleType,), {"__getattribute__": read})

    def watch_environment(self, undo: contextlib.ExitStack) -> None:
        """Tell of each variable of the environment that is read, and of whose code reads it."""
        kind: Any = type(os.environ)
        plain_read, plain_iterate = kind.__getitem__, kind.__iter__

        def read(environment: Any, name: Any) -> Any:
            callers = frames_above(sys._getframe())
            reader = next((f for f in callers if module_of(f) not in GO_BETWEENS), None)
            if reader and is_users(reader):
                self.note(VARIABLE, os.fsdecode(name))
            elif reader and "-packages" in reader.f_code.co_filename:  # and not Python's own
                self.note(LIBRARYS_VARIABLE, os.fsdecode(name))
            return plain_read(environment, name)

        def iterate(environment: Any) -> Any:
            self.note(ALL_VARIABLES, "")
            return plain_iterate(environment)

        undo.callback(setattr, kind, "__getitem__", plain_read)
        undo.callback(setattr, kind, "__iter__", plain_iterate)
        kind.__getitem__, kind.__iter__ = read, iterate

    def note(self, use: str, subject: str) -> None:
        """Tell of a use, unless Python makes it only to load code."""
        if self.is_on and not is_called_by(LOADING):
            self.tell(use, subject)

    def look(self, original: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Stand in for a function such as os.stat, which raises no audit event."""
        self.touch(LOOK, arguments[0] if arguments else options.get("path"))
        return original(*arguments, **options)

    def audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Python calls this at each audited event, such as the opening of a file."""
        if event == "open":
            # The third argument has the flags. With any of these, the old content is not read.
            only_writes = arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)
            self.touch(WRITE if only_writes else READ, arguments[0])
        elif event in ("os.listdir", "os.scandir"):
            self.touch(LIST, arguments[0] or os.curdir)
        elif event == "glob.glob":
            self.touch(MATCH, arguments[0])
        elif event in ("pathlib.Path.glob", "pathlib.Path.rglob"):
            below = ["**"] if event.endswith("rglob") else []
            self.touch(MATCH, os.path.join(glob.escape(str(arguments[0])), *below, arguments[1]))
        elif event == "os.chdir":
            self.touch(LOOK, arguments[0])
        elif event == "import":  # which may search a folder that the function has put on the path
            for folder in sys.path:
                if not os.path.isabs(folder) or str(folder).startswith(self.mirror):
                    self.touch(LOOK, folder)
        elif event in CHANGES:
            for path in arguments[:2]:
                self.touch(WRITE, path)
        elif event in HANDOVERS:
            for word in words_in(arguments[:2]):
                self.touch(LOOK, word)

    def touch(self, use: str, path: Any) -> None:
        """Get a file ready for a use, and tell of it."""
        is_path = isinstance(path, (str, bytes, os.PathLike))
        if not self.is_on or not is_path or getattr(self.inside, "is_true", False):
            return
        # Our own copying raises audit events too, which must not count as the function's.
        self.inside.is_true = True
        try:
            full = os.path.abspath(os.fsdecode(path))
            # The function has named a real file by its full path, so there is nothing to copy.
            if not full.startswith(self.mirror + os.sep):
                self.note(use, full)
                return
            real = self.drive + full[len(self.mirror):]
            if os.path.basename(os.path.dirname(real)) == "__pycache__":
                return  # so that an import reads the source, which is what must be sent
            if use == LOOK and real in self.hollow:  # as when a listing is sorted into its kinds
                return
            # An import reads from the mirror only if the function has put a folder on the path.
            is_import = use == READ and is_called_by(IMPORTING)
            (self.tell if is_import else self.note)(use, os.path.relpath(real, self.home))
            self.fetch(real)  # only now, since to copy a large file may use up the time
            if use == LIST:
                self.fetch_listing(real)
            if use == MATCH:  # compiled code may be what reads the matches
                for match in glob.glob(real, recursive=True):
                    self.fetch(match)
        except (OSError, ValueError):  # the function itself will meet the same
            pass
        finally:
            self.inside.is_true = False

    def fetch(self, real: str) -> None:
        """Copy a file or an empty folder into the mirror once. The function may then change it."""
        if real in self.fetched:
            return
        self.fetched.add(real)
        self.hollow.discard(real)
        self.fetch(os.path.dirname(real))
        if os.path.isdir(real):
            os.makedirs(self.mirrored(real), exist_ok=True)
        elif os.path.isfile(real):
            shutil.copy2(real, self.mirrored(real))

    def fetch_listing(self, folder: str) -> None:
        """Give a folder's entries their names and sizes. Their content waits until it is wanted."""
        for entry in os.scandir(folder):
            if entry.is_dir():
                self.fetch(entry.path)
            elif entry.is_file() and not (entry.path in self.fetched or entry.path in self.hollow):
                self.hollow.add(entry.path)
                status = entry.stat()
                with open(self.mirrored(entry.path), "wb") as file:
                    file.truncate(status.st_size)
                os.utime(file.name, ns=(status.st_atime_ns, status.st_mtime_ns))


def frames_above(frame: types.FrameType) -> Iterator[types.FrameType]:
    """The callers of a frame, as far as the step that is being watched."""
    while frame.f_back and frame.f_back.f_code is not Watch.call.__code__:
        frame = frame.f_back
        yield frame


def is_called_by(modules: tuple[str, ...]) -> bool:
    """Whether the present use is made on behalf of one of some modules, such as importlib."""
    return any(module_of(frame).startswith(modules) for frame in frames_above(sys._getframe()))


def module_of(frame: types.FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def is_users(frame: types.FrameType) -> bool:
    """Whether a frame runs the user's own code, and not Python's or a library's."""
    file = frame.f_code.co_filename
    return not file.startswith("<frozen") and not _modules.is_installed(file)


def words_in(value: Any) -> Iterator[str]:
    """All in a command that could name a file."""
    if isinstance(value, (list, tuple)):
        for item in value:
            yield from words_in(item)
    elif isinstance(value, (str, bytes, os.PathLike)):
        words = [os.fsdecode(value)]
        with contextlib.suppress(ValueError):  # it is no shell's line
            words += shlex.split(words[0])
        yield from filter(None, words + [word.rpartition("=")[2] for word in words])
