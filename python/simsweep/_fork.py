"""Takes a step in a fork of this process, so that the step changes nothing here."""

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
    return hasattr(os, "fork")


def in_fork(step: Callable[[], Any], seconds: float | None = None) -> Any:
    """Return or raise what a step does. It prints nothing. Windows has to take it right here."""
    if not can_fork():
        return in_this_process(step, seconds)
    with tempfile.TemporaryFile() as outcome:
        ended, ends = os.pipe()
        with warnings.catch_warnings():
            # A notebook's kernel has threads. If one of them holds a lock, the time runs out.
            warnings.simplefilter("ignore", DeprecationWarning)
            child = os.fork()
        if child == 0:
            be_child(step, seconds, outcome, ends)
        os.close(ends)
        try:
            waiting = select.poll()
            waiting.register(ended, select.POLLIN)
            is_finished = waiting.poll(seconds and seconds * 1000) and os.read(ended, 1)
        finally:
            os.close(ended)
            stop(child)
        if not is_finished:
            raise Unfinished
        outcome.seek(0)
        result, error = pickle.load(outcome)
    if error:
        raise error
    return result


def be_child(step: Callable[[], Any], seconds: float | None, outcome: Any, ends: int) -> NoReturn:
    try:
        os.setpgid(0, 0)  # so that any processes which the step starts are ended with it
        if seconds:  # in case the parent is killed
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(math.ceil(seconds) + 1)
        nowhere = open(os.devnull, "r+")
        for standard in range(3):
            os.dup2(nowhere.fileno(), standard)
        sys.stdout = sys.stderr = nowhere
        try:
            content = pickle.dumps((step(), None))
        except Exception as error:
            content = pickle.dumps((None, error))
        outcome.write(content)
        outcome.flush()
        os.write(ends, b".")
    finally:
        os._exit(0)  # nothing that the caller has left to do at its exit may be done here


def mute_open_files(spared: int) -> None:
    """In a fork, discard what is written to the files that the caller has open, such as a log."""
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
