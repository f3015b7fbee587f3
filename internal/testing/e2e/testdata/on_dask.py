"""Times trivial runs on Dask's distributed scheduler, for BenchmarkAgainstDask.

The arguments are the workers, the threads of each, the runs, the runs in each task, and the seconds
that a run waits. It prints the seconds from the first submission to the last result.
"""

import importlib
import random
import sys
import time


def task(first: int, runs: int, wait: float) -> list[float]:
    """Makes some runs, each of which waits and then draws a number from a seed of its own."""
    values = []
    for seed in range(first, first + runs):
        if wait > 0:
            time.sleep(wait)
        values.append(random.Random(seed).random())
    return values


def main() -> None:
    workers, threads, runs, runs_per_task = map(int, sys.argv[1:5])
    wait = float(sys.argv[5])
    # It is imported by name, so that this file can be type-checked where Dask is not installed.
    distributed = importlib.import_module("distributed")
    # Even without a dashboard each process serves HTTP, by default on every interface.
    private = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = {"cls": distributed.Nanny, "options": dict(private, nthreads=threads)}
    cluster = distributed.SpecCluster(
        scheduler={"cls": distributed.Scheduler, "options": dict(private, port=0)},
        workers={number: worker for number in range(workers)},
    )
    with cluster, distributed.Client(cluster) as client:
        client.wait_for_workers(workers)
        start = time.perf_counter()
        futures = client.map(task, range(0, runs, runs_per_task), runs=runs_per_task, wait=wait)
        results = client.gather(futures)
        took = time.perf_counter() - start
    assert sum(map(len, results)) == runs
    print(took)


if __name__ == "__main__":
    main()
