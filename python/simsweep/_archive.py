"""The two files in which a function goes with a study.

NAME.py is what the study names, and only loads the other. NAME.zip has:

    function.pickle       the function, and all that it reaches
    about.json            what the loader must know before it reads that
    simsweep_loader.pyc   _loader.py
    cloudpickle/          the caller's installed copy, so that workers need none

Before the archive's own bytes comes a line with the function's fingerprint. The command knows the
file by that, and not by its checksum; see internal/simulator/bundle/fingerprint.go.
"""

from __future__ import annotations

import functools
import importlib.util
import io
import json
import marshal
import sys
import zipfile
from typing import Any

from . import _loader
from ._files import FINGERPRINT_LINE

LOADING_MODULE = '''\
"""Loads a function and all that it uses, as simsweep found them when the study began."""

import os
import sys

if sys.version_info[:2] != {version}:
    raise ImportError(
        "the function was sent as the bytecode of Python %d.%d, and this is Python %d.%d"
        % ({version} + sys.version_info[:2]))
sys.path.insert(0, os.path.splitext(os.path.abspath(__file__))[0] + ".zip")
{name} = __import__("simsweep_loader").load(sys.path[0], {home!r})
'''


def loading_module(name: str, home: str) -> bytes:
    """The text of NAME.py, which defines the function under the given name.

    `home` is the folder, within the study's, that stands for the caller's working folder.
    """
    return LOADING_MODULE.format(version=sys.version_info[:2], name=name, home=home).encode()


def archive(fingerprint: str, pickled: bytes, about: dict[str, Any]) -> bytes:
    """The content of NAME.zip. A zip file is read from its end, so a line may precede it.

    `about` has what the loader must know before it unpickles the function; _send.py fills it in.
    """
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as entries:
        # The user's part is not compressed, so that the search for secrets sees all of it.
        entries.writestr("function.pickle", pickled)
        # A worker also reads here which environment variables the function uses.
        entries.writestr("about.json", json.dumps(about))
        for name, content in modules_that_load().items():
            entries.writestr(name, content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return FINGERPRINT_LINE % fingerprint.encode() + file.getvalue()


@functools.lru_cache(maxsize=None)
def modules_that_load() -> dict[str, bytes]:
    """Our loader and cloudpickle, by their paths in the archive.

    They are compiled, which spares each simulator's process some tens of milliseconds.
    """
    modules: dict[str, Any] = {"simsweep_loader": _loader}
    # The function has been pickled by now, so cloudpickle has been imported.
    modules["cloudpickle/__init__"] = sys.modules["cloudpickle"]
    for name, module in list(sys.modules.items()):
        if name.startswith("cloudpickle."):
            modules[name.replace(".", "/")] = module
    header = importlib.util.MAGIC_NUMBER + bytes(12)  # with no flags, time or size of a source
    return {
        f"{path}.pyc": header + marshal.dumps(module.__loader__.get_code(module.__name__))
        for path, module in modules.items()
    }
