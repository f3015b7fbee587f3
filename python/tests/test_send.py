"""A function that has been sent gives what it gave at home, and its identity follows its edits."""

from __future__ import annotations

import importlib.util
import json
import os
import subprocess
import sys
import unittest
from pathlib import Path
from typing import Any

from simsweep import SendError, StudyWarning
from simsweep._files import Files
from simsweep._send import send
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
    "shared values": "A = [1]\nB = A\nS = set('abcdefgh')\nN = -1e999\n"
    "def f(): return A is B, sorted(S), N < 0",
    "a global that is assigned": "N = 1\ndef f():\n  global N\n  N += 1\n  return N",
    "types that are not sent": "import threading\nL = threading.Lock()\ndef f(x: L = 1): return x",
    "a builtin's name": "open, getattr = 1, 2\nBIG = {1, 2}\nf = lambda: open + getattr + len(BIG)",
}
if importlib.util.find_spec("pandas"):
    FUNCTIONS["arrays and frames"] = """
import numpy as np, pandas as pd
from numpy.random import normal
A, F = np.arange(4.0), pd.DataFrame({"a": [1, 2], "b": ["x", "y"]})
def f(): np.random.seed(1); return float(A.sum() + F.a.sum() + normal()), list(F.b)"""

CALL = """
import json, os, sys
results = []
for entry in sys.argv[1:]:
    folder, file, name = entry.split(":")
    os.chdir(folder)
    sys.path.insert(0, folder)
    sys.modules.pop("simsweep_model", None)
    results.append(getattr(__import__(file[:-3]), name)())
print(json.dumps(results))
"""


def digest(source: str) -> str:
    with notebook(*source.split("\n---\n")) as names:
        files = Files()
        send(names["f"], files)
        return files.digest()


class Sending(InFolder):
    def compare(self, functions: dict[str, str], keeps_source: bool = True) -> None:
        entries, expected = [], {}
        for i, (case, source) in enumerate(functions.items()):
            with notebook(*source.split("\n---\n"), keeps_source=keeps_source) as names:
                files, folder = Files(), Path(f"sent{i}").absolute()
                entries.append(f"{folder}:{send(names['f'], files)}")
                files.write(folder)
                expected[case] = names["f"]()
        printed = subprocess.check_output([sys.executable, "-I", "-c", CALL, *entries])
        self.assertEqual(dict(zip(functions, json.loads(printed))), as_json(expected))

    def test_a_function_gives_the_same_elsewhere(self) -> None:
        self.compare(FUNCTIONS)

    def test_a_function_needs_no_source(self) -> None:
        cases = ["helpers and globals", "imports", "an old default", "closures", "a partial"]
        self.compare({case: FUNCTIONS[case] for case in cases}, keeps_source=False)

    def test_modules_and_the_files_that_they_name_go_too(self) -> None:
        self.write("depot/__init__.py", "")
        self.write("depot/rates.txt", "7")
        self.write("margin.txt", "2")
        self.write("tariff.py", "PRICE = 3\nTIERS = {'a': 1}\nTIERS['b'] = 2")
        self.write("depot/cost.py", "\n".join([
            "import pathlib, tariff",
            "RATE = int((pathlib.Path(__file__).parent / 'rates.txt').read_text())",
            "def cost(): return RATE * tariff.PRICE * int(pathlib.Path('margin.txt').read_text())",
        ]))
        self.compare({"a module's": "from depot.cost import cost as f"})
        with self.assertWarnsRegex(StudyWarning, "tariff.PRICE as it is now"):
            self.compare({"changed": "import tariff, depot.cost\ntariff.PRICE = 5\n"
                          "def f(): return depot.cost.cost()"})

    def test_a_restart_keeps_the_identity(self) -> None:
        script = "import test_send as t; print([t.digest(s) for s in t.FUNCTIONS.values()])"
        path = os.pathsep.join([os.path.dirname(__file__), os.environ.get("PYTHONPATH", "")])
        env = {**os.environ, "PYTHONHASHSEED": "17", "PYTHONPATH": path}
        printed = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
        self.assertEqual(printed.strip(), str([digest(source) for source in FUNCTIONS.values()]))

    def test_only_an_edit_that_matters_changes_it(self) -> None:
        source = "K, OTHER = {1}, 8\nclass C: n = 2\ndef g(): return 3, K, C\nf = lambda: g() + 4"
        for number in "1234":
            self.assertNotEqual(digest(source), digest(source.replace(number, "9")), number)
        self.assertEqual(digest(source), digest("\n\n" + source.replace("8", "9") + "  # a note"))

    def test_what_cannot_be_sent_is_named(self) -> None:
        cases = {
            "import threading\nLOCK = threading.Lock()\ndef g(): LOCK\ndef f(): g()":
                "f, which uses g, which uses LOCK: this lock cannot be .* inside the function",
            "def make():\n n = 0\n def a():\n  nonlocal n\n  n += 1\n return lambda: (a(), n)\n"
            "f = make()": "share n through nonlocal",
        }
        for source, message in cases.items():
            with self.assertRaisesRegex(SendError, message):
                digest(source)
        with notebook("class A: pass\ndef f(): A", keeps_source=False) as names:
            with self.assertRaisesRegex(SendError, "source of A. Define it in a file"):
                send(names["f"], Files())


def as_json(value: Any) -> Any:
    return json.loads(json.dumps(value))


if __name__ == "__main__":
    unittest.main()
