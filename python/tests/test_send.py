"""A function that has been sent gives what it gave at home, and its identity follows its edits."""

from __future__ import annotations

import ast
import importlib.util
import json
import os
import subprocess
import sys
import unittest
from pathlib import Path
from typing import Any

from simsweep import SendError, _archive
from simsweep._files import Files, fingerprint_of
from simsweep._parameters import Parameters
from simsweep._send import Sender, Sent
from support import InFolder, notebook

# Each defines f, which takes no argument. A line of --- parts two cells.
FUNCTIONS = {
    "helpers and globals": "K = 3\ndef g(x): return K * x\n---\ndef f(): return g(2)\n---\nK = 4",
    "imports": """
import math as m, xml.dom.minidom
from statistics import mean
def f(): return m.sqrt(mean([4, 14])), xml.dom.minidom.parseString("<a/>").firstChild.tagName""",
    "the global generator": "from random import random as u, seed\ndef f(): seed(3); return u()",
    "a copy of the global generator": """
import random
DRAWS = [random.random]
def f(): random.seed(3); return DRAWS[0]()""",
    "an old default": "K = 1\ndef f(k=K, *, j=[K]): return k, j, K\nK = 2",
    "a class's old defaults": """
import dataclasses
K = 1
@dataclasses.dataclass
class A:
    k: int = K
    def j(self, j=K): return j
K = 2
def f(): return A().k, A().j(), K""",
    "an old helper": "def g(): return 1\nold = g\n---\ndef g(): return 2\nf = lambda: (old(), g())",
    "lambdas on one line": "a, b, c = lambda: 1, lambda: 2, lambda: -a()\nf = lambda: (b(), c())",
    "closures": """
def make(k):
    def even(n): return k if n == 0 else odd(n - 1)
    def odd(n): return -k if n == 0 else even(n - 1)
    return lambda: even(5)
f = make(7)""",
    "recursion through a decorator": """
def twice(g): return lambda n=3: 2 * g(n)
@twice
def f(n): return 1 if n == 0 else f(n - 1)""",
    "a partial": "import functools\ndef g(a, b): return a - b\nf = functools.partial(g, 5, b=1)",
    "decorators": """
import contextlib, functools
def twice(g): return lambda: 2 * g()
def plus(g):
    @functools.wraps(g)
    def wrapper(): return g() + 1
    return wrapper
@functools.lru_cache(None)
def fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)
@contextlib.contextmanager
def ten(): yield 10
cached = functools.lru_cache(None)(lambda: 3)
@plus
def one(): return 1
@twice
def f():
    with ten() as n: return fib(n) + one() + cached()""",
    "classes": """
import collections, dataclasses, enum, typing
T = typing.TypeVar("T")
Point = collections.namedtuple("Point", "x y")
class Kind(enum.Enum):
    A = 1
    B = 2
@dataclasses.dataclass(frozen=True)
class Job:
    count: typing.ClassVar[int] = 5
    kind: Kind
    size: float = 2.5
---
class Base(typing.Generic[T]):
    def cost(self): return RATE
class Shop(Base[int]):
    def __init__(self): self.jobs = {Job(Kind.B), Job(Kind.A, 1)}
    @property
    def total(self): return super().cost() * sum(job.size for job in self.jobs)
RATE, shop, at = 3, Shop(), Point(1, 2)
def f(): return shop.total, at.y, isinstance(at, Point), Job(Kind.B) in shop.jobs, Job.count""",
    "settings in a class": "class g:\n  n = 1\n  m = 1\n---\ng.n = 5\ng.k = 2\n"
    "def f(): return g.n, g.m, g.k",
    "a class defined again": "class A: x = 1\n---\nclass A: y = 2\ndef f(): return hasattr(A, 'x')",
    "a local class": """
def make(k):
    class Model:
        def day(self): return k, type(self) is Model
    return Model()
f = make(4).day""",
    "a table of functions": """
def a(n): return n and TABLE["b"](n - 1)
def b(n): return 1 + TABLE["a"](n)
TABLE = {"a": a, "b": b}
def f(): return TABLE["a"](3)""",
    "globals that each call starts by assigning": """
import math
def f():
    global STEPS, TOTAL, KEPT
    STEPS, TOTAL = map(math.sqrt, [4, 9]), 0
    KEPT = KEPT * 1
    return total() + KEPT
def total(): return TOTAL + sum(STEPS)
STEPS, KEPT = (n for n in "what a call has left"), 2""",
    "a global that is read before it is assigned": """
def old(): return LEVEL
def f():
    global LEVEL
    LEVEL = old()
    return LEVEL
LEVEL = 3""",
    "generators with a seed, and with none": """
import random
GIVEN, USED, ANY = random.Random("ward"), random.Random(7), random.Random()
[own.random() for own in (USED, ANY) for _ in range(1000)]
def f(): return GIVEN.getstate()[1][5], USED.getstate()[1][5], ANY.random() < 1""",
    "shared values": "A = [1]\nB = A\nS = set('abcdefgh')\nN = -1e999\n"
    "def f(): return A is B, sorted(S), N < 0",
    "a global that is assigned": "N = 1\ndef f():\n  global N\n  N += 1\n  return N",
    "a builtin's name": "open, getattr = 1, 2\nBIG = {1, 2}\nf = lambda: open + getattr + len(BIG)",
    "objects that two globals share": """
class Ward:
    def __init__(self, beds): self.beds = beds
small, large = Ward(1), Ward(2)
WARDS, PRICE, OPEN = [small, large], {large: 70}, {small, large}
def f(): return [PRICE.get(ward, 5) for ward in WARDS], small in OPEN""",
    "private and nested attributes of a class": """
class Plant:
    _rate = __hidden = 1
    class Line: speed = 1
    def total(self): return self._rate, self.__hidden, self.Line.speed
Plant._rate, Plant._Plant__hidden, Plant.Line.speed = 2, 3, 4
def f(): return Plant().total()""",
    "dispatch by type": """
import functools
class Truck: pass
@functools.singledispatch
def toll(vehicle): return 1
toll.register(Truck, lambda vehicle: 9)
class Gate:
    @functools.singledispatchmethod
    def fee(self, vehicle): return 2
    @fee.register
    def _(self, vehicle: Truck): return 8
    @functools.cached_property
    def lanes(self): return 3
def f(): return toll(Truck()), toll("car"), Gate().fee(Truck()), Gate().lanes""",
    "a decorator's old argument": """
def times(k): return lambda g: lambda: k * g()
K = 2
@times(K)
def f(): return 1
K = 7""",
    "annotations that are read": """
import dataclasses, typing
Money = typing.NewType("Money", float)
class Size: pass
@dataclasses.dataclass
class Order:
    count: int = 2
    size: "Size" = None
    tags: list = dataclasses.field(default_factory=list)
class Pair(typing.NamedTuple):
    left: int
    right: int = 5
class Row(typing.TypedDict):
    day: int
def f():
    fields = [field.type is int for field in dataclasses.fields(Order)]
    copy = dataclasses.asdict(dataclasses.replace(Order(), count=3))
    hint = typing.get_type_hints(Order)["size"].__name__
    return fields, copy, hint, Pair(1)._asdict(), Money(2), Row(day=1)""",
    "a variable that closures share": """
def make():
    n = 0
    def add():
        nonlocal n
        n += 1
    return add, lambda: n
add, count = make()
def f(): add(); add(); return count()""",
    "globals that are looked up by a text": """
RATE, rule_a, rule_b, LIMIT = 4, lambda: 1, lambda: 2, 9
def f(): return globals().get("RATE"), [globals()["rule_" + k]() for k in "ab"], eval("-LIMIT")""",
    "a global in a local class's body": "K = 3\ndef f():\n  class A: k = K\n  return A.k",
    "subclasses and registries": """
import abc
class Rule(abc.ABC):
    known = []
    def __init_subclass__(cls, weight): cls.known.append((cls.__name__, weight))
    @abc.abstractmethod
    def pick(self): pass
class Oldest(Rule, weight=1):
    def pick(self): return 1
class Newest(Rule, weight=2):
    def pick(self): return 2
class Stranger: pass
Rule.register(Stranger)
def f():
    picks = Newest().pick(), [rule().pick() for rule in Rule.__subclasses__()]
    return picks, Rule.known, isinstance(Stranger(), Rule)""",
    "keys whose class reads their dict": """
class Lane:
    __slots__ = ("name", "__width")
    def __init__(self, name): self.name, self.__width = name, 2
    def __hash__(self): return hash(self.name)
    def __eq__(self, other): return self.name == other.name
    def toll(self): return TOLLS[self] * self.__width
TOLLS = {Lane("east"): 3}
def f(): return Lane("east").toll()""",
    "enumerations": """
import enum
class Shift(enum.Enum):
    DAY = (8, 1.0)
    NIGHT = (10, 1.5)
    LATE = (10, 1.5)
    def __init__(self, hours, rate): self.hours, self.rate = hours, rate
    @property
    def pay(self): return self.hours * self.rate
class Skill(enum.IntFlag):
    WELD = 1
    PAINT = 2
BOTH = Skill.WELD | Skill.PAINT
def f(): return [s.pay for s in Shift], Shift.LATE is Shift.NIGHT, Skill.PAINT in BOTH""",
    "the precision of decimals": """
import decimal
def f(): return float(decimal.Decimal(1) / 3)
decimal.getcontext().prec = 2""",
    "its own pickles": """
import copy, pickle
class Job: size = 2
def f(): return pickle.loads(pickle.dumps(copy.deepcopy(Job()))).size""",
}
if importlib.util.find_spec("pandas"):
    FUNCTIONS["views of an array"] = """
import numpy as np
GRID = np.zeros((3, 4), order="F")
ROW, EDGE = GRID[1], GRID[::-1, 3]
def f(): ROW[:] = 2; return EDGE.tolist()"""
    FUNCTIONS["a frame of every kind"] = """
import pandas as pd
LEAST = 1
F = pd.DataFrame({
    "kind": pd.Categorical(["a", "b"]), "n": pd.array([1, None]), "x": [0.5, 2.5],
    "at": pd.date_range("2026-01-01", periods=2, tz="UTC")}).set_index(["at", "kind"], drop=False)
def f(): return int(F.n.sum()), F.query("x > @LEAST").kind.tolist()"""
    FUNCTIONS["NumPy's generators with a seed, and with none"] = """
import copy, numpy as np
GIVEN = np.random.RandomState(1), np.random.default_rng(1)
ANY = np.random.RandomState(), np.random.default_rng()
def f(): return [own.random() for own in copy.deepcopy(GIVEN)], [type(a).__name__ for a in ANY]"""
    FUNCTIONS["arrays and frames"] = """
import numpy as np, pandas as pd
from numpy.random import normal
A, F = np.arange(4.0), pd.DataFrame({"a": [1, 2], "b": ["x", "y"]})
def f(): np.random.seed(1); return float(A.sum() + F.a.sum() + normal()), list(F.b)"""

MODULES = {
    "depot/__init__.py": "",
    "depot/settings.py": "\n".join([
        "import os, threading",
        "class staff: drivers, lock = 2, threading.RLock()",
        "SHIFT, CAP, TRIPS, PRIVATE = 8 * 60, None, [], 'not for the workers'",
        "LOCK = threading.Lock()",
        "def route(): return 1",
        "def count(): global SHIFT; SHIFT += 1",
    ]),
    "depot/model.py": "\n".join([
        "import pathlib",
        "from . import settings",
        "RATES = pathlib.Path(__file__).parent / 'rates.txt'",
        "def day(): return settings.staff.drivers, settings.SHIFT, settings.CAP, settings.route()",
        "def counted(): settings.count(); return settings.SHIFT",
        "def locked():",
        "    with settings.LOCK: return settings.SHIFT",
        "def late():",
        "    from .extra import BONUS",
        "    return BONUS",
        "def rate(): return RATES.read_text()",
        "def resource():",
        "    from importlib import resources",
        "    return (resources.files('depot') / 'rates.txt').read_text()",
    ]),
    "depot/extra.py": "from . import settings\nBONUS = settings.SHIFT + 1",
    "depot/rates.txt": "7",
}
EDITS = """
from depot import model, settings
settings.staff.drivers, settings.SHIFT, settings.CAP, settings.route = 5, 600, 3, lambda: 4
"""

# Each function is loaded in a fork of its own, in a process that has neither package on its path.
CALL = """
import json, os, sys
for module in filter(None, sys.argv[1].split(",")):
    __import__(module)
sys.modules["simsweep"] = None
sys.path = [folder for folder in sys.path if "-packages" not in folder or sys.argv[1]]
for folder in sys.argv[2:]:
    if os.fork() == 0:
        os.chdir(folder)
        sys.path.insert(0, folder)
        try:
            result = __import__("sent").f()
        except BaseException as error:
            result = repr(error)
        print(json.dumps(result), flush=True)
        os._exit(0)
    os.wait()
"""


def send(function: Any) -> Sent:
    """Send it with no trial."""
    return Sender(function, Parameters(), [], [], Path()).send()


def identity(source: str) -> str:
    with notebook(*source.split("\n---\n")) as names:
        return fingerprint_of(send(names["f"]).archive)


def write(sent: Sent, folder: Path) -> None:
    files = Files()
    files.add("sent.py", _archive.loading_module("f", "."))
    files.add("sent.zip", sent.archive)
    for file in sent.files:
        files.copy(Path(file), file, follows=False)
    for module in sent.modules_as_files:
        files.add_module(module)
    files.write(folder)


class Sending(InFolder):
    maxDiff = None

    def compare(self, functions: dict[str, str], keeps_source: bool = True) -> None:
        folders, expected = [], {}
        for i, (case, source) in enumerate(functions.items()):
            with notebook(*source.split("\n---\n"), keeps_source=keeps_source) as names:
                folders.append(Path(f"sent{i}").absolute())
                write(send(names["f"]), folders[-1])
                expected[case] = names["f"]()
        slow_imports = "pandas" * any("pandas" in source for source in functions.values())
        arguments = [sys.executable, "-I", "-c", CALL, slow_imports, *map(str, folders)]
        printed = subprocess.check_output(arguments)
        found = dict(zip(functions, map(json.loads, printed.splitlines())))
        self.assertEqual(found, as_json(expected))

    def test_a_function_gives_the_same_elsewhere(self) -> None:
        self.compare(FUNCTIONS)

    def test_a_function_needs_no_source(self) -> None:
        cases = ("closures", "classes")
        self.compare({case: FUNCTIONS[case] for case in cases}, keeps_source=False)

    def test_a_module_goes_with_its_live_state(self) -> None:
        for name, content in MODULES.items():
            self.write(name, content)
        uses = ("day", "counted", "locked", "late", "rate", "resource")
        self.compare({use: f"{EDITS}f = model.{use}" for use in uses})

    def test_the_rest_of_a_module_stays_behind(self) -> None:
        for name, content in MODULES.items():
            self.write(name, content)
        with notebook(EDITS) as names:
            self.assertNotIn(b"not for the workers", send(names["model"].day).archive)
            self.assertNotIn(os.fsencode(os.getcwd()), send(names["model"].day).archive)
            before = fingerprint_of(send(names["model"].late).archive)
            self.assertNotIn("depot.extra", sys.modules)
            names["model"].late()
            self.assertEqual(fingerprint_of(send(names["model"].late).archive), before)

    def test_a_restart_keeps_the_fingerprint(self) -> None:
        script = "import test_send as t; print([t.identity(s) for s in t.FUNCTIONS.values()])"
        path = os.pathsep.join([os.path.dirname(__file__), os.environ.get("PYTHONPATH", "")])
        env = {**os.environ, "PYTHONHASHSEED": "17", "PYTHONPATH": path}
        printed = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
        for (case, source), restarted in zip(FUNCTIONS.items(), ast.literal_eval(printed)):
            with self.subTest(case):
                self.assertEqual(identity(source), restarted)

    def test_a_call_keeps_the_fingerprint(self) -> None:
        changes_state = ("a global that is assigned", "a variable that closures share",
                         "views of an array")
        for case in FUNCTIONS.keys() - changes_state:
            with self.subTest(case), notebook(*FUNCTIONS[case].split("\n---\n")) as names:
                before = fingerprint_of(send(names["f"]).archive)
                names["f"]()
                self.assertEqual(fingerprint_of(send(names["f"]).archive), before)

    def test_only_an_edit_that_matters_changes_it(self) -> None:
        source = "K, OTHER = {1}, 8\nclass C: n = 2\ndef g(): return 3, K, C\nf = lambda: g() + 4"
        for number in "1234":
            self.assertNotEqual(identity(source), identity(source.replace(number, "9")), number)
        self.assertEqual(identity(source), identity("\n\n" + source.replace("8", "9") + "  # why"))
        shared = "A = [1]\nB = A\ndef f(): A, B"
        self.assertNotEqual(identity(shared), identity(shared.replace("B = A", "B = [1]")))

    @unittest.skipUnless(importlib.util.find_spec("pandas"), "it needs pandas")
    def test_a_frame_counts_by_its_content(self) -> None:
        source = FUNCTIONS["a frame of every kind"] + "\nF['y'] = 1.5\nF['z'] = 'text'\n"
        reads = "F.values, F.describe(), F.x, F.index.is_unique, F.kind.cat, F.loc[F.index[0]]"
        self.assertEqual(identity(source), identity(source + reads))
        edits = ["F.iloc[0, 2] = 0.25", "F['z'] = 'a'", "F['n'] += 1", "F.index.names = 'p', 'q'",
                 "F['kind'] = F.kind.cat.rename_categories(['c', 'd'])", "F.attrs['unit'] = 'kg'"]
        self.assertEqual(len({identity(source + edit) for edit in ["", *edits]}), 1 + len(edits))

    def test_what_cannot_be_sent_is_named(self) -> None:
        cases = {
            "import threading\nLOCK = threading.Lock()\ndef g(): LOCK\ndef f(): g()":
                "f, which uses g, which uses LOCK: this lock cannot be .* inside the function",
            "class A: rows = (n for n in [1])\ndef f(): A": "uses A.rows: this generator",
            "import os\nf = (lambda log: lambda: log)(open(os.devnull))": "uses log: .* open file",
        }
        for source, message in cases.items():
            with self.assertRaisesRegex(SendError, message):
                identity(source)


def as_json(value: Any) -> Any:
    return json.loads(json.dumps(value))


if __name__ == "__main__":
    unittest.main()
