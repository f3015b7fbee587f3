from collections.abc import Callable


def day(loaves: int, demand: Callable[[], float]) -> dict[str, float]:
    wanted = demand()
    return {"profit": 3 * min(loaves, wanted) - loaves, "sold_out": wanted > loaves}
