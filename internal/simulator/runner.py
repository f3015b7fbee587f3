"""Calls a user's function for simsweep, with nothing but the standard library.

Its arguments are the function's file and name. Each line of its input is a
batch in JSON, and it answers each simulation with a line; see function.go.
"""

from __future__ import annotations

import sys

if sys.path[:1] == [""]:  # a user's random.py must not stand in for Python's
    del sys.path[0]

import bisect
import copy
import inspect
import itertools
import json
import math
import os
import random
import re
import statistics
import traceback
import types
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TextIO

MARK = "\x1e"
LONGEST_LIST = 100  # a longer output is a series, and gets no columns
Quantile = Callable[[float], Any]
Uniform = Callable[[], float]
Sampler = Callable[..., Any]
unit_normal = statistics.NormalDist().inv_cdf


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
    """Newton's method on log x, from the guess of Wilson and Hilferty."""
    root = 1 - 1 / (9 * shape) + unit_normal(p) / (3 * math.sqrt(shape))
    least = math.exp((math.log(p) + math.lgamma(shape + 1)) / shape)
    x = max(shape * root**3, least)
    for _ in range(50 if x > 1e-300 else 0):
        slope = math.exp(shape * math.log(x) - x - math.lgamma(shape))
        step = (gamma_cdf(shape, x) - p) / (slope or math.inf)
        x *= math.exp(-max(-1.0, min(step, 1.0)))
        if abs(step) < 1e-7:  # and the next would be its square
            break
    return x


def poisson(mean: float, p: float) -> int:
    """Walk from a guess, which for a small mean is 0."""
    k = 0
    mass = total = math.exp(-mean)
    if mean > 50:
        k = max(0, int(mean + math.sqrt(mean) * unit_normal(p)))
        mass = math.exp(k * math.log(mean) - mean - math.lgamma(k + 1))
        total = 1 - gamma_cdf(k + 1, mean)
    while k > 0 and total - mass >= p:
        total -= mass
        mass *= k / mean
        k -= 1
    while total < p and mass > 1e-20:
        k += 1
        mass *= mean / k
        total += mass
    return k


def beta_cdf(a: float, b: float, x: float) -> float:
    """The regularised incomplete beta function, by its continued fraction."""
    if x > (a + 1) / (a + b + 2):
        return 1 - beta_cdf(b, a, 1 - x)
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    front = a * math.log(x) + b * math.log1p(-x) - log_beta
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


def negative_binomial(mean: float, size: float, p: float) -> int:
    """Walk from a guess, which for a small mean is 0."""
    more = mean / (mean + size)
    k = 0
    mass = total = math.exp(-size * math.log1p(mean / size))
    if mean > 50:
        spread = 1 + mean / size
        k = int(spread * unit_gamma(mean / spread, p))
        ways = math.lgamma(k + size) - math.lgamma(size) - math.lgamma(k + 1)
        mass = math.exp(ways + k * math.log(more) - size * math.log1p(mean / size))
        total = beta_cdf(size, k + 1, 1 - more)
    while k > 0 and total - mass >= p:
        total -= mass
        mass *= k / ((k - 1 + size) * more)
        k -= 1
    while total < p and (mass > 1e-20 or k < mean):
        k += 1
        mass *= (k - 1 + size) * more / k
        total += mass
    return k


def triangular(low: float, mode: float, high: float, p: float) -> float:
    if p * (high - low) < mode - low:
        return low + math.sqrt(p * (high - low) * (mode - low))
    return high - math.sqrt((1 - p) * (high - low) * (high - mode))


def empirical(values: list[Any], weights: list[float]) -> Quantile:
    if isinstance(values[0], list):
        values = [tuple(row) for row in values]
    cumulative = list(itertools.accumulate(weights))
    total = cumulative.pop()
    return lambda p: values[bisect.bisect_left(cumulative, p * total)]


FAMILIES: dict[str, Callable[..., Quantile]] = {
    "normal": lambda mean, sd: lambda p: mean + sd * unit_normal(p),
    "lognormal": lambda mu, sigma: lambda p: math.exp(mu + sigma * unit_normal(p)),
    "exponential": lambda mean: lambda p: -mean * math.log1p(-p),
    "poisson": lambda mean: lambda p: poisson(mean, p),
    "bernoulli": lambda p: lambda u: int(u + p),
    "gamma": lambda shape, scale: lambda p: scale * unit_gamma(shape, p),
    "weibull": lambda shape, scale: lambda p: scale * (-math.log1p(-p)) ** (1 / shape),
    "triangular": lambda low, mode, high: lambda p: triangular(low, mode, high, p),
    "negative-binomial": lambda mean, size: lambda p: negative_binomial(mean, size, p),
    "empirical": empirical,
    "categorical": empirical,
}


def prepare(spec: dict[str, Any]) -> Callable[[Uniform], Any]:
    """What makes an input's sampler for one simulation, from a stream of the input's own."""
    family = spec.pop("family")
    if family == "groups":
        groups = {label: prepare(own) for label, own in spec["groups"].items()}
        return lambda uniform: Groups((label, own(uniform)) for label, own in groups.items())
    if family == "cycle":
        return lambda uniform: arrivals(uniform, **spec)
    if family == "blocks":
        block = empirical(**spec)
        return lambda uniform: in_blocks(block, uniform)
    quantile = FAMILIES[family](**spec)
    return lambda uniform: independent(quantile, uniform)


def independent(quantile: Quantile, uniform: Uniform) -> Sampler:
    """One draw, or a list of so many."""

    def draw(size: int | None = None) -> Any:
        if size is None:
            return quantile(uniform() or 1e-17)
        return [quantile(uniform() or 1e-17) for _ in range(size)]

    return draw


class Groups(typing.Dict[str, Sampler]):
    """A sampler for each label. They share one stream."""

    def __missing__(self, label: Any) -> Sampler:
        written = f"{label:.15g}" if isinstance(label, (int, float)) else None
        if written in self:
            return self[str(written)]
        raise KeyError(f"no row has the label {label!r}; the data has {', '.join(self)}")

    def __call__(self, *_: Any) -> None:
        raise TypeError(f"an input with by takes a label first, as in [{next(iter(self))!r}]()")


def in_blocks(block: Quantile, uniform: Uniform) -> Sampler:
    def recorded() -> Iterator[Any]:
        while True:
            for value in block(uniform()):
                yield tuple(value) if isinstance(value, list) else value

    values = recorded()

    def draw(size: int | None = None) -> Any:
        return next(values) if size is None else list(itertools.islice(values, size))

    return draw


def periods(
    uniform: Uniform,
    lengths: list[list[float]],
    rates: list[list[float]],
    day_sd: float,
    period_sd: float,
) -> Iterator[tuple[float, float]]:
    """Each period's length and rate, day after day. Each is busier or quieter by chance."""

    def factor(sd: float) -> float:
        p = uniform() or 1e-17
        return sd * sd * unit_gamma(sd**-2, p) if sd else 1.0

    for day in itertools.cycle(zip(lengths, rates)):
        level = factor(day_sd)
        for length, rate in zip(*day):
            yield length, rate * level * factor(period_sd)


def arrivals(uniform: Uniform, starts: float, **cycle: Any) -> Sampler:
    """Gaps that keep a clock. The periods have their own stream, so they stay in step."""
    coming = periods(random.Random(uniform()).random, **cycle)
    left, rate = next(coming)
    while starts >= left:
        starts -= left
        left, rate = next(coming)
    left -= starts
    log = math.log

    def draw(size: int | None = None) -> Any:
        nonlocal left, rate
        if size is not None:
            return [draw() for _ in range(size)]
        expected = -log(1.0 - uniform())
        waited = 0.0
        while expected >= left * rate:
            expected -= left * rate
            waited += left
            left, rate = next(coming)
        left -= expected / rate
        return waited + expected / rate

    return draw


class Generators:
    """Seeds the global generators. As an import hook, it seeds NumPy's as soon as that loads."""

    current = 0

    def seed(self, seed: int) -> None:
        self.current = seed
        random.seed(seed)
        if "numpy.random" in sys.modules:
            sys.modules["numpy.random"].seed(seed)

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        if name != "numpy.random":
            return None
        others = (f.find_spec(name, path, target) for f in sys.meta_path if f is not self)
        spec: Any = next(filter(None, others), None)
        if spec is not None:
            load = spec.loader.exec_module

            def load_and_seed(module: types.ModuleType) -> None:
                load(module)
                if module.__name__ == name:
                    module.seed(self.current)

            spec.loader.exec_module = load_and_seed
        return spec


def outputs_of(name: str, result: Any) -> Iterator[str]:
    """Names and numbers in turn. What is no number has the text ?."""
    if hasattr(result, "_asdict"):
        result = result._asdict()
    elif hasattr(result, "__dataclass_fields__"):
        result = {field: getattr(result, field) for field in result.__dataclass_fields__}
    elif hasattr(result, "to_dict"):
        result = result.to_dict()
    elif hasattr(result, "tolist"):
        result = result.tolist()
    if isinstance(result, Mapping):
        for key, item in result.items():
            label = re.sub(r"\s", " ", str(key))
            yield from outputs_of(f"{name}_{label}" if name else label, item)
        return
    name = name or "value"
    if result is None:
        yield from (name, "nan")
    elif hasattr(result, "__float__"):
        yield from (name, repr(float(result)))
    elif isinstance(result, (list, tuple)) and 0 < len(result) <= LONGEST_LIST:
        for i, item in enumerate(result):
            yield from outputs_of(f"{name}{i + 1}", item)
    else:
        yield from (name, "?")


def explain(error: BaseException, folder: str) -> str:
    """An exception in one line, with the places in the user's own files, innermost first."""
    traceback.print_exception(type(error), error, error.__traceback__)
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


def load(path: str, name: str) -> Any:
    """The function. Its file is not the main program, so what that guards does not run."""
    stem = os.path.splitext(os.path.basename(path))[0]
    module = types.ModuleType("simulator" if stem in sys.modules else stem)
    module.__file__ = path
    sys.modules[module.__name__] = module
    sys.path.insert(0, os.path.dirname(path))
    sys.argv = [path]
    with open(path, "rb") as source:
        exec(compile(source.read(), path, "exec", dont_inherit=True), vars(module))
    if callable(vars(module).get(name)):
        return vars(module)[name]
    return [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]


class Runner:
    """Serves one function."""

    def __init__(self, function: Callable[..., Any], folder: str, answers: TextIO) -> None:
        self.function = function
        self.folder = folder
        self.answers = answers
        parameters = inspect.signature(function).parameters.values()
        self.named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        self.names = {p.name for p in self.named}
        self.takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)

    def signature(self) -> list[str]:
        names = [p.name if p.default is p.empty else p.name + "=" for p in self.named]
        return names + ["..."] * self.takes_any

    def wanted(self, given: dict[str, Any]) -> dict[str, Any]:
        return given if self.takes_any else {k: v for k, v in given.items() if k in self.names}

    def serve(self, batch: dict[str, Any]) -> None:
        """Answer a batch's simulations in order, up to the first that fails."""
        parameters = self.wanted(batch["parameters"])
        try:
            for call in batch["calls"]:
                self.simulate({**parameters, **self.wanted(call["variables"])}, call)
        except (Exception, SystemExit) as error:
            say(self.answers, "error", [explain(error, self.folder)])

    def simulate(self, arguments: dict[str, Any], call: dict[str, Any]) -> None:
        inputs = [
            (name, prepare(spec), (i + 1) << 32)
            for i, (name, spec) in enumerate(call["inputs"].items())
            if self.takes_any or name in self.names
        ]
        changeable = {k: v for k, v in arguments.items() if isinstance(v, (list, dict))}
        if "rng" in self.names:
            arguments["rng"] = GLOBAL_RNG
        for seed in call["seeds"]:
            for name, value in changeable.items():
                flat = isinstance(value, list) and all(type(v) in (int, float) for v in value)
                arguments[name] = value[:] if flat else copy.deepcopy(value)
            for name, sampler, stream in inputs:
                arguments[name] = sampler(random.Random(stream + seed).random)
            if "seed" in self.names:
                arguments["seed"] = seed
            GENERATORS.seed(seed)
            result = self.function(**arguments)
            plain = type(result) in (float, int)
            fields = ["value", repr(result)] if plain else list(outputs_of("", result))
            say(self.answers, "outputs", fields)


GENERATORS = Generators()
# One generator is seeded in half the time of two, and two with one seed would repeat each other.
GLOBAL_RNG = getattr(random.random, "__self__")


def say(answers: TextIO, kind: str, fields: Sequence[str]) -> None:
    answers.write(MARK + "\t".join((kind, *fields)) + "\n")
    answers.flush()


def main(path: str, name: str) -> None:
    # The function and its children get standard error for their output, and no input.
    requests = open(os.dup(0), encoding="utf-8")
    answers = open(os.dup(1), "w", encoding="utf-8", errors="replace")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.meta_path.insert(0, GENERATORS)
    GENERATORS.seed(0)  # for what the file draws as it loads
    folder = os.path.join(os.path.dirname(path), "")
    try:
        function = load(path, name)
        if not callable(function):
            return say(answers, "has", function)
        runner = Runner(function, folder, answers)
    except (Exception, SystemExit) as error:
        return say(answers, "error", [explain(error, folder)])
    say(answers, "takes", runner.signature())
    for line in requests:
        runner.serve(json.loads(line))


if __name__ == "__main__":
    main(*sys.argv[1:])
