"""Prints how many seconds the package adds to the command's, in a folder with the bakery."""

import importlib
import json
import shutil
import statistics
import time
from typing import Callable

import simsweep
from support import command

ROWS = 1_000_000


def seconds(step: Callable[[], object], store: str = "") -> float:
    """The median of some tries, each after the removal of any store."""
    tries = []
    for _ in range(5):
        shutil.rmtree(store, ignore_errors=True)
        began = time.perf_counter()
        step()
        tries.append(time.perf_counter() - began)
    return statistics.median(tries)


def main() -> None:
    day = importlib.import_module("bakery").day
    pandas, numpy = importlib.import_module("pandas"), importlib.import_module("numpy")
    found = {}
    for name, rows in {"call": 12, "frame_in": ROWS}.items():
        frame = pandas.DataFrame({"demand": numpy.random.default_rng(1).normal(100, 20, rows)})

        def call() -> simsweep.Result:
            return simsweep.simulate(
                day, data=frame, inputs=[{"column": "demand", "family": "normal"}],
                parameters={"loaves": 100}, replications=100, store="new",
            )

        file = call().save(name)
        found[name + "_command"] = seconds(lambda: command("run", file, "--store", "new"), "new")
        found[name + "_added"] = seconds(call, "new") - found[name + "_command"]

    large = simsweep.run({"model": "response", "method": "simulate", "replications": ROWS})
    found["frame_out_command"] = seconds(lambda: command("results", large.name))
    found["frame_out_added"] = seconds(large.table) - found["frame_out_command"]
    print(json.dumps(found))


if __name__ == "__main__":
    main()
