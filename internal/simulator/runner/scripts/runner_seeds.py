"""Seeds the global generators, and sees how the user's code seeds those or any others.

A result alone cannot tell a frozen seed from a simulator that has no randomness. The states of the
generators can. So each generator that a simulation draws from leaves a mark, which is a digest of
its state. A mark that is the same under several of our seeds shows a frozen one; see seeds.go.
"""

from __future__ import annotations

import collections
import contextlib
import functools
import os
import random
import sys
import types
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

# One generator is seeded in half the time of two, and two with one seed would repeat each other.
GLOBAL_RNG: Any = getattr(random.random, "__self__")
PLAIN_SEED = random.Random.seed
# For a whole number, PLAIN_SEED only calls this and forgets any spare normal draw.
SEED_GLOBAL = super(random.Random, GLOBAL_RNG).seed
# Calling one of these seeds a new generator, so each gets a stand-in that notes the call.
NUMPY_CLASSES = ("RandomState", "PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
# Some models make a generator for each customer. The first few are enough to tell.
MOST_NOTED = 100
MOST_MARKED = 8  # of those that are seeded at one place
SURELY_FROZEN = "frozen"  # the mark of a generator that still has the seed that loading gave it


class Seeding(NamedTuple):
    """How a generator was last seeded."""

    generator: Any  # a random.Random, a RandomState or one of NumPy's bit generators
    state: int  # a digest of the state that this gave it; of a lasting one, its increment
    place: str  # in the user's code
    is_random: bool  # the seed came from the operating system


def numpy_state(generator: Any) -> Any:
    # With False, a RandomState gives its state as a dict, as a bit generator does.
    return generator.get_state(False) if hasattr(generator, "get_state") else generator.state


def digest(generator: Any) -> int:
    """A number that stands for a generator's state, and is the same in every process."""
    if isinstance(generator, random.Random):
        # Item 1 is the twister's words. A tuple of integers hashes alike in every process.
        return hash(random.Random.getstate(generator)[1])
    state = numpy_state(generator)
    words = [state.get("buffer_pos"), state.get("has_uint32"), *state["state"].values()]
    return zlib.crc32(b"".join(
        word.tobytes() if hasattr(word, "tobytes") else repr(word).encode() for word in words
    ))


def generator_in(value: Any) -> Any:
    """The generator that holds a value's random state, or None if it has none.

    Types are tested with issubclass, because isinstance may run the code of a proxy object.
    """
    if issubclass(type(value), random.Random):
        return value
    numpy: Any = sys.modules.get("numpy.random")
    if numpy is None or not hasattr(numpy, "Generator"):
        return None
    if issubclass(type(value), numpy.Generator):
        return value.bit_generator
    return value if issubclass(type(value), (numpy.RandomState, numpy.BitGenerator)) else None


def reseed_at_random(generator: Any) -> None:
    """Give a generator of any kind a new seed from the operating system."""
    if isinstance(generator, random.Random):
        PLAIN_SEED(generator)
    elif hasattr(generator, "get_state"):
        generator.seed()
    else:
        generator.state = type(generator)().state


class Seeds:
    """Seeds the global generators of this process, and watches the seeding of all generators.

    It wraps the functions that seed a generator. It is also an import hook, so that it can wrap
    NumPy's functions if and when the user's code imports them.
    """

    def __init__(self, folder: str) -> None:
        self.folder = folder  # of the user's code
        # The latest seed is kept, since NumPy may be imported in the middle of a simulation.
        self.current = 0
        self.numpy_seed: Callable[[int], None] | None = None
        # These are by the generator's id. The lasting ones were made while modules were loaded.
        self.globals = {id(GLOBAL_RNG): GLOBAL_RNG}
        self.lasting: dict[int, Seeding] = {}
        self.noted: dict[int, Seeding] | None = None  # None while nobody asks
        # A simulation's seedings that a later one has replaced, each with the state at its end.
        self.ended: list[tuple[Seeding, int]] = []
        self.wrap_standard_library()
        sys.meta_path.insert(0, self)
        if "numpy.random" in sys.modules:
            self.wrap_numpy(sys.modules["numpy.random"])

    def seed(self, seed: int) -> None:
        """Seed the global generators."""
        self.current = seed
        SEED_GLOBAL(seed)
        GLOBAL_RNG.gauss_next = None
        if self.numpy_seed:
            self.numpy_seed(seed)

    @contextlib.contextmanager
    def loading(self) -> Iterator[None]:
        """Take the generators that are made meanwhile as lasting."""
        self.noted = self.lasting
        try:
            yield
        finally:
            self.noted = None
            for key, seeding in list(self.lasting.items()):
                if key in self.globals:  # which each simulation seeds anew
                    del self.lasting[key]
                else:
                    self.lasting[key] = lasting(seeding.generator, seeding.place, seeding.is_random)

    def adopt(self, generator: Any) -> None:
        """Take as lasting a generator that was not seen being made, such as an unpickled one."""
        key = id(generator)
        if key not in self.lasting and key not in self.globals:
            self.lasting[key] = lasting(generator, "", is_random=False)

    def reseed_unseeded(self) -> None:
        """Call this in a fork. Every fork would otherwise draw the same numbers from these."""
        for seeding in self.lasting.values():
            if seeding.is_random:
                reseed_at_random(seeding.generator)

    def call_with_marks(self, call: Callable[[], Any], of_globals: bool) -> tuple[Any, list[str]]:
        """The result of a simulation, and the marks of the generators that it drew from.

        The global generators leave one only if the simulation seeds them, or if that is asked for.
        """
        before = {key: digest(s.generator) for key, s in self.lasting.items() if not s.is_random}
        noted: dict[int, Seeding] = {}
        if of_globals:
            noted = {key: Seeding(g, digest(g), "", False) for key, g in self.globals.items()}
        self.noted, self.ended = noted, []
        try:
            result = call()
        finally:
            self.noted = None
        marks = marks_of(self.ended + [(s, digest(s.generator)) for s in noted.values()])
        # A lasting generator that has moved without being seeded goes on from where it was.
        for key, start in before.items():
            seeding = self.lasting[key]
            if key not in noted and digest(seeding.generator) != start:
                marks.append(f"{lasting_mark(seeding)} {seeding.place}")
        return result, marks

    def end_seeding(self, generator: Any) -> None:
        """Call this before seeding a generator, which would hide what was drawn from it so far."""
        if self.noted is None or self.noted is self.lasting or len(self.ended) >= MOST_NOTED:
            return
        if id(generator) in self.noted:
            self.ended.append((self.noted[id(generator)], digest(generator)))

    def note(self, generator: Any, seed: Any) -> None:
        """Call this after seeding a generator. It keeps the new state, and where that happened."""
        noted = self.noted
        if noted is None or isinstance(generator, random.SystemRandom):
            return
        if len(noted) < MOST_NOTED or id(generator) in noted:
            noted[id(generator)] = Seeding(generator, digest(generator), self.place(), seed is None)

    def place(self) -> str:
        """The innermost line of the user's own code that is running."""
        frame: types.FrameType | None = sys._getframe()
        while frame:
            file = frame.f_code.co_filename
            if file.startswith(self.folder) and "site-packages" not in file[len(self.folder):]:
                return f"{os.path.relpath(file, self.folder)}, line {frame.f_lineno}"
            frame = frame.f_back
        return ""

    def wrap_standard_library(self) -> None:
        """Watch the two methods that set the state of a random.Random."""
        plain_setstate = random.Random.setstate

        def seed(generator: random.Random, a: Any = None, version: int = 2) -> None:
            self.end_seeding(generator)
            PLAIN_SEED(generator, a, version)
            self.note(generator, a)

        def setstate(generator: random.Random, state: Any) -> None:
            self.end_seeding(generator)
            plain_setstate(generator, state)
            self.note(generator, state)

        # random.seed and random.setstate are bound methods, so they must be bound again.
        for method in (seed, setstate):
            setattr(random.Random, method.__name__, method)
            setattr(random, method.__name__, getattr(GLOBAL_RNG, method.__name__))

    def wrap_numpy(self, module: Any) -> None:
        """NumPy's classes cannot be changed, so the module's names are bound to stand-ins."""
        self.numpy_seed = module.seed
        module.seed(self.current)
        if not hasattr(module, "default_rng"):  # before NumPy 1.17
            return
        # This is the global RandomState, behind functions such as numpy.random.normal.
        shared = module.mtrand._rand
        self.globals[id(shared)] = shared
        module.seed = self.wrap_function(module.seed, shared)
        module.set_state = self.wrap_function(module.set_state, shared)
        module.default_rng = self.wrap_function(module.default_rng, None)
        for name in NUMPY_CLASSES:
            if hasattr(module, name):
                setattr(module, name, self.wrap_class(getattr(module, name)))

    def note_call(self, generator: Any, args: tuple[Any, ...], named: dict[str, Any]) -> None:
        """Note a generator that one of NumPy's calls has seeded. The first argument is the seed."""
        seed = next(iter((*args, *named.values())), None)
        # A generator that is given in place of a seed is only wrapped, and has been noted before.
        if self.noted is not None and generator_in(seed) is None:
            self.note(generator, seed)

    def wrap_function(self, plain: Any, seeded: Any) -> Any:
        """Watch a function that seeds the given generator, or with None returns a new one."""

        @functools.wraps(plain)
        def wrapper(*args: Any, **named: Any) -> Any:
            self.end_seeding(seeded)
            result = plain(*args, **named)
            if self.noted is not None:
                self.note_call(seeded or generator_in(result), args, named)
            return result

        wrapper.__module__, wrapper.__qualname__ = "numpy.random", plain.__name__  # for pickle
        return wrapper

    def wrap_class(self, plain: Any) -> Any:
        """A class that makes objects of the plain one, and counts all of those as its own."""
        note_call = self.note_call

        class StandIn(type):
            def __call__(cls, *args: Any, **named: Any) -> Any:
                if cls is not stand_in:  # a subclass of the user's
                    return super().__call__(*args, **named)
                generator = plain(*args, **named)
                note_call(generator, args, named)
                return generator

            def __instancecheck__(cls, value: Any) -> bool:
                return issubclass(type(value), cls)

            def __subclasscheck__(cls, other: type) -> bool:
                return type.__subclasscheck__(plain if cls is stand_in else cls, other)

        stand_in = StandIn(plain.__name__, (plain,), {"__module__": "numpy.random"})
        return stand_in

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        """As an import hook, let the other finders load numpy.random, and then wrap it."""
        if name != "numpy.random":
            return None
        others = (f.find_spec(name, path, target) for f in sys.meta_path if f is not self)
        spec: Any = next(filter(None, others), None)
        if spec is not None:
            load = spec.loader.exec_module

            def load_and_wrap(module: types.ModuleType) -> None:
                load(module)
                if module.__name__ == name:
                    self.wrap_numpy(module)

            spec.loader.exec_module = load_and_wrap
        return spec


def marks_of(seedings: list[tuple[Seeding, int]]) -> list[str]:
    """The marks of those seedings that were drawn from, given the state in which each ended."""
    marks = []
    counts: collections.Counter[str] = collections.Counter()
    for seeding, end in seedings:
        # A mark says which seeding at its place it is of. Otherwise a model that gives each
        # customer a small random seed would have some marks in common under any two of ours.
        counts[seeding.place] += 1
        turn = counts[seeding.place]
        if end != seeding.state and turn <= MOST_MARKED:
            # The start tells even if the number of draws varies. The end tells even if the
            # generator was seeded again in a way that is not seen.
            marks += [f"{state}/{turn} {seeding.place}" for state in (seeding.state, end)]
    return marks


def increment_of(generator: Any) -> int:
    """The part of a PCG's state that changes only with its seed, or 0 for any other generator."""
    if isinstance(generator, random.Random):
        return 0
    return int(numpy_state(generator)["state"].get("inc", 0))


def lasting(generator: Any, place: str, is_random: bool) -> Seeding:
    """The record of a generator that was made during loading, and so outlasts a simulation."""
    return Seeding(generator, increment_of(generator), place, is_random)


def lasting_mark(seeding: Seeding) -> str:
    """The mark of a lasting generator that a simulation has drawn from, and was not seen to seed.

    One of NumPy's can be seeded unseen. A PCG shows that in its increment, and for the other
    kinds only the state at the end can tell.
    """
    generator = seeding.generator
    has_first_seed = seeding.state != 0 and seeding.state == increment_of(generator)
    if isinstance(generator, random.Random) or has_first_seed:
        return SURELY_FROZEN
    return str(digest(generator))
