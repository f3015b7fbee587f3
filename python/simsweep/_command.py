"""Runs the simsweep command, which does all the work, and reads its events.

With --events, the command writes a line of JSON to standard error for each thing that happens, and
its result to standard output. It stops at a checkpoint when its standard input ends, so it cannot
outlive this process.
"""

from __future__ import annotations

import atexit
import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ._errors import Error, StudyError
from ._files import Files

Event = dict[str, Any]

# The command's exit statuses.
BAD_INPUT = 2
CANCELLED = 3
INTERRUPTED = 130
# The file with the results of the caller's own function; see internal/submission/caller.go.
CALLERS_RESULTS = "results.json"

# The standard input of each command that is under way. Its end is what stops the command.
INPUTS: weakref.WeakSet[Any] = weakref.WeakSet()


def close_inputs() -> None:
    """A fork, such as a process pool's worker, must not hold those open after its parent ends."""
    for pipe in list(INPUTS):
        pipe.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=close_inputs)


def program() -> str:
    """The full path of the command: the one in SIMSWEEP_COMMAND, or else the wheel's own."""
    own = Path(__file__).parent / "bin" / ("simsweep.exe" if os.name == "nt" else "simsweep")
    path = os.environ.get("SIMSWEEP_COMMAND") or str(own)
    if not os.path.isfile(path):
        raise Error(f"there is no {path}; install the wheel, or set SIMSWEEP_COMMAND to bin/submit")
    return os.path.abspath(path)


def environment() -> dict[str, str]:
    """Ours, with this interpreter first on the path, for a study that names none."""
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", os.defpath)])
    return {**os.environ, "PATH": path}


def output_of(*arguments: str) -> bytes:
    """Run a command that only reads or takes a moment, and return its standard output."""
    with Command(arguments) as command:
        while command.next_event() is not None:
            pass
        if command.status != 0:
            raise (StudyError if command.status == BAD_INPUT else Error)(command.reason())
        return command.output()


class Command:
    """A command under way. It stops at a checkpoint when it is closed, or this process ends."""

    def __init__(self, arguments: Sequence[str], comparison: Files | None = None) -> None:
        """Start the command. `comparison` has the results that a sent function must reproduce."""
        # These are its exit status, once `next_event` has seen it end, and its event of error, if
        # any.
        self.status: int | None = None
        self.error: Event = {}
        self.stray: list[str] = []  # lines that are no events, as of a crash
        # The thread of `read` puts the events here, for `next_event` to take.
        self.events: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        # This is the thread of call_at_end, which removes the folder that a study has run from.
        self.cleaner: threading.Thread | None = None
        self.stdout = tempfile.TemporaryFile()  # a pipe would need a reader of its own
        # This folder has the files that are exchanged with the command, and goes with `close`.
        self.scratch = tempfile.TemporaryDirectory(prefix="simsweep-")
        # The command leaves there the traceback of a Python model's error, for us to show.
        self.traceback_file = Path(self.scratch.name, "traceback")
        settings = {"SIMSWEEP_TRACEBACK": str(self.traceback_file)}
        if comparison and comparison.content:
            comparison.write(Path(self.scratch.name))
            settings["SIMSWEEP_CALLERS_RESULTS"] = os.path.join(self.scratch.name, CALLERS_RESULTS)
        self.process = subprocess.Popen(
            [program(), "--events", *arguments],
            stdin=subprocess.PIPE, stdout=self.stdout, stderr=subprocess.PIPE,
            env={**environment(), **settings},
            # Ctrl-C goes to Python alone, which knows whether it is meant for this command.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        INPUTS.add(self.process.stdin)
        # The thread also keeps the command alive when nothing else refers to it.
        threading.Thread(target=self.read, daemon=True).start()

    def __enter__(self) -> Command:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def read(self) -> None:
        """On a thread of its own, queue the command's events. None follows the last of them."""
        assert self.process.stderr
        with self.process.stderr as lines:
            for line in lines:
                try:
                    self.events.put(json.loads(line))
                except ValueError:
                    self.stray.append(line.decode(errors="replace"))
        self.process.wait()
        self.events.put(None)

    def call_at_end(self, clean_up: Callable[[], None]) -> None:
        """Have something done once the command has ended, even if nobody waits for it."""
        owner = os.getpid()

        def stop() -> None:
            if os.getpid() == owner:  # and not a process that was forked from this one
                self.close()

        def clean() -> None:
            self.process.wait()
            clean_up()
            atexit.unregister(stop)

        atexit.register(stop)
        self.cleaner = threading.Thread(target=clean, daemon=True)
        self.cleaner.start()

    def next_event(self) -> Event | None:
        """Wait for an event, or return None after the last. By then `status` is set.

        An error is not returned as an event, but kept in `error`.
        """
        while self.status is None:
            try:
                event = self.events.get(timeout=0.2)  # Windows cannot interrupt a longer wait
            except queue.Empty:
                continue
            if event is None:
                self.status = self.process.returncode
            elif event["event"] == "error":
                self.error = event
            else:
                return event
        return None

    def output(self) -> bytes:
        """All of the standard output. Call this once the command has ended."""
        self.stdout.seek(0)
        return self.stdout.read()

    def reason(self) -> str:
        """Why the command failed, in its own words if it gave any."""
        said = self.error.get("text") or "".join(self.stray).strip()
        return said or f"the command ended with status {self.status}"

    def traceback(self) -> str:
        """The traceback of the latest error of a Python model on this machine, or ""."""
        exists = self.traceback_file.exists()
        return self.traceback_file.read_text("utf-8", errors="replace") if exists else ""

    def close(self) -> None:
        """Interrupt it, and wait for its checkpoint. A second interrupt does not wait."""
        assert self.process.stdin
        try:
            self.process.stdin.close()
            self.process.wait()
        finally:
            self.process.kill()
            self.stdout.close()
            self.scratch.cleanup()
            if self.cleaner:
                self.cleaner.join()
