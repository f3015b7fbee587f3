"""Find a good decision for a simulated system whose inputs are known from a little data.

    result = simsweep.optimize(
        day, data=frame, inputs=[{"column": "demand"}],
        variables={"loaves": {"lower": 0, "upper": 300, "integer": True}},
        objective="profit", goal="max", budget=50_000)
    result.decision

This is a client of the simsweep command. `simsweep catalog` lists the keys of a study.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, Callable

from ._arguments import study_of
from ._errors import Cancelled, Error, ModelError, SendError, StudyError, StudyWarning
from ._naming import name_for
from ._result import Result
from ._stores import PathLike, resolve_store
from ._study import Study

__all__ = [
    "Cancelled", "Error", "ModelError", "Result", "SendError", "StudyError", "StudyWarning",
    "calibrate", "open", "optimize", "run", "simulate",
]


def optimize(
    model: Callable[..., Any] | str, /, *,
    wait: bool = True, store: PathLike | None = None, cluster: PathLike | None = None,
    slots: int | None = None, has: Mapping[str, int | str] | None = None, fixed: bool = False,
    slurm: str | None = None, workers: int | None = None, **keys: Any,
) -> Result:
    """Search for the best decision. One call of `model` is one simulation.

    The other arguments are a study's keys: those of its model (inputs, parameters), its decision
    (variables, objective, goal, constraints, assurance), its method (budget) and its top level
    (data, seed, sweep, name). `data` may be a path, a DataFrame or a dict of lists. See `run`.
    """
    # With from_arguments, an error names the call's argument, and not the study's key.
    study = Study(study_of("optimize", model, keys), from_arguments=True)
    flags = _machine_flags(slots, has) + _slurm_flags(slurm, workers)
    return _start(study, wait, resolve_store(store, cluster), flags, fixed)


def simulate(
    model: Callable[..., Any] | str, /, *,
    wait: bool = True, store: PathLike | None = None, cluster: PathLike | None = None,
    slots: int | None = None, has: Mapping[str, int | str] | None = None, fixed: bool = False,
    slurm: str | None = None, workers: int | None = None, **keys: Any,
) -> Result:
    """Simulate each cell of a `sweep` for some `replications`, and compare them.

    The arguments are as in `optimize`, with no budget. `scenarios` gives a cell for each row of a
    file, a DataFrame or a list of dicts.
    """
    study = Study(study_of("simulate", model, keys), from_arguments=True)
    flags = _machine_flags(slots, has) + _slurm_flags(slurm, workers)
    return _start(study, wait, resolve_store(store, cluster), flags, fixed)


def calibrate(
    model: Callable[..., Any] | str, /, *,
    wait: bool = True, store: PathLike | None = None, cluster: PathLike | None = None,
    slots: int | None = None, has: Mapping[str, int | str] | None = None, fixed: bool = False,
    slurm: str | None = None, workers: int | None = None, **keys: Any,
) -> Result:
    """Learn the model's `unknowns` from what was `observed`, whose file may be a DataFrame.

    The arguments are as in `optimize`, with no objective. `table("draws")` has the result.
    """
    study = Study(study_of("calibrate", model, keys), from_arguments=True)
    flags = _machine_flags(slots, has) + _slurm_flags(slurm, workers)
    return _start(study, wait, resolve_store(store, cluster), flags, fixed)


def run(
    study: PathLike | Mapping[str, Any], *,
    wait: bool = True, store: PathLike | None = None, cluster: PathLike | None = None,
    slots: int | None = None, has: Mapping[str, int | str] | None = None, fixed: bool = False,
    slurm: str | None = None, workers: int | None = None,
) -> Result:
    """Run a study file, or a dict of the same keys. The same study again resumes, or is done.

    In a dict, model.python may be a function, and any `file` a DataFrame or a dict of lists.
    With `wait=False` it returns once the study has started. `store` is a folder or
    s3://bucket/prefix, and `slots` the number of cores to use. `has` says what else this machine
    has for the model's `needs`, as in {"gpu": 2}.

    `cluster` is the cluster.json of `simsweep serve`, and is SIMSWEEP_CLUSTER by default. The study
    then runs on that cluster's workers, and is kept in its store.

    `slurm` has sbatch's options, as in "-p short -t 4:00:00 -c 32". The study then runs in up to
    `workers` such jobs, which last no longer than this process.

    `fixed=True` says that the simulator was changed to repair a stored study. The cells whose
    results stay the same are then kept, and the others are computed anew.
    """
    flags = _machine_flags(slots, has) + _slurm_flags(slurm, workers)
    if isinstance(study, Mapping):
        return _start(Study(study), wait, resolve_store(store, cluster), flags, fixed)
    if not isinstance(study, (str, os.PathLike)):
        raise StudyError("must be a path or a dict; optimize and simulate take a function", "study")
    # The study's name is in its file. The result learns it from the command, once that has started.
    result = Result("", resolve_store(store, cluster))
    result._start([*_flags(flags, fixed), "--", os.fspath(study)])
    return result._follow(wait)


def open(name: str, *, store: PathLike | None = None, cluster: PathLike | None = None) -> Result:
    """A stored or running study. Its `wait()` follows it to its end."""
    result = Result(name, resolve_store(store, cluster))
    result.status  # Reading this raises an error if the store has no such study.
    return result


def _start(study: Study, wait: bool, place: str, machine: list[str], fixed: bool) -> Result:
    """Submit a study that was made in this process, and wait for its end if that is wanted."""
    # A study with no name gets one, by which the same call later finds it again.
    if not study.is_named:
        study.rename(name_for(study, place, fixed))
    result = Result(study.name, place)
    result._start_study(study, _flags(machine, fixed))
    return result._follow(wait)


def _flags(machine: list[str], fixed: bool) -> list[str]:
    """The flags of `submit run` that a call's own options stand for."""
    return [*machine, "--fixed"] if fixed else machine


def _machine_flags(slots: int | None, has: Mapping[str, int | str] | None) -> list[str]:
    """The command's flags that say what this machine may give to simulations."""
    flags = [] if slots is None else ["--slots", str(slots)]
    if has is None:
        return flags
    if not isinstance(has, Mapping):
        raise StudyError('must be a dict, such as {"gpu": 2}', "has")
    return [*flags, "--has=" + ",".join(f"{name}={amount}" for name, amount in has.items())]


def _slurm_flags(slurm: str | None, workers: int | None) -> list[str]:
    """The command's flags that ask for Slurm jobs. The command checks their values."""
    if slurm is not None and not isinstance(slurm, str):
        raise StudyError("must be one text of sbatch's options, such as '-c 32'", "slurm")
    flags = [] if slurm is None else [f"--slurm={slurm}"]
    return flags if workers is None else [*flags, f"--workers={workers}"]
