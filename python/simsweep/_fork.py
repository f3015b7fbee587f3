"""Takes a step in a fork of this process, so that the step changes nothing here.

To learn what a function needs, _trial.py calls it and _send.py imports its modules. The user's
session must not be changed by that, nor hang on it. A step is any function with no arguments.
"""

from __future__ import annotations

import contextlib
import importlib
import math
import os
import pickle
import select
import signal
import stat
import sys
import tempfile
import threading
import warnings
from _thread import interrupt_main
from typing import Any, Callable, NoReturn


class Unfinished(Exception):
    """The step ran out of time, or its process died."""


def can_fork() -> bool:
    """Whether a step can be kept apart from this process, which on Windows it cannot."""
    return hasattr(os, "fork")


def in_fork(step: Callable[[], Any], seconds: float | None = None) -> Any:
    """Take a step in a fork, with its output discarded, and return or raise what it does.

    Unfinished is raised if it takes over so many seconds. Windows cannot fork, so there the step is
    taken in this process.
    """
    if not can_fork():
        return in_this_process(step, seconds)
    with tempfile.TemporaryFile() as outcome:
        # The child leaves its outcome in the file, and then writes one byte to the pipe.
        read_end, write_end = os.pipe()
        with warnings.catch_warnings():
            # A notebook's kernel has threads. If one of them holds a lock, the time runs out.
            warnings.simplefilter("ignore", DeprecationWarning)
            child = os.fork()
        if child == 0:
            be_child(step, seconds, outcome, write_end)
        os.close(write_end)
        try:
            waiting = select.poll()
            waiting.register(read_end, select.POLLIN)
            milliseconds = None if seconds is None else seconds * 1000
            is_finished = waiting.poll(milliseconds) and os.read(read_end, 1)
        finally:
            os.close(read_end)
            stop(child)
        if not is_finished:
            raise Unfinished
        outcome.seek(0)
        result, error = pickle.load(outcome)
    if error:
        raise error
    return result


def be_child(step: Callable[[], Any], seconds: float | None, outcome: Any, pipe: int) -> NoReturn:
    """In the fork, take the step, pickle its result or its error, and tell the parent."""
    try:
        os.setpgid(0, 0)  # so that any processes which the step starts are ended with it
        if seconds:  # in case the parent is killed
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(math.ceil(seconds) + 1)
        nowhere = open(os.devnull, "r+")
        # These are the descriptors of the standard input, output and error.
        for standard in range(3):
            os.dup2(nowhere.fileno(), standard)
        sys.stdout = sys.stderr = nowhere
        try:
            content = pickle.dumps((step(), None))
        except Exception as error:
            content = pickle.dumps((None, error))
        outcome.write(content)
        outcome.flush()
        os.write(pipe, b".")
    finally:
        os._exit(0)  # nothing that the caller has left to do at its exit may be done here


def mute_open_files(spared: int) -> None:
    """In a fork, discard what is written to the files that the caller has open, such as a log.

    _trial.py calls this before the function, and spares the file of its own findings.
    """
    if not can_fork():  # they are the caller's own
        return
    fcntl = importlib.import_module("fcntl")
    with open(os.devnull, "w") as nowhere, contextlib.suppress(FileNotFoundError):
        for descriptor in set(map(int, os.listdir("/dev/fd"))) - {spared}:
            with contextlib.suppress(OSError):  # that of the listing is closed again
                only_writes = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_WRONLY
                if only_writes and stat.S_ISREG(os.fstat(descriptor).st_mode):
                    os.dup2(nowhere.fileno(), descriptor)


def stop(child: int) -> None:
    """Kill a fork with any processes that it has started, and collect its status."""
    for kill in (os.kill, os.killpg):
        with contextlib.suppress(OSError):  # it has ended, or has no group yet
            kill(child, signal.SIGKILL)
    with contextlib.suppress(ChildProcessError):  # the caller may ignore SIGCHLD
        os.waitpid(child, 0)


def in_this_process(step: Callable[[], Any], seconds: float | None) -> Any:
    """Take a step that is interrupted when its time is up, as by Ctrl-C."""
    is_late = threading.Event()

    def interrupt() -> None:
        is_late.set()
        interrupt_main()

    timer = threading.Timer(seconds or 0, interrupt)
    if seconds and threading.current_thread() is threading.main_thread():
        timer.start()
    try:
        with open(os.devnull, "w") as nowhere:
            with contextlib.redirect_stdout(nowhere), contextlib.redirect_stderr(nowhere):
                return step()
    except KeyboardInterrupt:
        if is_late.is_set():
            raise Unfinished from None
        raise
    finally:
        timer.cancel()
