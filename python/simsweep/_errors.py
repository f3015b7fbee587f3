"""The package's exceptions, and its warning.

Their messages may quote the user's data or a simulator's output, so control characters in them are
spelled out before they can reach a terminal.
"""

from __future__ import annotations

import re

# Control characters other than tabs and line ends, and overrides of the direction of text.
CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """A text that cannot control a terminal, since such characters are spelled out."""
    # ascii gives the character's escape in quotes, which the slice takes off.
    return CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


class Error(Exception):
    """A study could not be run or read."""

    def __str__(self) -> str:
        return printable(super().__str__())


class StudyError(Error, ValueError):
    """A mistake in a study. `argument` names the argument or the key, if it is known."""

    def __init__(self, message: str, argument: str | None = None) -> None:
        super().__init__(f"{argument}: {message}" if argument else message)
        self.argument = argument


class SendError(StudyError):
    """The function uses something that cannot go to another process."""


class ModelError(Error):
    """The model failed. `traceback` is its own, or empty if it failed on another machine."""

    def __init__(self, message: str, traceback: str = "") -> None:
        super().__init__(f"{message}\n\n{traceback}".rstrip())
        self.traceback = traceback


class Cancelled(Error):
    """The study was cancelled. The same call again goes on with it."""


class StudyWarning(UserWarning):
    """A reason to doubt a result or its data."""
