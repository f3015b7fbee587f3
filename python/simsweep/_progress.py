"""Shows a study's progress: in a notebook's cell, on a terminal, or as lines in a log.

_result.py feeds it the command's progress events while it waits for a study.
"""

from __future__ import annotations

import html
import shutil
import sys
import time
from typing import Any

BAR_WIDTH = 20  # characters
LOG_INTERVAL = 10  # seconds


def in_notebook() -> bool:
    """Whether output goes to a notebook. IPython on a terminal has no kernel."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class Progress:
    """One line that is rewritten, and goes away at the end."""

    def __init__(self) -> None:
        self.handle: Any = None  # of a notebook's output, which needs no widgets
        self.width = 0  # of the line that a terminal shows, which the next must cover
        self.logged = time.monotonic()  # when a log last got a line

    def show(self, fraction: float, text: str) -> None:
        """Show how far the study is. A log cannot be rewritten, so it gets a line now and then."""
        filled = round(BAR_WIDTH * fraction)
        line = f"[{'=' * filled:{BAR_WIDTH}}] {text}"
        if in_notebook():
            bar = f'<progress value="{fraction:.3f}"></progress> {html.escape(text)}'
            self.display({"text/html": bar, "text/plain": line})
        elif sys.stderr.isatty():
            self.rewrite(line[:shutil.get_terminal_size().columns - 1])
        elif time.monotonic() - self.logged > LOG_INTERVAL:
            self.logged = time.monotonic()
            self.say(text)

    def say(self, text: str) -> None:
        """Write a line that stays."""
        self.rewrite("")
        print(text, file=sys.stdout if in_notebook() else sys.stderr, flush=True)

    def hide(self) -> None:
        """Take the line away, once the study has ended or the wait is interrupted."""
        self.rewrite("")
        if self.handle:
            self.display({"text/plain": ""})

    def display(self, content: dict[str, str]) -> None:
        """Show some content, by its MIME types, in the one output that we have in a notebook."""
        if self.handle:
            self.handle.update(content, raw=True)
        else:
            self.handle = sys.modules["IPython"].display.display(content, raw=True, display_id=True)

    def rewrite(self, line: str) -> None:
        """Replace the terminal's line, with spaces over whatever is left of the old one."""
        if line or self.width:
            print(f"\r{line.ljust(self.width)}\r", end="", file=sys.stderr, flush=True)
        self.width = len(line)
