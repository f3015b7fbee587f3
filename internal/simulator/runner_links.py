"""Keeps a function from writing through its workspace's links, which lead to the user's own files.

Python reports each use of a file to its audit hooks first. Ours then puts a copy in place of any
link on the way. See workspace.go.
"""

from __future__ import annotations

import os
import sys
from typing import Any

WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC | os.O_APPEND
# By event, the arguments that are paths whose content changes, and those whose folder's does.
CHANGES = {
    "open": ((0,), ()),
    "os.chdir": ((0,), ()),
    "os.chmod": ((0,), ()),
    "os.link": ((0,), (1,)),
    "os.mkdir": ((), (0,)),
    "os.remove": ((), (0,)),
    "os.rename": ((), (0, 1)),
    "os.rmdir": ((0,), ()),
    "os.symlink": ((), (1,)),
    "os.truncate": ((0,), ()),
    "os.utime": ((0,), ()),
    "shutil.rmtree": ((0,), ()),
    "sqlite3.connect": ((0,), ()),
}


def replace_link(link: str, keeps_content: bool) -> None:
    """A file becomes a copy, and a folder one of links to its entries."""
    import shutil

    target = os.readlink(link)
    if os.path.isdir(link):
        os.unlink(link)
        os.mkdir(link)
        for name in os.listdir(target):
            os.symlink(os.path.join(target, name), os.path.join(link, name))
    elif os.path.isfile(link):
        os.unlink(link)
        shutil.copy2(target if keeps_content else os.devnull, link)
        shutil.copymode(target, link)


def make_own(tree: str, path: str, keeps_content: bool = True) -> None:
    """Replace the links on the way to a path, if that is within the workspace's tree."""
    if not path.startswith(tree + os.sep):
        return
    reached = tree
    for name in path[len(tree) + 1:].split(os.sep):
        reached = os.path.join(reached, name)
        if os.path.islink(reached) and os.path.isabs(os.readlink(reached)):
            replace_link(reached, keeps_content)


def guard(tree: str) -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in CHANGES or event == "open" and not arguments[2] & WRITING:
            return
        contents, entries = CHANGES[event]
        for i in contents + entries:
            if not isinstance(arguments[i], (str, bytes, os.PathLike)):
                continue
            path = os.fsdecode(arguments[i])
            if event == "sqlite3.connect" and path.startswith("file:"):
                path, _, options = path[len("file:"):].partition("?")
                if "mode=ro" in options:
                    return
            path = os.path.abspath(path)
            emptied = event == "open" and arguments[2] & os.O_TRUNC
            make_own(tree, path if i in contents else os.path.dirname(path), not emptied)

    sys.addaudithook(hook)
