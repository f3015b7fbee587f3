"""A day at a walk-in clinic, in SimPy. Times are in minutes."""

from collections.abc import Callable, Iterator
from typing import Any

import simpy


def simulate(nurses: int, gap: Callable[[], float], service: Callable[[], float],
             warm_up: float = 240, day: float = 600) -> dict[str, float]:
    """The mean wait of the day's patients, and the share of the day that a nurse is busy."""
    env = simpy.Environment()
    staff = simpy.Resource(env, nurses)
    waits, work = [], []

    def patient(minutes: float) -> Iterator[Any]:
        arrived = env.now
        with staff.request() as turn:
            yield turn
            if arrived > warm_up:
                waits.append(env.now - arrived)
                work.append(minutes)
            yield env.timeout(minutes)

    def door() -> Iterator[Any]:
        yield env.timeout(gap())
        while env.now < warm_up + day:
            env.process(patient(service()))
            yield env.timeout(gap())

    env.process(door())
    env.run()
    return {"wait": sum(waits) / len(waits), "busy": sum(work) / (nurses * day)}
