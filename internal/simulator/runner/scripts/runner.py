"""Calls a user's function for simsweep, with nothing but the standard library.

Its environment names the function. Each line of its input is a batch in JSON,
and it answers each simulation with a line; see batch.go.
"""

from __future__ import annotations

import contextlib
import copy
import functools
import importlib
import inspect
import json
import os
import sys
import traceback
import types
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TextIO

from runner_draws import Stream, prepare
from runner_fork import Forks, can_fork
from runner_outputs import outputs_of
from runner_seeds import GLOBAL_RNG, Seeds
from runner_state import State

MARK = "\x1e"


def keep_traceback(error: BaseException, folder: str) -> None:
    """Leave an error's traceback for the Python package, without our frames. See said.go."""
    path = os.environ.get("SIMSWEEP_RAW_TRACEBACK")
    if not path:
        return
    frames = error.__traceback__
    ours = os.path.join(os.path.dirname(__file__), "")
    while frames and frames.tb_frame.f_code.co_filename.startswith(ours):
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames))
    with contextlib.suppress(OSError):  # the error itself is still told
        with open(path, "w", encoding="utf-8", errors="replace") as file:
            file.write(text.replace(folder, ""))


def explain(error: BaseException, folder: str) -> str:
    """An exception in one line, with the places in the user's own files, innermost first."""
    traceback.print_exception(type(error), error, error.__traceback__)
    keep_traceback(error, folder)
    while error.__cause__ and type(error.__cause__) is type(error):  # SimPy raises a copy
        error = error.__cause__
    frames = traceback.extract_tb(error.__traceback__)
    places = [(f.filename, f.lineno, f", in {f.name}") for f in frames]
    if isinstance(error, SyntaxError):
        places.append((error.filename or "", error.lineno, ""))
    own = [
        f'File "{os.path.relpath(file, folder)}", line {line}{within}'
        for file, line, within in reversed(places)
        if file.startswith(folder) and "site-packages" not in file[len(folder):]
    ]
    where = ", called from ".join(own[:3])
    said = error.msg if isinstance(error, SyntaxError) else str(error)
    return " ".join(f"{where}: {type(error).__name__}: {said}".strip(": ").split())


def run_as_script(path: str) -> types.ModuleType:
    """A file's module. It is not the main program, so what that guards does not run."""
    stem = os.path.splitext(os.path.basename(path))[0]
    module = types.ModuleType("simulator" if stem in sys.modules else stem)
    module.__file__ = path
    sys.modules[module.__name__] = module
    with open(path, "rb") as source:
        exec(compile(source.read(), path, "exec", dont_inherit=True), vars(module))
    return module


def load(path: str, module_name: str, root: str, name: str) -> Any:
    """The function, or else the names of those that there are. See entry.go."""
    folder = os.path.dirname(path) or root
    # What lies beside a package's module must not hide the standard library.
    sys.path.insert(0, root if module_name else folder)
    sys.path += [other for other in (folder, root, os.getcwd()) if other not in sys.path]
    sys.argv = [path or module_name]
    module = importlib.import_module(module_name) if module_name else run_as_script(path)
    if callable(vars(module).get(name)):
        return vars(module)[name]
    return [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]


def parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):  # which would evaluate types that only a type checker imports
        options["annotation_format"] = importlib.import_module("annotationlib").Format.FORWARDREF
    return list(inspect.signature(function, **options).parameters.values())


class Runner:
    """Serves one function."""

    def __init__(self, function: Callable[..., Any], state: State, answers: TextIO) -> None:
        self.function = function
        self.state = state
        self.seeds = state.seeds
        self.forks: Forks | None = None
        self.answers = answers
        parameters = parameters_of(function)
        self.named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        self.names = {p.name for p in self.named}
        self.takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)

    def signature(self) -> list[str]:
        names = [p.name if p.default is p.empty else p.name + "=" for p in self.named]
        return names + ["..."] * self.takes_any

    def wanted(self, given: dict[str, Any]) -> dict[str, Any]:
        if self.takes_any or not given:
            return given
        return {k: v for k, v in given.items() if k in self.names}

    def serve(self, batch: dict[str, Any]) -> None:
        """Answer a batch's simulations in order, up to the first that fails."""
        left = 0
        for call in batch["calls"]:
            left += len(call["seeds"])
        marked = batch.get("marked", 0)
        is_forked = "fork" in batch
        if is_forked and not self.forks:
            self.forks = Forks(self.state, self.seeds)
        try:
            for seed, arguments in self.simulations(batch):
                left -= 1
                marked -= 1
                if is_forked and self.forks:
                    simulation = (batch, seed, arguments, marked >= 0)
                    if not self.forks.run(functools.partial(self.answer_in_fork, *simulation)):
                        return
                    continue
                fields = self.simulate(batch, seed, arguments, marked >= 0)
                if left == 0:
                    self.tell_of_state(batch)
                say(self.answers, "outputs", fields)
        except (Exception, SystemExit) as error:
            self.tell_of_state(batch)
            say(self.answers, "error", [explain(error, self.seeds.folder)])

    def tell_of_state(self, batch: dict[str, Any]) -> None:
        finding = self.state.look("new" in batch)
        if finding:
            say(self.answers, "state", [finding])

    def answer_in_fork(self, *simulation: Any) -> bool:
        try:
            say(self.answers, "outputs", self.simulate(*simulation))
        except (Exception, SystemExit) as error:
            say(self.answers, "error", [explain(error, self.seeds.folder)])
            return False
        return True

    def simulations(self, batch: dict[str, Any]) -> Iterator[tuple[int, dict[str, Any]]]:
        """The seed and the arguments of each simulation in turn."""
        parameters = self.wanted(batch["parameters"])
        for call in batch["calls"]:
            arguments = {**parameters, **self.wanted(call["variables"])}
            inputs = [
                (name, prepare(spec), (i + 1) << 32)
                for i, (name, spec) in enumerate(call["inputs"].items())
                if self.takes_any or name in self.names
            ]
            changeable = {k: v for k, v in arguments.items() if isinstance(v, (list, dict))}
            if "rng" in self.names:
                arguments["rng"] = GLOBAL_RNG
            for seed in call["seeds"]:
                for name, value in changeable.items():
                    flat = isinstance(value, list) and all(type(v) in (int, float) for v in value)
                    arguments[name] = value[:] if flat else copy.deepcopy(value)
                for name, sampler, stream in inputs:
                    arguments[name] = sampler(Stream(stream + seed).random)
                if "seed" in self.names:
                    arguments["seed"] = seed
                yield seed, arguments

    def simulate(
        self, batch: dict[str, Any], seed: int, arguments: dict[str, Any], is_marked: bool
    ) -> list[str]:
        """Call the function, and return the fields of its outputs."""
        self.seeds.seed(seed)
        if is_marked:
            call = functools.partial(self.function, **arguments)
            result, marks = self.seeds.call_with_marks(call, of_globals="trial" in batch)
            if marks:
                say(self.answers, "marks", marks)
        else:
            result = self.function(**arguments)
        is_plain = type(result) in (float, int)
        return ["value", repr(result)] if is_plain else list(outputs_of("", result))


def say(answers: TextIO, kind: str, fields: Sequence[str]) -> None:
    answers.write(MARK + "\t".join((kind, *fields)) + "\n")
    answers.flush()


def import_from_copy(tree: str) -> None:
    """Point the import path at the copy of the study's folder, wherever it names the real one.

    PYTHONPATH or an editable install may do that. A module that was imported from the real folder
    would write to the user's own files through its __file__.
    """
    home = os.getcwd()
    real_home = os.path.join(os.environ.pop("SIMSWEEP_HOME", home), "")
    installations = tuple(
        os.path.join(os.path.realpath(prefix), "") for prefix in (sys.prefix, sys.base_prefix)
    )
    for i, folder in enumerate(sys.path):
        real = os.path.join(os.path.realpath(folder), "")
        is_installed = real.startswith(installations) or "site-packages" in real
        if real.startswith(real_home) and not is_installed and not real.startswith(tree):
            sys.path[i] = os.path.normpath(os.path.join(home, real[len(real_home):]))


def main() -> None:
    del sys.path[0]  # the runner's own folder
    path, module, root, name, tree = (
        os.environ.pop("SIMSWEEP_" + key, "")
        for key in ("FILE", "MODULE", "ROOT", "FUNCTION", "COPY")
    )
    import_from_copy(tree)
    # The function and its children get standard error for their output, and no input.
    requests = open(os.dup(0), encoding="utf-8")
    answers = open(os.dup(1), "w", encoding="utf-8", errors="replace")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    folder = os.path.join(root, "")
    seeds = Seeds(folder)
    seeds.seed(0)  # for what the file draws as it loads
    try:
        with seeds.loading():
            function = load(path, module, root, name)
        if not callable(function):
            return say(answers, "has", function)
        runner = Runner(function, State(function, module, seeds), answers)
    except (Exception, SystemExit) as error:
        return say(answers, "error", [explain(error, folder)])
    if can_fork():
        say(answers, "forks", [])
    say(answers, "takes", runner.signature())
    decode = json.JSONDecoder().raw_decode  # which takes half the time of json.loads
    for line in requests:
        runner.serve(decode(line)[0])


if __name__ == "__main__":
    main()
