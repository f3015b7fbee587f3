"""A day at a call centre that opens at 8:00. Times are in seconds."""

import heapq
from collections.abc import Callable, Mapping

Draw = Callable[[], float]


def day(agents: int, gap: Draw, kind: Callable[[], str], talk: Mapping[str, Draw],
        patience: Draw, wrap_up: Draw, hours: float = 10) -> dict[str, float]:
    """The shares of the day's calls that are answered within 20 seconds, and that hang up."""
    free_at = [0.0] * agents
    calls = prompt = lost = 0
    now = gap()
    while now < hours * 3600:
        calls += 1
        # Every call draws all three, so that it is the same call with any number of agents.
        work, will_wait = talk[kind()]() + wrap_up(), patience()
        wait = max(free_at[0] - now, 0)
        if wait > will_wait:
            lost += 1
        else:
            prompt += wait <= 20
            heapq.heapreplace(free_at, now + wait + work)
        now += gap()
    return {"level": prompt / calls, "lost": lost / calls}
