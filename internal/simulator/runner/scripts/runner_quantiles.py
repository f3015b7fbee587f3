"""Quantiles of the gamma, Poisson and negative binomial distributions, for runner_draws.py.

These have no closed form, and the runner cannot count on SciPy. So each has an exact but slow
function, and a quick way for many draws: a table for the counts, and polynomials for the gamma.
Which way a draw is made never depends on what its process has drawn for other simulations.
"""

from __future__ import annotations

import functools
import itertools
import math
import statistics
from bisect import bisect_left
from math import exp, floor
from operator import mul
from typing import Any, Callable, List, Optional, Sequence, Tuple

Uniform = Callable[[], float]
Sampler = Callable[..., Any]
Maker = Callable[[Uniform], Sampler]  # makes one simulation's sampler from a stream
Polynomial = List[float]  # from the constant up

LEAST = 1e-17  # stands in for a uniform number that is 0
unit_normal = statistics.NormalDist().inv_cdf
# The function behind that takes half the time.
normal_quantile: Callable[[float, float, float], float] = getattr(
    statistics, "_normal_dist_inv_cdf", lambda p, mean, sd: mean + sd * unit_normal(p)
)


def gamma_cdf(shape: float, x: float) -> float:
    """The regularised incomplete gamma function, by its series or its continued fraction."""
    front = math.exp(shape * math.log(x) - x - math.lgamma(shape))
    if x < shape + 1:
        total = term = 1 / shape
        while term > 1e-16 * total:
            shape += 1
            term *= x / shape
            total += term
        return front * total
    # The continued fraction gives the upper tail. It is evaluated by Lentz's method.
    b = x + 1 - shape
    c, d = math.inf, 1 / b
    fraction = d
    for i in range(1, 100_000):
        a = i * (shape - i)
        b += 2
        c, d = b + a / c, 1 / (b + a * d)
        fraction *= c * d
        if abs(c * d - 1) < 1e-15:
            break
    return 1 - front * fraction


def unit_gamma(shape: float, p: float) -> float:
    """The p-quantile of a gamma distribution with a scale of 1.

    It is found by Newton's method on log x, from the guess of Wilson and Hilferty.
    """
    root = 1 - 1 / (9 * shape) + unit_normal(p) / (3 * math.sqrt(shape))
    # That guess fails in the far lower tail, where the CDF is just below x^shape / Γ(shape + 1).
    least = math.exp((math.log(p) + math.lgamma(shape + 1)) / shape)
    x = max(shape * root**3, least)
    if not x > 1e-300:  # So near 0, the steps would underflow.
        return x
    for _ in range(50):
        slope = math.exp(shape * math.log(x) - x - math.lgamma(shape))
        step = (gamma_cdf(shape, x) - p) / (slope or math.inf)
        x *= math.exp(-max(-1.0, min(step, 1.0)))
        if abs(step) < 1e-7:  # and the next would be its square
            break
    return x


def poisson_at(mean: float, k: float) -> tuple[float, float]:
    """The chance of k, and of at most k."""
    if mean == 0:
        return 1.0, 1.0
    return math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)), 1 - gamma_cdf(k + 1, mean)


def poisson(mean: float, p: float) -> int:
    """The p-quantile of a Poisson distribution.

    It walks down or up from a guess, one count at a time. The guess is 0 for a small mean, and the
    normal approximation for a large one. `mass` is the chance of k, and `total` that of at most k.
    """
    k = 0.0  # arithmetic is quickest among floats
    mass = total = math.exp(-mean)
    if mean > 50:
        k = max(0.0, (mean + math.sqrt(mean) * unit_normal(p)) // 1)
        mass, total = poisson_at(mean, k)
    while k > 0.0 and total - mass >= p:
        total -= mass
        mass *= k / mean
        k -= 1.0
    while total < p and mass > 1e-20:
        k += 1.0
        mass *= mean / k
        total += mass
    return int(k)


def beta_cdf(a: float, b: float, x: float) -> float:
    """The regularised incomplete beta function, by its continued fraction."""
    # The fraction converges quickly only below this point. Above it, symmetry gives the result.
    if x > (a + 1) / (a + b + 2):
        return 1 - beta_cdf(b, a, 1 - x)
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    front = a * math.log(x) + b * math.log1p(-x) - log_beta
    # Lentz's method, in which a tiny number stands in for a denominator of 0.
    c, d, fraction = 1.0, 0.0, 1.0
    for i in range(1, 100_000):
        m = i // 2
        top = -(a + m) * (a + b + m) if i % 2 else m * (b - m)
        term = top * x / ((a + i - 1) * (a + i))
        c, d = (1 + term / c) or 1e-300, 1 / ((1 + term * d) or 1e-300)
        fraction *= c * d
        if abs(c * d - 1) < 1e-14:
            break
    return math.exp(front) / (a * fraction)


def negative_binomial_at(mean: float, size: float, k: float) -> tuple[float, float]:
    """The chance of k, and of at most k."""
    # `more` is the chance that a trial adds one to the count, and `log_none` that of a count of 0,
    # as a logarithm.
    more = mean / (mean + size)
    log_none = -size * math.log1p(mean / size)
    if k == 0:
        return math.exp(log_none), math.exp(log_none)
    ways = math.lgamma(k + size) - math.lgamma(size) - math.lgamma(k + 1)
    return math.exp(ways + k * math.log(more) + log_none), beta_cdf(size, k + 1, 1 - more)


def negative_binomial(mean: float, size: float, p: float) -> int:
    """The p-quantile of a negative binomial distribution, by a walk like that of `poisson`.

    For a large mean, the guess comes from the gamma distribution with the same mean and variance.
    """
    more = mean / (mean + size)
    k = 0.0  # arithmetic is quickest among floats
    mass = total = math.exp(-size * math.log1p(mean / size))
    if mean > 50:
        spread = 1 + mean / size
        k = spread * unit_gamma(mean / spread, p) // 1
        mass, total = negative_binomial_at(mean, size, k)
    while k > 0.0 and total - mass >= p:
        total -= mass
        mass *= k / ((k - 1.0 + size) * more)
        k -= 1.0
    while total < p and (mass > 1e-20 or k < mean):
        k += 1.0
        mass *= (k - 1.0 + size) * more / k
        total += mass
    return int(k)


Table = Tuple[int, List[float]]  # a count, and the chances of at most that and each next one
TABLE_TAIL = 1e-4  # the chance at each end that a table leaves out


def table_of(low: int, high: int, at_low: tuple[float, float], a: float, b: float) -> Table:
    """The table of a count whose chance of k is a + b / k times that of k - 1 (Panjer's recursion).

    `at_low` has the chance of the lowest count, and that of at most the lowest count.
    """
    mass, total = at_low
    ratios = [a + b / k for k in range(low + 1, high + 1)]
    masses = itertools.accumulate(ratios, mul, initial=mass)
    # The table begins one below the lowest count, so that a search can tell a draw in the lower
    # tail.
    return low - 1, list(itertools.accumulate(masses, initial=total - mass if low else 0.0))


@functools.lru_cache(maxsize=128)
def poisson_table(mean: float) -> Table:
    low, high = poisson(mean, TABLE_TAIL), poisson(mean, 1 - TABLE_TAIL)
    return table_of(low, high, poisson_at(mean, low), 0, mean)


@functools.lru_cache(maxsize=128)
def negative_binomial_table(mean: float, size: float) -> Table:
    low, high = (negative_binomial(mean, size, p) for p in (TABLE_TAIL, 1 - TABLE_TAIL))
    more = mean / (mean + size)
    return table_of(low, high, negative_binomial_at(mean, size, low), more, (size - 1) * more)


def counts(
    quantile: Callable[..., int], table: Callable[..., Table], variance: float, *theta: float
) -> Maker:
    """Draws of a count, by search in a table once a simulation has drawn enough to repay that."""

    def make(uniform: Uniform) -> Sampler:
        # `before` is the count to which the table's first entry belongs. `length` is 0 until the
        # table is in use. With a size, a sampler returns a list of so many draws.
        drawn = before = length = 0
        totals: Sequence[float] = ()

        def draw(size: Optional[int] = None) -> Any:
            nonlocal drawn, before, totals, length
            if size is not None:
                return [draw() for _ in range(size)]
            p = uniform() or LEAST
            # The table is in use. It leaves out the far tails, where the exact quantile serves.
            if length:
                at = bisect_left(totals, p)
                return before + at if 0 < at < length else quantile(*theta, p)
            drawn += 1
            # A table has about eight entries for each standard deviation, and a walk costs 50.
            if drawn > 4 and variance < min((6 * drawn) ** 2, 1e9):
                before, totals = table(*theta)
                length = len(totals)
            return quantile(*theta, p)

        return draw

    return make


# A gamma quantile's logarithm is smooth in the normal quantile z of the same chance, and in the
# logarithm of the shape. So that plane is cut into patches, each with a polynomial in both. A patch
# is fitted when it is first needed, and then serves every θ.
BANDS_PER_E = 12  # of shapes, from one to e times that
DEGREE = 7  # in z
NODES = [math.cos(math.pi * (i + 0.5) / 6) / 2 for i in range(6)]  # Chebyshev's, across a band
WIDEST_Z = 4.5  # beyond which unit_gamma itself has fewer digits
TOLERANCE = 2e-10


def lagrange(node: float) -> Polynomial:
    """The polynomial that is 1 at a node, and 0 at the others."""
    product = [1.0]
    for other in NODES:
        if other != node:
            pairs = zip([0.0] + product, product + [0.0])
            product = [(lower - other * same) / (node - other) for lower, same in pairs]
    return product


FROM_NODES = list(zip(*map(lagrange, NODES)))  # for each power, the weights of the nodes' values


def taylor(shape: float, z: float, step: float) -> Polynomial:
    """The Taylor series of y = log x around z, where x is the gamma quantile of the chance Φ(z).

    The series is in units of `step`. The slope u of y has u' = u ((x - shape) u - z), and x' = x u,
    from which each coefficient follows from the earlier ones. See Steinbrecher and Shaw, "Quantile
    Mechanics".
    """
    x = [unit_gamma(shape, math.erfc(-z / math.sqrt(2)) / 2)]
    y = [math.log(x[0])]
    log_density = shape * y[0] - x[0] - math.lgamma(shape)
    u = [exp(-z * z / 2 - log_density) / math.sqrt(2 * math.pi)]
    # `bracket` is the series of (x - shape) u - z. Each sum is one coefficient of a product of
    # series.
    bracket: Polynomial = []
    for k in range(DEGREE):
        y.append(u[k] / (k + 1) * step ** (k + 1))
        xu = sum(map(mul, x, reversed(u)))
        bracket.append(xu - shape * u[k] - (z if k == 0 else k == 1))
        x.append(xu / (k + 1))
        u.append(sum(map(mul, bracket, reversed(u))) / (k + 1))
    return y


def value_of(polynomial: Sequence[float], at: float) -> float:
    return sum(c * at**power for power, c in enumerate(polynomial))


def steps_per_z(band: int) -> float:
    """How many patches cover one unit of z. Shapes below 1 bend more, and get narrower ones."""
    return 4.0 if band >= 0 else 8.0


@functools.lru_cache(maxsize=4096)
def patch(band: int, step: int) -> list[Polynomial]:
    """For each power of z, a polynomial in the shape. It is empty if it would be inexact."""
    width = 1 / steps_per_z(band)
    z = step * width
    if abs(z) > WIDEST_Z:
        return []
    try:
        series = [taylor(exp((band + node) / BANDS_PER_E), z, width) for node in NODES]
        rows = [[sum(map(mul, values, row)) for row in FROM_NODES] for values in zip(*series)]
        # The error is greatest far from the centre, so the fit is checked at two corners.
        for corner in (-0.5, 0.5):
            p = math.erfc(-(z + corner * width) / math.sqrt(2)) / 2
            exact = math.log(unit_gamma(exp((band + corner) / BANDS_PER_E), p))
            fitted = value_of([value_of(row, corner) for row in rows], corner)
            if not abs(fitted - exact) < TOLERANCE:
                return []
    except (ValueError, OverflowError):  # the quantile is too small for a float
        return []
    return rows


def gamma(shape: float, scale: float) -> Maker:
    """Draws from a gamma distribution by the patches, or exactly where there is no patch."""
    position = math.log(shape) * BANDS_PER_E
    band = round(position)
    t = position - band  # where the shape lies in its band, from -0.5 to 0.5
    per_z = steps_per_z(band)
    at_shape: dict[int, Polynomial] = {}

    def make(uniform: Uniform) -> Sampler:
        def draw(size: Optional[int] = None) -> Any:
            if size is not None:
                return [draw() for _ in range(size)]
            p = uniform() or LEAST
            # Here z is measured in patches, so the nearest whole number names its patch.
            z = normal_quantile(p, 0.0, per_z)
            step = floor(z + 0.5)
            polynomial = at_shape.get(step)
            if polynomial is None:
                # Fix the shape, which leaves a polynomial in z. Both use Horner's rule.
                polynomial = at_shape[step] = [
                    a + t * (b + t * (c + t * (d + t * (e + t * f))))
                    for a, b, c, d, e, f in patch(band, step)
                ]
            if not polynomial:
                return scale * unit_gamma(shape, p)
            a, b, c, d, e, f, g, h = polynomial
            z -= step
            y = a + z * (b + z * (c + z * (d + z * (e + z * (f + z * (g + z * h))))))
            return scale * exp(y)

        return draw

    return make
