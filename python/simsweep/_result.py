"""Result: a study that has been started, and what can be read of it.

Each reading runs the command on the store, and only a finished study's answer is kept here. The
private methods submit a study and turn the command's events into progress, warnings and exceptions.
They also keep a Result with its own study when a later call reuses the name.
"""

from __future__ import annotations

import copy
import html
import json
import linecache
import os
import re
import sys
import warnings
import weakref
from pathlib import Path
from typing import Any

from . import _copies, _tables
from ._command import BAD_INPUT, CANCELLED, INTERRUPTED, Command, Event, output_of
from ._document import to_json
from ._errors import (
    Cancelled, Error, ModelError, SendError, StudyError, StudyWarning, printable,
)
from ._files import Files, fingerprint_of
from ._progress import Progress
from ._stores import PathLike, store_flags
from ._study import STUDY_FILE, Study

REPORT_HEIGHT = 720  # pixels, in a notebook
# These tell the user what an interrupt does to a study: one that runs here, and one on a cluster.
STOPS = "stops at a checkpoint; the same call again goes on with it."
GOES_ON = "goes on elsewhere; simsweep.open(name).cancel() stops it."
# This is the advice when a function gives other results after it has been sent.
WHY_IT_DIFFERS = (
    "It depends on something that stays in this process. If you have changed an installed package "
    "or its settings, do that inside the function. If it goes through a set of texts or objects, "
    "whose order differs from process to process, use sorted(). If it needs a file that it does "
    "not open from Python, list that in files. If it keeps a cache, clear that.")


def warn(text: str) -> None:
    """Warn at the line that called this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(printable(text), StudyWarning, stacklevel=level)


def with_budgets(files: Files, budgets: list[int] | None) -> Files:
    """A study's files, with all the budgets that it has had, since its numbers depend on them."""
    document = json.loads(files.content[STUDY_FILE])
    method = document.get("method")
    if not budgets or not isinstance(method, dict) or method.get("budget") == budgets:
        return files
    method["budget"] = budgets
    stated = copy.copy(files)
    stated.content = {**files.content, STUDY_FILE: to_json(document, indent=2).encode()}
    return stated


# The results of the studies that this process has run to their ends. Before a later call can grow
# one of those studies, its result keeps the tables as they were.
FINISHED: weakref.WeakSet[Result] = weakref.WeakSet()


class Result:
    """A study that is running or stored. While it runs, each reading is of the runs so far."""

    def __init__(self, name: str, store: str) -> None:
        self.name = name
        self.store = store
        self._command: Command | None = None  # that runs or follows it
        # This tells that the study is not run by that command, so an interrupt does not stop it.
        self._is_elsewhere = True
        self._study: Study | None = None  # if this process wrote it
        self._final: dict[str, Any] | None = None  # the answer, once it can no longer change
        self._warned: list[str] = []  # the warnings so far, so that none is given twice
        # A later call may give its name to another study, or let the study grow. These tell.
        self._own: dict[str, Any] | None = None  # its status, unless it was opened by name
        self._before_growth: Path | None = None  # a store with the study as it ended

    @property
    def answer(self) -> str:
        """What to do and what to expect, in words."""
        return str(self.details["answer"])

    @property
    def decision(self) -> dict[str, Any] | None:
        """The value of each variable, or None if no cell is the best."""
        decision: dict[str, Any] | None = self.details["decision"]
        return decision

    @property
    def warnings(self) -> list[str]:
        """The reasons to doubt the result."""
        return list(self.details["warnings"])

    @property
    def notes(self) -> list[str]:
        """What else is worth knowing, such as how often an output was missing."""
        return list(self.details["notes"])

    @property
    def doubtful(self) -> bool:
        """Whether there is a reason not to act on the answer."""
        return bool(self.details["doubtful"])

    @property
    def risk(self) -> str | None:
        """What the answer is of, such as "mean" or "cvar". None if the cells differ in that."""
        risk: str | None = self.details["risk"]
        return risk

    @property
    def alpha(self) -> float | None:
        """The level of a VaR or a CVaR, and otherwise None."""
        alpha: float | None = self.details["alpha"]
        return alpha

    @property
    def risk_of(self) -> str | None:
        """Whether the risk is over the "inputs" or of one "outcome". None for the mean."""
        risk_of: str | None = self.details["risk_of"]
        return risk_of

    @property
    def details(self) -> dict[str, Any]:
        """The whole answer, as `submit results --table answer` gives it."""
        found = self._final or json.loads(self._output("results", "--table", "answer"))
        self._final = found if found["finished"] else None
        return dict(found)

    @property
    def status(self) -> dict[str, Any]:
        """Its state and its counts of runs, as `submit status --json` gives them."""
        return self._locate()[1]

    def table(self, name: str = "final") -> Any:
        """A table, such as "summary": a DataFrame, or a list of dicts without pandas."""
        if name == "answer":
            return self.details
        store, status = self._locate()

        def written(table: str, form: str) -> bytes:
            flags = [*store_flags(store), "--table", table, "--format", form]
            return output_of("results", *flags, "--", status["name"])

        def cells() -> list[dict[str, Any]]:
            if swept:
                return list(json.loads(written("summary", "json")))
            return [self.decision or {}]

        # Given the swept keys and a row for each cell, _tables.py can restore the values' types.
        swept = status.get("swept", [])
        return _tables.read(lambda form: written(name, form), swept, cells)

    def report(self, path: PathLike | None = None) -> Path:
        """Write the summary and the plots as one HTML page, by default NAME.html.

        Without a path it replaces only an earlier report, and no file of your own.
        """
        self._output("report", *(["--output", str(Path(path).absolute())] if path else []))
        return Path(path or f"{self.name}.html")

    def logs(self, cell: int = 1, replication: int = 1) -> str:
        """What one run's simulator printed in simulations that failed, or with `keep` in all."""
        return self._output("logs", f"--cell={cell}", f"--replication={replication}").decode()

    def files(self, to: PathLike, cell: int = 1, replication: int = 1) -> Path:
        """Write the files that one run has kept into a folder, and return that."""
        folder = Path(to).expanduser().absolute()
        self._output("files", f"--cell={cell}", f"--replication={replication}", f"--to={folder}")
        return folder

    def save(self, folder: PathLike) -> Path:
        """Write a study that the command runs to the same tables, and return its file."""
        files = self._study.files_to_save() if self._study else _copies.read(self.name, self.store)
        files = with_budgets(files, self.details["budgets"])
        for name, content in files.content.items():
            path = Path(folder, name)
            # A function that was saved from another process has other bytes, but is the same.
            wanted = fingerprint_of(content)
            is_same = path.is_file() and fingerprint_of(path.read_bytes()) == wanted
            if os.path.lexists(path) and not is_same:
                raise FileExistsError(f"{path} would be overwritten; save to another folder")
        files.write(Path(folder))
        return Path(folder, STUDY_FILE)

    def wait(self) -> Result:
        """Show progress until the study ends. An interrupt stops it, unless it is on a cluster."""
        command = self._command or Command(["watch", *self._address()])
        self._command = None
        progress = Progress()
        status: dict[str, Any] = {}
        with command:
            try:
                while (event := command.next_event()) is not None:
                    status = event.get("status", status)
                    self._show(event, progress)
            except KeyboardInterrupt:
                progress.say(f"{self.name} {GOES_ON if self._is_elsewhere else STOPS}")
                raise
            finally:
                progress.hide()
            if self._own is not None and status:
                self._own = status
                FINISHED.add(self)
            self._conclude(command, status)
        return self

    def cancel(self) -> None:
        """Stop the study at a checkpoint. The same call again goes on with it."""
        output_of("cancel", *self._address(may_have_grown=True))
        if self._command:
            self._command.close()
            self._command = None

    def delete(self) -> None:
        """Remove a study that is not running, with every copy of its function and its data."""
        output_of("delete", *self._address(may_have_grown=True))
        self._final = self._own = None

    def __repr__(self) -> str:
        return printable(" ".join([f"{self.name}:", self.answer or "no answer yet", *self.notes]))

    def _repr_html_(self) -> str:
        # A frame keeps the report's style from the notebook's.
        page = html.escape(self._output("report", "--output", "-").decode())
        frame = f'srcdoc="{page}" sandbox width="100%" height="{REPORT_HEIGHT}" style="border: 0"'
        return f'<iframe title="{self.name}" {frame}></iframe>'

    def _output(self, command: str, *flags: str) -> bytes:
        """Run one of the commands on this very study, and return what it prints."""
        return output_of(command, *flags, *self._address())

    def _address(self, may_have_grown: bool = False) -> list[str]:
        """The command's arguments that name the study."""
        store, status = self._locate(may_have_grown) if self._own else (self.store, {})
        return [*store_flags(store), "--", status.get("name", self.name)]

    def _locate(self, may_have_grown: bool = False) -> tuple[str, dict[str, Any]]:
        """The store that has this very study, and its status. It may now have a dated name."""
        def status_in(store: str) -> dict[str, Any]:
            written = output_of("status", "--json", *store_flags(store), "--", self.name)
            return dict(json.loads(written))

        if not self._own:
            return self.store, status_in(self.store)
        identity = self._own["identity"]
        try:
            status = status_in(self.store)
        except StudyError:  # a later study of its name has been deleted
            status = {}
        if status.get("identity") != identity:
            studies = json.loads(output_of("list", "--json", *store_flags(self.store)))
            status = next((own for own in studies if own.get("identity") == identity), {})
        if not status:
            raise StudyError(f"the study that this result had as {self.name} has been deleted")
        # The settings' digest changes when a study grows, though its identity does not.
        if may_have_grown or status["settings_sha256"] == self._own["settings_sha256"]:
            self.name = status["name"]
            return self.store, status
        if self._before_growth and self._before_growth.exists():
            kept = status_in(str(self._before_growth))
            if all(kept[key] == self._own[key] for key in ("identity", "settings_sha256")):
                return str(self._before_growth), kept
        raise Error(
            f"{self.name} has grown since this result was made, so its earlier tables are gone; "
            f"simsweep.open({status['name']!r}) has those of today")

    def _keep_before_growth(self) -> None:
        """Keep the study's results as they are now, for as long as this Result lives."""
        if not self._before_growth:
            self._before_growth = _copies.link_results(self.name, self.store)
            if self._before_growth:
                weakref.finalize(self, _copies.remove_run_folder, self._before_growth)

    def _follow(self, wait: bool) -> Result:
        """Stay with the study that has just been started, whatever later happens to its name."""
        # An empty _own marks the study as ours. `wait` fills it in with the last status.
        self._own = {} if wait else self.status
        return self.wait() if wait else self

    def _start_study(self, study: Study, flags: list[str]) -> None:
        """Write a study that was made in this process, and submit it."""
        self._study = study
        # A function's relative paths start from the caller's folder, and not from the copy.
        if study.folder:
            flags = [*flags, "--callers-folder", str(study.folder)]
        folder = _copies.make_run_folder(study, self.store)
        try:
            self._start([*flags, str(folder / STUDY_FILE)])
        except BaseException:
            _copies.remove_run_folder(folder)
            raise
        assert self._command
        try:
            _copies.keep(study, folder, self.store)
        finally:
            self._command.call_at_end(lambda: _copies.remove_run_folder(folder))

    def _start(self, arguments: list[str]) -> None:
        """Submit a study, and return once it has passed its checks."""
        for earlier in list(FINISHED):
            if self._may_grow(earlier):
                earlier._keep_before_growth()
        # These files let the command check that a function which is sent gives the results that it
        # gives here.
        comparison = self._study.comparison() if self._study else None
        command = Command(["run", *store_flags(self.store), *arguments], comparison)
        try:
            while (event := command.next_event()) is not None:
                if event["event"] == "started":
                    self.name = event["name"]
                    self._command = command
                    self._is_elsewhere = event.get("detached", False)
                    if self._study:
                        # The files that the command has found the function to need are kept for
                        # `save`.
                        self._study.add_found(event.get("files", []))
                    return
                if self._study:
                    self._study.notice(event["text"])
                self._show(event, Progress())
            # The name is taken by a study with other settings. For a study that was made in this
            # process, the command is run again to start afresh. But a caller who has said that the
            # simulator is fixed expects runs to be kept, and must hear why they cannot be.
            may_start_afresh = self._study and not {"--fresh", "--fixed"} & {*arguments}
            if not (command.error.get("changed") and may_start_afresh):
                raise self._refusal(command)
        finally:
            if self._command is None:
                command.close()
        self._start(["--fresh", *arguments])

    def _may_grow(self, earlier: Result) -> bool:
        """Whether to start this study may add to that of an earlier result."""
        if self._study and earlier._study and self._study.digest == earlier._study.digest:
            return False
        # The name of a study in a file is not known yet.
        is_same_name = self.name == earlier.name if self._study else not earlier._study
        return is_same_name and self.store == earlier.store

    def _refusal(self, command: Command) -> Error:
        """Why a study did not start."""
        problem, argument = command.reason(), None
        if self._study and command.error.get("differs"):
            return SendError(f"cannot send {self._study.stem}: it {problem}. {WHY_IT_DIFFERS}")
        if self._study and Path(command.error.get("file", "")).name == STUDY_FILE:
            problem = command.error["problem"]
            argument = self._study.argument_at(command.error.get("line", 0))
        if self._traceback(command):
            return ModelError(problem, self._traceback(command))
        return StudyError(problem, argument) if command.status == BAD_INPUT else Error(problem)

    def _traceback(self, command: Command) -> str:
        """The model's traceback, with the source lines of a function that was sent.

        No source is sent, so only this process can fill those in.
        """
        sources = self._study.sources if self._study else {}

        def with_line(place: re.Match[str]) -> str:
            line = linecache.getline(sources.get(place[1], ""), int(place[2])).strip()
            return f"{place[0]}    {line}\n" if line else place[0]

        return re.sub(r'  File "(.*)", line (\d+), in .*\n(?!    )', with_line, command.traceback())

    def _show(self, event: Event, progress: Progress) -> None:
        """Pass one of the command's events on to the user."""
        if event["event"] == "progress":
            progress.show(event["status"]["progress"], f"{self.name}: {event['text']}")
        elif event["event"] == "warning":
            self._warn(event["text"])
        elif event["event"] == "message":
            progress.say(event["text"])

    def _warn(self, text: str) -> None:
        """Warn once. The answer repeats, as sentences, the warnings that were given at the start.
        """
        if not any(earlier in text for earlier in self._warned):
            self._warned.append(text)
            warn(text)

    def _conclude(self, command: Command, status: dict[str, Any]) -> None:
        """Raise or warn of anything that went wrong."""
        if command.status in (CANCELLED, INTERRUPTED) or status.get("state") == "cancelled":
            raise Cancelled(f"{self.name} was cancelled; the same call again goes on with it")
        if status.get("failed"):
            causes = "\n".join(cause["error"] for cause in status["causes"])
            failure = f"{status['failed']} of {status['runs']} runs failed: {causes}"
            if not status["ok"]:
                raise ModelError(failure, self._traceback(command))
            self._warn(f"{failure}\n{self._traceback(command)}".rstrip())
        # The command prints the answer only if the study has come to its end.
        if not command.output():
            stop = f"{self.name} is {status.get('state')}. {status.get('message', '')}".strip()
            raise Error(stop if status and not command.error else command.reason())
        self._final = json.loads(command.output())
        for text in self.warnings:
            self._warn(text)
