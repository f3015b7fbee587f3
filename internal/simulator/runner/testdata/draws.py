"""Functions for draws_test.go, which time and check the runner's samplers."""

from __future__ import annotations

import copy
import math
import random
import sys
import time
from typing import Any, Callable

draws: Any = sys.modules["runner_draws"]
quantiles: Any = sys.modules["runner_quantiles"]

TABLE = {"values": list(range(200)), "weights": [0.005] * 200}
GAMMA = {"family": "gamma", "shape": 2.5, "scale": 3}
# Each family, and the standard library's own draw of it with its arguments, if it has one.
FAMILIES: dict[str, tuple[dict[str, Any], Any]] = {
    "normal": ({"mean": 5, "sd": 2}, "gauss(5, 2)"),
    "lognormal": ({"mu": 1, "sigma": 0.5}, "lognormvariate(1, 0.5)"),
    "exponential": ({"mean": 2}, "expovariate(0.5)"),
    "gamma": (GAMMA, "gammavariate(2.5, 3)"),
    "weibull": ({"shape": 0.7, "scale": 3}, "weibullvariate(3, 0.7)"),
    "triangular": ({"low": 1, "mode": 2, "high": 7}, "triangular(1, 7, 2)"),
    "bernoulli": ({"p": 0.3}, None),
    "poisson": ({"mean": 120}, None),
    "negative-binomial": ({"mean": 30, "size": 4}, None),
    "empirical": (TABLE, None),
    "categorical": ({"values": list("abcd"), "weights": [0.25] * 4}, None),
    "groups": ({"groups": {"a": GAMMA, "b": dict(GAMMA)}}, None),
    "blocks": ({**TABLE, "values": [[k] * 8 for k in range(200)]}, None),
    "cycle": ({
        "starts": 7, "lengths": [[1] * 24], "rates": [[10] * 24], "day_sd": 0.1, "period_sd": 0.2,
    }, None),
}
DRAWS = 1000  # in a simulation


def timed(call: str, make: Callable[[], Any]) -> Callable[[], float]:
    """What measures the nanoseconds of a call on a sampler, with their share of its making."""
    loop = eval(f"lambda sampler: [{call} for _ in range({DRAWS})]")

    def measure() -> float:
        began = time.thread_time_ns()
        loop(make())
        return (time.thread_time_ns() - began) / DRAWS

    return measure


def speeds() -> dict[str, float]:
    """The median times of a draw, ours and the standard library's. Each simulation has a new θ."""
    results = {}
    for family, (spec, standard) in FAMILIES.items():
        specs: list[Any] = [{"family": family, **copy.deepcopy(spec)} for _ in range(101)]
        for own in specs:
            for name in {"mean", "shape"} & set(own):
                own[name] *= random.uniform(0.9, 1.1)
        call = "sampler['a']()" if family == "groups" else "sampler()"
        measures = {family: timed(call, lambda: draws.prepare(specs.pop())(random.random))}
        if standard:
            measures[family + " standard"] = timed("sampler." + standard, lambda: random)
        rounds = [[measure() for measure in measures.values()] for _ in range(101)]
        for name, times in zip(measures, zip(*rounds)):
            results[name] = sorted(times)[50]
    return results


def errors() -> dict[str, float]:
    """How far the quick draws are from the exact quantiles, over the whole range of each family."""
    tails = [1e-17, 1e-9, 1e-6, 1e-4, 1 - 1e-4, 1 - 1e-6, 1 - 1e-9]
    gamma = counts = tabled = 0.0
    for _ in range(40):
        chances = [random.random() for _ in range(150)] + tails
        shape = math.exp(random.uniform(math.log(0.02), math.log(5000)))
        drawn = quantiles.gamma(shape, 1.0)(iter(chances).__next__)(len(chances))
        for p, x in zip(chances, drawn):
            exact = quantiles.unit_gamma(shape, p)
            gamma = max(gamma, abs(x - exact) / (exact or 1))
            tabled += x != exact
        mean = random.choice([0, 1, 1, 1]) * math.exp(random.uniform(-4, 6))
        for make, quantile, theta in (
            (draws.poisson, quantiles.poisson, [mean]),
            (draws.negative_binomial, quantiles.negative_binomial, [mean, shape]),
        ):
            drawn = make(*theta)(iter(chances).__next__)(len(chances))
            counts += sum(k != quantile(*theta, p) for p, k in zip(chances, drawn))
    return {"gamma": gamma, "tabled": tabled / (40 * len(chances)), "counts": counts}
