"""What the tests share. They need SIMSWEEP_COMMAND, or an installed wheel."""

from __future__ import annotations

import contextlib
import decimal
import io
import itertools
import linecache
import os
import subprocess
import sys
import tempfile
import time
import types
import unittest
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Callable
from unittest import mock

from simsweep import _trial
from simsweep._command import environment, program

serial = itertools.count()


@contextlib.contextmanager
def notebook(*cells: str, keeps_source: bool = True) -> Iterator[dict[str, Any]]:
    """Run cells as a new kernel would, and give their globals."""
    main = types.ModuleType("__main__")
    files = [f"<ipython-input-{next(serial)}>" if keeps_source else "<stdin>" for _ in cells]
    sources = {f: (0, None, c.splitlines(True), f) for f, c in zip(files, cells) if keeps_source}
    before = sys.modules["__main__"]
    sys.modules["__main__"] = main
    try:
        with mock.patch.dict(linecache.cache, sources), decimal.localcontext():
            for file, cell in zip(files, cells):
                exec(compile(cell, file, "exec", dont_inherit=True), vars(main))
            yield vars(main)
    finally:
        sys.modules["__main__"] = before


def command(*arguments: object) -> bytes:
    words = [program(), *map(str, arguments)]
    return subprocess.run(words, env=environment(), check=True, capture_output=True).stdout


def until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError("it never happened")
        time.sleep(0.05)


def forget_modules_in(folder: str) -> None:
    for name, module in list(sys.modules.items()):
        if (getattr(module, "__dict__", {}).get("__file__") or "").startswith(folder):
            del sys.modules[name]


class InFolder(unittest.TestCase):
    """Each test has an empty working folder, and what it writes to standard error is kept."""

    def setUp(self) -> None:
        stack = contextlib.ExitStack()
        self.addCleanup(stack.close)
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        stack.callback(os.chdir, os.getcwd())
        os.chdir(folder)
        stack.enter_context(mock.patch.object(sys, "path", [folder, *sys.path]))
        stack.callback(forget_modules_in, folder)
        # A busy machine must not make a quick function's trial run out of time.
        stack.enter_context(mock.patch.object(_trial, "PATIENCE", 120))
        self.said = stack.enter_context(contextlib.redirect_stderr(io.StringIO()))

    def write(self, name: str, content: str) -> None:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content)
