"""Turns a function of this process into files from which another process can load it.

It puts the other modules' work in order: _reach.py finds the objects that the function uses,
_trial.py calls it a few times, _dependencies.py concludes which files it needs, and _archive.py
packs it.

This module needs cloudpickle, so the package imports it only when there is a function to send.
"""

from __future__ import annotations

import contextlib
import dataclasses
import importlib
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any, Callable

from . import _archive, _loader, _watch
from ._dependencies import Dependencies, named_files
from ._errors import SendError
from ._fork import Unfinished, in_fork
from ._parameters import Parameters
from ._reach import Reach
from ._trial import Call, Trial


@dataclasses.dataclass
class Sent:
    """A function that is ready to go. Its paths are from the working folder."""

    archive: bytes  # the content of NAME.zip; see _archive.py
    files: list[str]  # that it needs
    optional_files: list[str]  # that it may need, and that can be left out if they are private
    folders: list[str]  # that it expects to find, and for which the study's folder must have room
    modules_as_files: list[str]  # whose files must be copied, if they are the user's
    modules_by_value: list[str]  # whose variables are in the pickle, and are searched for secrets
    sources: dict[str, str]  # the file or cell here, by its name in a worker's tracebacks
    results: list[Call]  # of the caller's own function, for the command to compare


@dataclasses.dataclass
class Sender:
    """Prepares one function. The calls and the runner's folder are for its trial."""

    function: Callable[..., Any]
    parameters: Parameters
    listed: Collection[str]  # the files that the study names
    calls: list[Call]  # the simulations that the command wants to compare
    runner: Path  # has the code with which a worker draws inputs and writes outputs
    imported: frozenset[str] = frozenset()  # the modules that have been imported for its sake

    def send(self) -> Sent:
        """Find all that the function uses, and pack it. Nothing leaves this process yet."""
        # The reach is all the objects and modules that the function uses, as its bytecode shows
        # them.
        reach = Reach(self.function, self.parameters)
        if reach.unimported - self.imported:
            return self.send_after_importing(reach.unimported)

        # The trial shows what the bytecode cannot: files, and attributes whose names are computed.
        function = _loader.with_parameters(self.function, self.parameters.stand_ins)
        named = [file for file in named_files(reach) if not Path(file).is_absolute()]
        trial = Trial(function, self.runner, [*self.listed, *named])
        simulations = trial.run(self.calls, reach.caches)
        # A use is a kind and a subject, such as an attribute that was read and its name.
        uses = {use for simulation in simulations for use in simulation.uses}
        reach.include(sorted(subject for use, subject in uses if use == _watch.ATTRIBUTE))
        if reach.unimported - self.imported:
            return self.send_after_importing(reach.unimported)

        dependencies = Dependencies(reach, simulations, self.parameters)
        pickled = reach.pickled()
        # Files at full paths and the environment are not sent, but a change in them is a new study.
        reach.hash.update(ascii(dependencies.fingerprint_parts()).encode())
        # This goes into the archive beside the pickle, for the process that loads the function.
        about = {
            "modules_to_run": reach.modules_to_run,
            "recursion_limit": sys.getrecursionlimit(),
            "variables": dependencies.required_variables(),
            "folders": dependencies.to_copy(dependencies.folders),
            "left_behind": dependencies.left_behind(),
        }
        return Sent(
            archive=_archive.archive(reach.hash.hexdigest(), pickled, about),
            files=dependencies.to_copy(dependencies.files),
            optional_files=dependencies.to_copy(dependencies.optional_files - dependencies.outputs),
            folders=dependencies.to_copy(dependencies.folders),
            modules_as_files=sorted(reach.modules_as_files),
            modules_by_value=[namespace.name for namespace in reach.pickler.namespaces.values()],
            sources=reach.sources(),
            results=[
                {"cell": own.call["cell"], "seed": own.call["seed"], "fields": own.fields}
                for own in simulations if own.fields is not None
            ],
        )

    def send_after_importing(self, modules: Collection[str]) -> Sent:
        """Send a function that imports modules as it runs, which the caller has not imported yet.

        They go by value like any others. So a study is the same before and after a direct call.
        """
        def step() -> Sent:
            for module in sorted(modules):
                with contextlib.suppress(Exception, SystemExit):  # the function meets it, if at all
                    importlib.import_module(module)
            return dataclasses.replace(self, imported=self.imported | set(modules)).send()

        try:
            # The imports are made in a fork, so that the caller's own process stays as it was.
            sent: Sent = in_fork(step)
        except Unfinished:
            names = ", ".join(sorted(modules))
            raise SendError(f"cannot send the function: import {names} before the call") from None
        return sent
