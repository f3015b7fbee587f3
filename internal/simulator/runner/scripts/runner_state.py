"""Notices when a simulation has changed anything that the next one could see.

It finds the objects that the user's code can reach, and notes what each of them refers to. The
garbage collector lists those references for thousands of objects in one call, so a later look costs
a few nanoseconds for each. What is then done about a change is decided in program/warm.go.
"""

from __future__ import annotations

import array
import collections
import contextlib
import functools
import gc
import io
import itertools
import operator
import os
import random
import sys
import time
import types
from collections.abc import Callable
from typing import Any, NamedTuple

from runner_seeds import Seeds, digest, generator_in

# What a look may find. To fill is to add a key, or to replace None, as a cache does.
SAME, FILLED, CHANGED = "", "filled", "changed"

# A look's cost is counted in references. So many are looked at after every batch: these are the
# near snapshot. All the others are the far snapshot.
ALWAYS_LOOKED_AT = 2000
PROBE_COST = 100  # of a call in Python
# So many bytes of an array count as one reference in the cost of a look.
BYTES_PER_REFERENCE = 8
# The rest may take this fraction of the time, and so many seconds more where a cell is new.
LOOKING_FRACTION = 0.01
LOOKING_ALLOWANCE = 1.0
MOST_OBJECTS = 50_000
MOST_ITEMS = 1_000_000  # of one container or array

# Values of these types never change, and lead to nothing that does.
ATOMS = {int, float, complex, bool, str, bytes, type(None), range, types.CodeType}
# The objects of these packages change as they are used, in ways that no result depends on.
BOOKKEEPING = {
    "logging", "threading", "_thread", "concurrent", "multiprocessing", "weakref", "abc",
    "_abc", "typing", "re", "pathlib", "importlib", "_frozen_importlib",
    "_frozen_importlib_external", "__future__", "dataclasses", "numba", "matplotlib",
}
CACHED_FUNCTION = type(functools.lru_cache(maxsize=1)(len))
STANDARD_FOLDERS = tuple(os.path.join(os.path.dirname(f), "") for f in (os.__file__, __file__))


def is_installed(module: Any) -> bool:
    """Whether a module belongs to Python, to an installed package or to this runner."""
    try:
        names = object.__getattribute__(module, "__dict__")  # which does not wake a lazy module
        file = names.get("__file__") or next(iter(names.get("__path__") or ()), None)
    except Exception:  # a package may put any object among the modules
        return True
    if not isinstance(file, str):
        return bool(names.get("__name__") != "__main__")
    return file.startswith(STANDARD_FOLDERS) or "site-packages" in file or "dist-packages" in file


def are_equal(these: Any, those: Any) -> bool:
    """Lists compare their items by identity first, so this is quick unless one was replaced."""
    try:
        return bool(these == those)
    except Exception:  # an array has no truth value
        return False


class Probe(NamedTuple):
    """Reads state that is not made of references, such as an array's numbers."""

    read: Callable[[], Any]
    before: Any
    finding: str  # if that differs


def read_safely(read: Callable[[], Any]) -> Any:
    """What a probe reads, or the type of its error, so that failing alike counts as no change."""
    try:
        return read()
    except Exception as error:  # a file that has been closed, say
        return type(error)


class Snapshot:
    """Some objects as they were at one time."""

    def __init__(self) -> None:
        self.containers: list[Any] = []
        self.contents: list[Any] = []  # of each container: a dict's copy, or else its references
        self.references: list[Any] = []  # of them all
        self.probes: list[Probe] = []
        self.cost = 0

    def add(self, container: Any, references: list[Any]) -> None:
        self.containers.append(container)
        self.contents.append(dict(container) if type(container) is dict else references)
        self.references += references
        self.cost += len(references) + 1

    def differs(self) -> bool:
        """The quick test of whether anything has changed."""
        if not are_equal(gc.get_referents(*self.containers), self.references):
            return True
        for probe in self.probes:
            if read_safely(probe.read) != probe.before:
                return True
        return False

    def findings(self) -> set[str]:
        """The slow test, which says of each change whether it only fills a cache."""
        found = {p.finding for p in self.probes if read_safely(p.read) != p.before}
        return found | set(map(compare, self.containers, self.contents))


def compare(container: Any, before: Any) -> str:
    """Whether one container is the same as before, has been filled, or has been changed."""
    finding = SAME
    if type(container) is dict:
        if not before.keys() <= container.keys():
            return CHANGED
        # Python itself adds names such as __warningregistry__.
        if any(not (type(k) is str and k[:2] == "__") for k in container.keys() - before.keys()):
            finding = FILLED
        before, now = list(before.values()), [container[key] for key in before]
    else:
        now = gc.get_referents(container)
    if are_equal(before, now):
        return finding
    if len(before) != len(now):
        return FILLED if isinstance(container, dict) and len(now) > len(before) else CHANGED
    is_kept = (old is None or are_equal([old], [new]) for old, new in zip(before, now))
    return FILLED if all(is_kept) else CHANGED


def array_digest(values: Any) -> int:
    """A digest of a NumPy array's numbers. Of a huge one it takes an evenly spaced sample."""
    step = values.size // MOST_ITEMS + 1
    return hash((values if step == 1 else values.flat[::step]).tobytes())


def table_digest(table: Any) -> list[int]:
    """Digests of the arrays in which pandas keeps a table."""
    blocks = (block.values for block in table._mgr.blocks)
    return [array_digest(values) for values in blocks if hasattr(values, "flat")]


class State:
    """All that a function can reach, short of the insides of installed modules."""

    def __init__(self, function: Any, module: str, seeds: Seeds) -> None:
        self.function = function
        self.package = module.partition(".")[0]  # which is the user's even if it is installed
        self.seeds = seeds
        self.began = time.perf_counter()
        self.spent = 0.0  # seconds
        self.worst = SAME
        self.take_snapshots()

    def look(self, is_new_cell: bool) -> str:
        """Say whether the state is the same as at the last look, has been filled, or has changed.

        The near snapshot is always compared. The rest is done only while looking has taken little
        of the time, so a change that is far from the function may be found some batches late.
        """
        if self.worst == CHANGED:  # nothing worse can be found
            return CHANGED
        differs = self.near.differs() or len(sys.modules) != len(self.module_names)
        if not differs and not self.far.cost:
            return SAME
        start = time.perf_counter()
        allowed = LOOKING_FRACTION * (start - self.began)
        if is_new_cell:
            allowed += LOOKING_ALLOWANCE
        is_first_change = differs and self.worst == SAME
        if self.spent > allowed and not is_first_change:
            return FILLED if differs else SAME  # a later look will tell more
        finding = self.examine() if differs or self.far.differs() else SAME
        self.spent += time.perf_counter() - start
        return finding

    def examine(self) -> str:
        """Find the worst change. Unless it is final, take new snapshots to compare with next time.
        """
        findings = self.near.findings() | self.far.findings()
        # A module of the user's that a simulation imports may have been changed before we see it.
        if any(map(self.is_users, sys.modules.keys() - self.module_names)):
            findings.add(FILLED)
        if CHANGED in findings:
            finding = CHANGED
        elif FILLED in findings:
            finding = FILLED
        else:
            finding = SAME
        self.worst = finding or self.worst
        if finding != CHANGED:
            self.take_snapshots()
        return finding

    def is_users(self, module_name: Any) -> bool:
        """Whether a module is the user's own code, whose state must be watched."""
        if not isinstance(module_name, str) or module_name not in sys.modules:
            return True  # it was made on the spot, or unpickled
        is_own = module_name.partition(".")[0] == self.package
        return is_own or not is_installed(sys.modules[module_name])

    def take_snapshots(self) -> None:
        """Walk outward from the function, so that what is nearest to it is looked at most often."""
        self.near, self.far = Snapshot(), Snapshot()
        # Forks share the position in an open file, so the code that forks must know these files.
        self.files: list[Any] = []  # that are open
        self.module_names = set(sys.modules)
        self.probe(os.getcwd)
        modules = [m for name, m in list(sys.modules.items()) if self.is_users(name)]
        # os.environ keeps its variables in _data, so a change of the environment is seen too.
        queue = collections.deque([self.function, getattr(os.environ, "_data", None)])
        queue += (m for m in modules if m is not sys.modules.get("__main__"))
        # The objects are kept, so that no other can take the id of one.
        seen = {id(names): names for names in (vars(sys.modules["builtins"]), sys.modules)}
        while queue and len(seen) < MOST_OBJECTS:
            value = queue.popleft()
            if id(value) not in seen:
                seen[id(value)] = value
                with contextlib.suppress(Exception):  # an object that resists is passed over
                    inner = self.visit(value)[:MOST_OBJECTS]
                    queue += (item for item in inner if type(item) not in ATOMS)
        for seeding in self.seeds.lasting.values():
            # A generator that the operating system has seeded never repeats itself anyway.
            if not seeding.is_random:
                self.probe(functools.partial(digest, seeding.generator), cost=10 * PROBE_COST)

    def snapshot_for(self, cost: int) -> Snapshot:
        """The near snapshot while it has room, and otherwise the far one."""
        return self.near if self.near.cost + cost <= ALWAYS_LOOKED_AT else self.far

    def probe(self, read: Callable[[], Any], finding: str = CHANGED, cost: int = 0) -> None:
        """Watch what `read` returns, and report the given finding if that ever differs."""
        snapshot = self.snapshot_for(PROBE_COST + cost)
        snapshot.probes.append(Probe(read, read_safely(read), finding))
        snapshot.cost += PROBE_COST + cost

    def visit(self, value: Any) -> list[Any]:
        """Note one object, and return those that it leads to."""
        kind = type(value)
        if kind in (tuple, frozenset):
            return list(value)
        if issubclass(kind, types.ModuleType):
            return [vars(value)] if self.is_users(vars(value).get("__name__")) else []
        if issubclass(kind, type):
            parts = gc.get_referents(value) if self.is_users(value.__module__) else []
            return [part for part in parts if type(part) in (dict, tuple)]
        if isinstance(value, types.FunctionType):
            # A library's function may be a decorator's wrapper, which holds one of the user's.
            inner = [value.__defaults__, value.__kwdefaults__, value.__closure__, vars(value)]
            is_users = self.is_users(value.__globals__.get("__name__"))
            return inner + [value.__globals__] if is_users else inner
        if kind in (types.MethodType, types.BuiltinFunctionType):
            return gc.get_referents(value)
        if kind is CACHED_FUNCTION:  # whose references change their order at every hit
            self.probe(lambda: value.cache_info().misses, FILLED)
            return gc.get_referents(value)
        if kind.__module__.partition(".")[0] in BOOKKEEPING or self.visit_opaque(value):
            return []
        with contextlib.suppress(AttributeError):
            # Python makes this on demand, which would later look like a change.
            object.__getattribute__(value, "__dict__")
        if kind in (list, dict, set) and len(value) > MOST_ITEMS:
            self.probe(value.__len__)
            return []
        references = gc.get_referents(value)
        self.snapshot_for(len(references)).add(value, references)
        return references

    def visit_opaque(self, value: Any) -> bool:
        """Probe any state that a value has besides references. Report whether that is all of it."""
        kind = type(value)
        package = kind.__module__.partition(".")[0]
        numpy: Any = sys.modules.get("numpy")
        if issubclass(kind, random.SystemRandom):
            return True
        if generator_in(value) is not None:
            # The generator then counts as lasting, and take_snapshots probes its state.
            self.seeds.adopt(generator_in(value))
        elif numpy and issubclass(kind, numpy.ndarray):
            if value.flags.writeable:
                size = min(value.size, MOST_ITEMS) * value.itemsize
                self.probe(lambda: array_digest(value), cost=size // BYTES_PER_REFERENCE)
        elif package == "pandas":
            # It caches much as it is read, and may rearrange a table's blocks.
            if hasattr(value, "_mgr"):
                self.probe(lambda: table_digest(value), FILLED, cost=ALWAYS_LOOKED_AT)
        elif kind in (bytearray, array.array):
            self.probe(lambda: hash(bytes(value)), cost=len(value))
        elif issubclass(kind, io.IOBase):
            self.files.append(value)
            if value.readable():
                self.probe(value.tell)
        elif kind is itertools.count:
            self.probe(value.__repr__)
        elif isinstance(value, types.GeneratorType):
            # f_lasti tells how far the generator function has run.
            self.probe(lambda: getattr(value.gi_frame, "f_lasti", None))
            return False
        else:
            if package == "builtins" and hasattr(kind, "__length_hint__"):  # an iterator
                self.probe(functools.partial(operator.length_hint, value))
            return False
        return True
