"""Calls a user's function for simsweep, with nothing but the standard library.

This is the main script of a Python runner. The environment names the function, which is loaded
once. Each line of the input is then a batch in JSON, and each simulation is answered with a line;
see batch.go for both. The other modules in this folder draw the inputs, seed the generators,
flatten the outputs, watch the function's state and make forks.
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

ANSWER_START = "\x1e"  # ASCII's record separator, with which each of our answers starts


def keep_traceback(error: BaseException, folder: str) -> None:
    """Leave an error's traceback for the Python package, without our frames. See message.go."""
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
    """Describe an exception in one line, with its innermost places in the user's own files.

    The full traceback goes to standard error. The folder is that of the user's code.
    """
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
    """Run a file and return its module.

    The module is not called __main__, so code under `if __name__ == "__main__"` does not run.
    """
    stem = os.path.splitext(os.path.basename(path))[0]
    # A file such as random.py must not take the place of a module that is already loaded.
    module = types.ModuleType("simulator" if stem in sys.modules else stem)
    module.__file__ = path
    sys.modules[module.__name__] = module
    with open(path, "rb") as source:
        exec(compile(source.read(), path, "exec", dont_inherit=True), vars(module))
    return module


def load(path: str, module_name: str, root: str, name: str) -> Any:
    """Load a module by its name, or else a file by its path, and return the named function.

    If there is no such function, return the names that the module defines, for the error message.
    See entry.go for how the path, the module and the root are chosen.
    """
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
    # Since 3.14 a signature evaluates its annotations, which fails for a type that only a type
    # checker imports.
    if sys.version_info >= (3, 14):
        options["annotation_format"] = importlib.import_module("annotationlib").Format.FORWARDREF
    return list(inspect.signature(function, **options).parameters.values())


def exit_status_of(error: BaseException) -> int:
    """The status with which the runner ends after the function has raised an error."""
    if not isinstance(error, SystemExit):
        return 134  # An exception counts as a crash, and this is how a shell tells of an abort.
    if error.code is None:
        return 0
    return error.code if isinstance(error.code, int) else 1


class Runner:
    """Answers batches by calling one function."""

    def __init__(self, function: Callable[..., Any], state: State, answers: TextIO) -> None:
        self.function = function
        self.state = state
        # The state watches for anything that one simulation leaves for the next. The seeds set the
        # global generators before each simulation.
        self.seeds = state.seeds
        self.forks: Forks | None = None
        self.answers = answers
        # It tells whether a function that was asked to stop has left whole restart files.
        self.exit_status = 0
        parameters = parameters_of(function)
        self.named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        self.names = {p.name for p in self.named}
        self.takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)

    def signature(self) -> list[str]:
        """The names that the function takes. "=" follows an optional one, and "..." is **kwargs."""
        names = [p.name if p.default is p.empty else p.name + "=" for p in self.named]
        if self.takes_any:
            names.append("...")
        return names

    def wanted(self, given: dict[str, Any]) -> dict[str, Any]:
        """Those of the given arguments that the function takes."""
        if self.takes_any or not given:
            return given
        return {k: v for k, v in given.items() if k in self.names}

    def serve(self, batch: dict[str, Any]) -> None:
        """Answer a batch's simulations in order, up to the first that fails."""
        left = 0
        for call in batch["calls"]:
            left += len(call["seeds"])
        # So many simulations, from the first, report the marks of their generators.
        marked = batch.get("marked", 0)
        # With "fork", each simulation gets a clean start in a fork of this process.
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
                # A fork cannot change this process, so only here does the state need a look.
                if left == 0:
                    self.tell_of_state(batch)
                say(self.answers, "outputs", fields)
        except (Exception, SystemExit) as error:
            self.exit_status = exit_status_of(error)
            self.tell_of_state(batch)
            say(self.answers, "error", [explain(error, self.seeds.folder)])

    def tell_of_state(self, batch: dict[str, Any]) -> None:
        """Report it if the simulations have changed anything that a later one could see."""
        # "new" tells that the batch is of another cell than the last one.
        finding = self.state.look("new" in batch)
        if finding:
            say(self.answers, "state", [finding])

    def answer_in_fork(self, *simulation: Any) -> bool:
        """Make and answer one simulation from within a fork. Return whether it succeeded."""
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
            # Each input has a stream of its own. Its position goes into the high bits of that
            # stream's seed, and the simulation's seed into the low 32.
            inputs = [
                (name, prepare(spec), (i + 1) << 32)
                for i, (name, spec) in enumerate(call["inputs"].items())
                if self.takes_any or name in self.names
            ]
            # The function may change a list or a dict, so each simulation gets its own copy.
            changeable = {k: v for k, v in arguments.items() if isinstance(v, (list, dict))}
            if "rng" in self.names:
                # This generator is seeded anew before each simulation.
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
            # The marks let the worker see a generator whose state does not follow our seed. Only a
            # trial asks for those of the global generators too.
            result, marks = self.seeds.call_with_marks(call, of_globals="trial" in batch)
            if marks:
                say(self.answers, "marks", marks)
        else:
            result = self.function(**arguments)
        # Most functions return one number, which needs no flattening.
        is_plain = type(result) in (float, int)
        return ["value", repr(result)] if is_plain else list(outputs_of("", result))


def say(answers: TextIO, kind: str, fields: Sequence[str]) -> None:
    """Send one answer, as a line of fields that are divided by tabs."""
    answers.write(ANSWER_START + "\t".join((kind, *fields)) + "\n")
    answers.flush()


def import_from_copy(tree: str) -> None:
    """Point the import path at the copy of the study's folder, wherever it names the real one.

    PYTHONPATH or an editable install may do that. A module that was imported from the real folder
    would write to the user's own files through its __file__.
    """
    home = os.getcwd()
    # We are started in the workspace's copy of the study's folder, and SIMSWEEP_HOME names the real
    # one. The tree is the workspace, whose paths are right as they are.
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
    """Load the function, say what it takes, and then answer batches until the input ends."""
    del sys.path[0]  # the runner's own folder
    path, module, root, name, tree = (
        os.environ.pop("SIMSWEEP_" + key, "")
        for key in ("FILE", "MODULE", "ROOT", "FUNCTION", "COPY")
    )
    import_from_copy(tree)
    # We keep the real input and output to ourselves. The function and its children get standard
    # error for their output, and no input, so that they cannot disturb the exchange.
    requests = open(os.dup(0), encoding="utf-8")
    answers = open(os.dup(1), "w", encoding="utf-8", errors="replace")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    folder = os.path.join(root, "")
    seeds = Seeds(folder)
    seeds.seed(0)  # for what the file draws as it loads
    try:
        # A generator that the file makes as it loads outlasts each simulation, so it is noted.
        with seeds.loading():
            function = load(path, module, root, name)
        if not callable(function):
            # The function is missing, and load has given the names that the file does define.
            return say(answers, "has", function)
        runner = Runner(function, State(function, module, seeds), answers)
    except (Exception, SystemExit) as error:
        return say(answers, "error", [explain(error, folder)])
    if can_fork():
        # This tells the worker that it may ask for forks.
        say(answers, "forks", [])
    say(answers, "takes", runner.signature())
    # raw_decode takes half the time of json.loads.
    decode = json.JSONDecoder().raw_decode
    for line in requests:
        runner.serve(decode(line)[0])
    sys.exit(runner.exit_status)


if __name__ == "__main__":
    main()
