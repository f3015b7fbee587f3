"""Makes a few simulations with the caller's own function, before a study starts.

They show which files, modules and variables of the environment the function uses. And the command
makes the same ones with the function that was sent, and refuses it if the results differ; see
internal/submission/caller.go.
"""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import importlib
import inspect
import json
import random
import sys
import tempfile
import time
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, Callable

from . import _modules, _watch
from ._command import output_of
from ._errors import Error
from ._files import Files
from ._fork import Unfinished, in_fork, mute_open_files

# All these are seconds. A simulation that outlasts the patience is abandoned, and goes unchecked.
PATIENCE = 3.0
# Further simulations are made only while those so far have been quick. A function that reads files
# gets longer, since its other cells may read others.
QUICK, QUICK_WITH_FILES = 0.04, 0.5
# A large table is thinned to about so many bytes. Its first lines all stay, for its heading.
THINNED_BYTES = 500_000
HEADING_LINES = 100

# A call is one simulation that the command wants made: its cell, its seed's index, its function,
# and the batch that a runner would be sent for it. In Go it is a ComparedCall.
Call = dict[str, Any]


@dataclasses.dataclass
class Simulation:
    """What one call of the caller's function showed."""

    call: Call
    uses: list[tuple[str, str]]  # in their order, as a Watch tells of them
    fields: list[str] | None  # its outputs as a runner writes them, or None if it gave none
    seconds: float  # by which the trial decides whether it can afford another


@contextlib.contextmanager
def calls_of(study: Files, file: str) -> Iterator[tuple[list[Call], Path, Files]]:
    """The simulations that the command wants made, and the folder that has the runner's files.

    The command would take as long to read a large table for this as for the study itself. So it
    gets a copy of the study with fewer rows, which is the third value. That is otherwise empty.
    """
    thinned = Files()
    for name, content in study.content.items():
        thinned.add(name, with_fewer_rows(content) if name.endswith((".csv", ".tsv")) else content)
    with tempfile.TemporaryDirectory(prefix="simsweep-python-") as folder:
        calls: list[Call] = []
        if thinned.content != study.content:
            calls = ask_for_calls(thinned, Path(folder, file))
        if not calls:  # which may be for want of those rows
            calls, thinned = ask_for_calls(study, Path(folder, file)), Files()
        yield calls, Path(folder, "runner"), thinned


def with_fewer_rows(table: bytes) -> bytes:
    """Its heading, and rows from all over it, so that hardly any group is lost."""
    step = len(table) // THINNED_BYTES
    if step < 2:
        return table
    lines = table.splitlines(keepends=True)
    return b"".join(lines[:HEADING_LINES] + lines[HEADING_LINES::step])


def ask_for_calls(study: Files, file: Path) -> list[Call]:
    """Write a study's files, and have the command list the simulations to compare."""
    study.write(file.parent)
    try:
        return list(json.loads(output_of("calls", str(file))))
    except Error:  # the study has a mistake, which is named when it is run
        return []


class Trial:
    """Calls a function under a Watch, each time in a fork, and within one limit on time."""

    def __init__(self, function: Callable[..., Any], runner: Path, files: Collection[str]) -> None:
        """`files` are those that the function is already known to need."""
        self.function, self.runner, self.files = function, runner, files
        self.deadline = time.monotonic() + PATIENCE
        # These are the user's modules before any call. One that a call adds must be sent too.
        self.modules = own_modules()

    def run(self, calls: list[Call], caches: list[Any]) -> list[Simulation]:
        """Make some of the calls. `caches` are the functions under lru_cache that it can reach."""
        done: list[Simulation] = []
        for call in calls:
            reads_files = any(use == _watch.READ for own in done for use, _ in own.uses)
            if sum(own.seconds for own in done) > (QUICK_WITH_FILES if reads_files else QUICK):
                break
            simulation = self.simulate(call, [])
            if any(cache.cache_info().currsize for cache in caches):
                # A worker's caches start empty, so it reads what the caller has read before.
                simulation.uses = self.simulate(call, caches).uses
            done.append(simulation)
        return done

    def simulate(self, call: Call, caches_to_clear: list[Any]) -> Simulation:
        """Make one simulation in a fork, and read back what it used."""
        with tempfile.TemporaryDirectory(prefix="simsweep-python-") as folder:
            # Each use is written at once, since a slow simulation will not get to its end.
            log = Path(folder, "uses")
            with open(log, "ab", buffering=0) as file:
                told: set[tuple[str, str]] = set()

                def tell(use: str, subject: str) -> None:
                    if (use, subject) not in told:
                        told.add((use, subject))
                        file.write(json.dumps([use, subject]).encode() + b"\n")

                def step() -> tuple[list[str] | None, float]:
                    # What the function writes to the caller's open files, such as a log, is
                    # discarded. Only our own list of uses is spared.
                    mute_open_files(spared=file.fileno())
                    for cache in caches_to_clear:
                        cache.cache_clear()
                    return self.watched(call["batch"], _watch.Watch(f"{folder}/mirror", tell))

                try:
                    fields, seconds = in_fork(step, max(self.deadline - time.monotonic(), QUICK))
                except Unfinished:
                    fields, seconds = None, PATIENCE
            whole_lines = log.read_bytes().split(b"\n")[:-1]
        uses = [(use, subject) for use, subject in map(json.loads, whole_lines)]
        return Simulation(call, uses, fields, seconds)

    def watched(self, batch: dict[str, Any], watch: _watch.Watch) -> tuple[list[str] | None, float]:
        """The outputs of a simulation, and the seconds that it took."""
        draws, outputs = (self.runners_module(name) for name in ("runner_draws", "runner_outputs"))
        seed = batch["calls"][0]["seeds"][0]
        with seeded(seed) as has_seeded_numpy:
            began = time.perf_counter()
            try:
                arguments = arguments_of(self.function, batch, draws)
                result = watch.call(lambda: self.function(**arguments), self.files, self.modules)
                fields = list(outputs.outputs_of("", result))
            except (Exception, SystemExit):  # the study reports it, with a traceback
                fields = None
            seconds = time.perf_counter() - began
        # What the function has imported is then imported beforehand, and the trial is made again.
        imported = own_modules() - self.modules
        if "numpy.random" in sys.modules and not has_seeded_numpy:
            imported.add("numpy.random")
        for module in sorted(imported):
            # A module is told of as the use of an attribute whose name is empty.
            watch.tell(_watch.ATTRIBUTE, f"{module}:")
        return fields, seconds

    def runners_module(self, name: str) -> Any:
        """Import one of the runner's own modules, so that draws and outputs are as on a worker."""
        sys.path.insert(0, str(self.runner))
        try:
            return importlib.import_module(name)
        finally:
            sys.path.remove(str(self.runner))


def own_modules() -> set[str]:
    """The names of the imported modules that go by value."""
    names = {"__main__"}
    for name, module in list(sys.modules.items()):
        file = _modules.file_of(module)
        if file and not _modules.is_installed(file) and not name.startswith("runner_"):
            if module.__name__ == name and _modules.goes_by_value(name):  # and it is no alias
                names.add(name)
    return names


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[bool]:
    """Seed the global generators meanwhile, and give whether NumPy's is one of them."""
    with contextlib.ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        if "numpy" in sys.modules:
            numpys = importlib.import_module("numpy.random")
            undo.callback(numpys.set_state, numpys.get_state())
            numpys.seed(seed)
        random.seed(seed)
        yield "numpy" in sys.modules


def arguments_of(function: Callable[..., Any], batch: dict[str, Any], draws: Any) -> dict[str, Any]:
    """The arguments that a runner gives to a batch's one simulation; see Runner in runner.py."""
    call = batch["calls"][0]
    seed = call["seeds"][0]
    given = copy.deepcopy({**batch["parameters"], **call["variables"]})
    for i, (name, spec) in enumerate(call["inputs"].items()):
        # Each input has a stream of its own, which is seeded as the runner seeds it.
        given[name] = draws.prepare(spec)(draws.Stream(((i + 1) << 32) + seed).random)
    taken = inspect.signature(function).parameters
    # The rng is the generator behind the functions of the module random, which has been seeded.
    own = {"seed": seed, "rng": getattr(random.random, "__self__")}
    given.update({name: value for name, value in own.items() if name in taken})
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values()):
        return given
    return {name: value for name, value in given.items() if name in taken}
