"""Gives each simulation a clean start, in a fork of the process that has loaded the function.

Whatever a simulation changes in memory then ends with its fork, and the function need not be loaded
again for the next one. The fork writes its own answer, and reports to its parent only whether it
succeeded and which installed modules it has imported.
"""

from __future__ import annotations

import contextlib
import gc
import importlib
import mmap
import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Any

from runner_seeds import Seeds
from runner_state import State

# The room for a fork's report. A list of modules that is longer is cut short.
REPORT_BYTES = 1 << 18


def can_fork() -> bool:
    """A fork has no other threads, so it would wait for ever for any that loading has started."""
    threading = sys.modules.get("threading")
    return hasattr(os, "fork") and (threading is None or threading.active_count() == 1)


def flush(files: list[Any]) -> None:
    for file in files:
        with contextlib.suppress(OSError, ValueError):  # it is closed, or its reader has gone
            file.flush()


class Forks:
    """Runs one simulation after another, each in a fork of its own."""

    def __init__(self, state: State, seeds: Seeds) -> None:
        self.state = state
        self.seeds = seeds
        # A fork reports in shared memory. A pipe could be held open by a process that it starts.
        self.report = mmap.mmap(-1, REPORT_BYTES)
        # State has found all that the function can reach, and so the files that it holds open.
        self.files = [*state.files, sys.stdout, sys.stderr]
        flush(self.files)  # or else each fork would write what is waiting
        # Forks share the position in an open file, so that must be put back after each.
        self.positions = {}
        for file in state.files:
            with contextlib.suppress(OSError, ValueError):
                if file.readable():
                    self.positions[file.fileno()] = os.lseek(file.fileno(), 0, os.SEEK_CUR)
        warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
        gc.freeze()  # a collection in a fork would otherwise copy every page

    def run(self, simulate: Callable[[], bool]) -> bool:
        """Call a function that answers one simulation, and return whether that succeeded."""
        # An empty line stays in the report if the fork dies before it has written its own.
        self.report[:1] = b"\n"
        child = os.fork()
        if child == 0:
            try:
                self.serve(simulate)
            finally:
                # A fork must never return into the runner's loop. Its report says how it went.
                os._exit(1)
        _, status = os.waitpid(child, 0)
        self.report.seek(0)
        report = self.report.readline().decode().split()
        if not report:
            end_likewise(status)
        for descriptor, position in self.positions.items():
            os.lseek(descriptor, position, os.SEEK_SET)
        outcome, *imported = report
        if imported:
            self.preload(imported)
        return outcome == "succeeded"

    def serve(self, simulate: Callable[[], bool]) -> None:
        """In the fork, make the simulation and write the report."""
        loaded = len(sys.modules)
        # A generator that was made without a seed would otherwise draw alike in every fork.
        self.seeds.reseed_unseeded()
        words = ["succeeded" if simulate() else "failed"]
        flush(self.files)
        # The parent will import the new modules, except the user's own, which may hold state.
        if len(sys.modules) > loaded:
            words += (name for name in list(sys.modules)[loaded:] if not self.state.is_users(name))
        line = " ".join(words).encode()[:REPORT_BYTES - 1] + b"\n"
        self.report[:len(line)] = line

    def preload(self, modules: list[str]) -> None:
        """Import the installed modules that a simulation has, so that the next one need not."""
        # A generator that an import makes lasts, as if it had been made when the function loaded.
        with self.seeds.loading():
            # A package comes after those of its modules that it has imported.
            for name in reversed(modules):
                with contextlib.suppress(Exception):  # the next fork will try for itself
                    importlib.import_module(name)
        gc.freeze()


def end_likewise(status: int) -> None:
    """End this process as a fork has ended without an answer, so that it counts as a crash."""
    if os.WIFSIGNALED(status):
        with contextlib.suppress(OSError):  # SIGKILL has no handler
            signal.signal(os.WTERMSIG(status), signal.SIG_DFL)
        os.kill(os.getpid(), os.WTERMSIG(status))
    os._exit(os.WEXITSTATUS(status))
