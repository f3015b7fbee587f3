"""Keeps Python's import system from leaving a trace when it lists a folder; see listings.go.

Python runs this as it starts. It must be valid in every version, so its types are in comments.
"""

import os
import sys


def list_without_trace(path):
    # type: (str) -> list[str]
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | getattr(os, "O_NOATIME"))
    except OSError:  # only a folder's owner may do that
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
    importer = sys.modules.get("_frozen_importlib_external")
    posix = getattr(importer, "_os", None)
    if posix is not None:
        own = type(sys)(posix.__name__)
        vars(own).update(vars(posix), listdir=list_without_trace)
        setattr(importer, "_os", own)


def make_way():
    # type: () -> None
    """Leave the import path, and run any module of the same name that this one has hidden."""
    folder = os.path.dirname(__file__)
    sys.path[:] = [other for other in sys.path if other != folder]
    this = sys.modules.pop(__name__)
    try:
        __import__(__name__)
    except ImportError as error:
        if getattr(error, "name", __name__) != __name__:
            raise
    finally:
        sys.modules.setdefault(__name__, this)


hide_listings()
make_way()
