"""Keeps Python's import system from leaving a trace when it lists a folder.

A workspace takes the listing of a folder for a sign that the simulator needs its files; see
listings.go. Python lists each folder that it imports from, which would restart every study.

Python runs this module as it starts, because the workspace puts it on PYTHONPATH. It must be valid
in every version, so its types are in comments.
"""

import os
import sys


def list_without_trace(path):
    # type: (str) -> list[str]
    """Do what os.listdir does, but leave the folder's access time as it is."""
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | getattr(os, "O_NOATIME"))
    except OSError:  # Only a folder's owner may open it with O_NOATIME.
        return os.listdir(path)
    try:
        return os.listdir(descriptor)
    finally:
        os.close(descriptor)


def hide_listings():
    # type: () -> None
    """Give the import system a version of the posix module that no other code uses.

    Where it is built otherwise, its listings count like any others, which only costs time.
    """
    # This is CPython's import machinery, which lists folders through its own reference, _os.
    importer = sys.modules.get("_frozen_importlib_external")
    posix = getattr(importer, "_os", None)
    if posix is not None:
        # type(sys) is the type of modules, so this makes a new, empty module.
        own = type(sys)(posix.__name__)
        vars(own).update(vars(posix), listdir=list_without_trace)
        setattr(importer, "_os", own)


def make_way():
    # type: () -> None
    """Leave the import path, and run any module of the same name that this one has hidden."""
    folder = os.path.dirname(__file__)
    sys.path[:] = [other for other in sys.path if other != folder]
    # The user or the system may have a sitecustomize too. Python runs only the first it finds.
    this = sys.modules.pop(__name__)
    try:
        __import__(__name__)
    except ImportError as error:
        # It is fine if there is no such module, but not if one of its own imports fails.
        if getattr(error, "name", __name__) != __name__:
            raise
    finally:
        # Python's import of this module is still under way, and needs to find a module of its name.
        sys.modules.setdefault(__name__, this)


hide_listings()
make_way()
