"""The samplers that a Python function is given for its inputs.

Each draw is made by inversion: it is the quantile of one uniform number from the input's own
stream. So a seed gives nearly the same draws at nearby values of θ.

A family has three levels. Its function takes θ and returns a maker, once for each call of a batch.
The maker takes a stream and returns a sampler, once for each simulation. The sampler gives one
draw, or a list of so many. Each family has its formula in the sampler itself, since a call of a
shared function would take as long as the draw.
"""

from __future__ import annotations

import itertools
import random
import sys
import typing
from bisect import bisect_left
from collections.abc import Callable, Iterator
from math import exp, log, log1p, sqrt
from operator import mul
from typing import Any

# A uniform number may be exactly 0, whose quantile may be infinite, and LEAST then stands in for
# it.
import runner_quantiles as quantiles
from runner_quantiles import LEAST, Maker, Sampler, Uniform, normal_quantile

# The generator behind random.Random. It starts sooner, and since 3.10 takes a whole seed alike.
Stream: Any = random.Random.__base__ if sys.version_info >= (3, 10) else random.Random


def normal(mean: float, sd: float) -> Maker:
    def make(uniform: Uniform) -> Sampler:
        def draw(size: int | None = None) -> Any:
            if size is not None:
                return [draw() for _ in range(size)]
            return mean + sd * normal_quantile(uniform() or LEAST, 0.0, 1.0)

        return draw

    return make


def lognormal(mu: float, sigma: float) -> Maker:
    def make(uniform: Uniform) -> Sampler:
        def draw(size: int | None = None) -> Any:
            if size is not None:
                return [draw() for _ in range(size)]
            return exp(mu + sigma * normal_quantile(uniform() or LEAST, 0.0, 1.0))

        return draw

    return make


def multivariate_normal(mean: list[float], factor: list[list[float]]) -> Maker:
    """A draw is the row mean + factor z, where z has a standard normal number for each column."""
    # The factor is lower triangular, so the zeros at the end of each of its rows are left out.
    rows = [(centre, row[: i + 1]) for i, (centre, row) in enumerate(zip(mean, factor))]

    def make(uniform: Uniform) -> Sampler:
        def draw(size: int | None = None) -> Any:
            if size is not None:
                return [draw() for _ in range(size)]
            z = [normal_quantile(uniform() or LEAST, 0.0, 1.0) for _ in rows]
            return tuple([centre + sum(map(mul, row, z)) for centre, row in rows])

        return draw

    return make


def multivariate_lognormal(mu: list[float], factor: list[list[float]]) -> Maker:
    of_logarithms = multivariate_normal(mu, factor)

    def make(uniform: Uniform) -> Sampler:
        logarithms = of_logarithms(uniform)

        def draw(size: int | None = None) -> Any:
            if size is not None:
                return [draw() for _ in range(size)]
            return tuple(map(exp, logarithms()))

        return draw

    return make


def exponential(mean: float) -> Maker:
    def make(uniform: Uniform) -> Sampler:
        def draw(size: int | None = None) -> Any:
            if size is not None:
                return [draw() for _ in range(size)]
            return -mean * log1p(-(uniform() or LEAST))

        return draw

    return make


def bernoulli(p: float) -> Maker:
    def make(uniform: Uniform) -> Sampler:
        def draw(size: int | None = None) -> Any:
            if size is not None:
                return [draw() for _ in range(size)]
            # The sum reaches 1 with the chance p.
            return int(uniform() + p)

        return draw

    return make


def weibull(shape: float, scale: float) -> Maker:
    power = 1 / shape

    def make(uniform: Uniform) -> Sampler:
        def draw(size: int | None = None) -> Any:
            if size is not None:
                return [draw() for _ in range(size)]
            return scale * (-log1p(-(uniform() or LEAST))) ** power

        return draw

    return make


def triangular(low: float, mode: float, high: float) -> Maker:
    """The quantile inverts one parabola below the mode, and another above it."""
    span, rise, fall = high - low, mode - low, high - mode

    def make(uniform: Uniform) -> Sampler:
        def draw(size: int | None = None) -> Any:
            if size is not None:
                return [draw() for _ in range(size)]
            p = uniform() or LEAST
            if p * span < rise:
                return low + sqrt(p * span * rise)
            return high - sqrt((1 - p) * span * fall)

        return draw

    return make


def empirical(values: list[Any], weights: list[float]) -> Maker:
    """Draws one of some values, with chances in proportion to their weights."""
    # A row of a table becomes a tuple, so that the function cannot change it for later draws.
    if isinstance(values[0], list):
        values = [tuple(row) for row in values]
    cumulative = list(itertools.accumulate(weights))
    # Without its last item, a search of the list cannot go beyond the last value.
    total = cumulative.pop()

    def make(uniform: Uniform) -> Sampler:
        def draw(size: int | None = None) -> Any:
            if size is not None:
                return [draw() for _ in range(size)]
            return values[bisect_left(cumulative, (uniform() or LEAST) * total)]

        return draw

    return make


def poisson(mean: float) -> Maker:
    # The arguments are the variance and then θ, and for a Poisson count both are the mean.
    return quantiles.counts(quantiles.poisson, quantiles.poisson_table, mean, mean)


def negative_binomial(mean: float, size: float) -> Maker:
    variance = mean + mean * mean / size
    table = quantiles.negative_binomial_table
    return quantiles.counts(quantiles.negative_binomial, table, variance, mean, size)


class Groups(typing.Dict[str, Sampler]):
    """The input of a study that splits its data with `by`: a sampler for each label.

    The samplers share one stream.
    """

    def __missing__(self, label: Any) -> Sampler:
        # Labels are texts, but the function may well ask for a numeric one by its number.
        written = f"{label:.15g}" if isinstance(label, (int, float)) else None
        if written in self:
            return self[str(written)]
        raise KeyError(f"no row has the label {label!r}; the data has {', '.join(self)}")

    def __call__(self, *_: Any) -> None:
        raise TypeError(f"an input with by takes a label first, as in [{next(iter(self))!r}]()")


def groups(groups: dict[str, Any]) -> Callable[[Uniform], Groups]:
    makers = {label: prepare(spec) for label, spec in groups.items()}
    return lambda uniform: Groups((label, make(uniform)) for label, make in makers.items())


def blocks(values: list[Any], weights: list[float]) -> Maker:
    """A block bootstrap: draws a block of consecutive values, and gives those out in order."""
    chooser = empirical(values, weights)

    def recorded(block: Sampler) -> Iterator[Any]:
        while True:
            for value in block():
                yield tuple(value) if isinstance(value, list) else value

    def make(uniform: Uniform) -> Sampler:
        coming = recorded(chooser(uniform))

        def draw(size: int | None = None) -> Any:
            return next(coming) if size is None else list(itertools.islice(coming, size))

        return draw

    return make


def factors(sd: float) -> Maker:
    """Gamma factors with a mean of 1. Without spread they still use up their uniform numbers."""
    return quantiles.gamma(sd**-2, sd * sd) if sd else normal(1.0, 0.0)


def cycle(
    starts: float,
    lengths: list[list[float]],
    rates: list[list[float]],
    day_sd: float,
    period_sd: float,
) -> Maker:
    """Poisson arrivals whose rate changes from period to period, in a cycle of days.

    The lengths and the rates have a list for each day, with an item for each period. A simulation
    begins `starts` into the cycle. Random factors with the given standard deviations scale the rate
    of each day and of each period.
    """
    of_days, of_periods = factors(day_sd), factors(period_sd)

    def periods(uniform: Uniform) -> Iterator[tuple[float, float]]:
        """Each period's length and rate, day after day. Each is busier or quieter by chance."""
        day_factor, period_factor = of_days(uniform), of_periods(uniform)
        for day in itertools.cycle(zip(lengths, rates)):
            level = day_factor()
            for length, rate in zip(*day):
                yield length, rate * level * period_factor()

    # The periods have their own stream, so they stay in step.
    return lambda uniform: arrivals(uniform, starts, periods(random.Random(uniform()).random))


def arrivals(uniform: Uniform, starts: float, coming: Iterator[tuple[float, float]]) -> Sampler:
    """A sampler of the gaps between arrivals, given the length and the rate of each coming period.

    It keeps a clock, which begins `starts` into those periods.
    """
    # `left` is the time that remains of the current period.
    left, rate = next(coming)
    while starts >= left:
        starts -= left
        left, rate = next(coming)
    left -= starts

    def draw(size: int | None = None) -> Any:
        nonlocal left, rate
        if size is not None:
            return [draw() for _ in range(size)]
        # The next arrival comes when the integral of the rate reaches a unit exponential draw.
        expected = -log(1.0 - uniform())
        waited = 0.0
        while expected >= left * rate:
            expected -= left * rate
            waited += left
            left, rate = next(coming)
        left -= expected / rate
        return waited + expected / rate

    return draw


def replay(per_unit: float, pools: list[dict[str, Any]], starts: float | None = None) -> Maker:
    """A sampler of the gaps between arrivals, which joins recorded stretches of time at random.

    A stretch has the times of its arrivals and then its length, all in steps, of which a unit of
    time has `per_unit`. The pools take turns to supply a stretch. A simulation begins `starts` into
    the stretches, or without that at a random moment.
    """
    choosers = [empirical(pool["stretches"], pool["weights"]) for pool in pools]

    def beginning(uniform: Uniform, coming: Iterator[Any]) -> tuple[Any, float]:
        """The stretch in which a simulation begins, and how far into it."""
        if starts is None:
            # A random moment is likelier to lie in a long stretch.
            stretches, weights = pools[0]["stretches"], pools[0]["weights"]
            by_length = [weight * own[-1] for own, weight in zip(stretches, weights)]
            stretch = stretches[empirical(list(range(len(stretches))), by_length)(uniform)()]
            return stretch, uniform() * stretch[-1]
        stretch, skipped = next(coming), starts
        while skipped >= stretch[-1]:
            skipped -= stretch[-1]
            stretch = next(coming)
        return stretch, skipped

    def gaps(uniform: Uniform) -> Iterator[float]:
        coming = (choose() for choose in itertools.cycle([own(uniform) for own in choosers]))
        stretch, now = beginning(uniform, coming)
        while True:
            for time in stretch[:-1]:
                if time >= now:
                    yield (time - now) / per_unit
                    now = time
            # The last arrival lies before the beginning of the next stretch.
            now -= stretch[-1]
            stretch = next(coming)

    def make(uniform: Uniform) -> Sampler:
        coming = gaps(uniform)

        def draw(size: int | None = None) -> Any:
            return next(coming) if size is None else list(itertools.islice(coming, size))

        return draw

    return make


FAMILIES: dict[str, Callable[..., Callable[[Uniform], Any]]] = {
    "normal": normal,
    "lognormal": lognormal,
    "multivariate-normal": multivariate_normal,
    "multivariate-lognormal": multivariate_lognormal,
    "exponential": exponential,
    "poisson": poisson,
    "bernoulli": bernoulli,
    "gamma": quantiles.gamma,
    "weibull": weibull,
    "triangular": triangular,
    "negative-binomial": negative_binomial,
    "empirical": empirical,
    "categorical": empirical,
    "groups": groups,
    "blocks": blocks,
    "cycle": cycle,
}


def prepare(spec: dict[str, Any]) -> Callable[[Uniform], Any]:
    """Return the maker of an input's samplers, given the input's description in a batch."""
    if "replay" in spec:
        return replay(**spec["replay"])
    return FAMILIES[spec.pop("family")](**spec)
