"""A study has all that a function uses, and gives what the caller's own function gives."""

from __future__ import annotations

import logging
import os
import sys
import unittest
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import simsweep
from simsweep import _trial
from simsweep._study import Study
from support import InFolder, command, notebook

NEIGHBOURS = {
    "tolls/bridge.txt": "1", "tolls/tunnel.txt": "2", "tolls/notes.md": "not for the workers",
    "fare_north.txt": "10", "fare_south.txt": "20", "fare_east.txt": "30", "fare_west.txt": "40",
    "payroll.txt": "not for the workers", "scratch.txt": "mine", "../data/tax.txt": "100",
}
FARES = """
import glob, os, pathlib
def read(path): return int(pathlib.Path(path).read_text())
def f(side):
    fare = read(f"fare_{side}.txt") if os.path.exists(f"fare_{side}.txt") else 0
    pathlib.Path("scratch.txt").resolve().write_text("the function's")
    tolls = sum(map(read, glob.glob("tolls/*.txt")))
    return fare + tolls + read(os.path.join("..", "data", "tax.txt"))
"""


def simulate(source: str, **keys: Any) -> simsweep.Result:
    with notebook(source) as names, warnings.catch_warnings():
        warnings.simplefilter("ignore", simsweep.StudyWarning)
        return simsweep.simulate(names["f"], replications=2, slots=1, **keys)


def values(result: simsweep.Result) -> list[float]:
    table = result.table("summary")
    rows = table if isinstance(table, list) else table.to_dict("records")
    return [row["value_mean"] for row in rows]


def study_of(function: Any, **model: Any) -> Study:
    return Study({"model": {"python": function, **model}, "method": "simulate"})


class Files(InFolder):
    def setUp(self) -> None:
        super().setUp()
        os.mkdir("work")
        os.chdir("work")
        for name, content in NEIGHBOURS.items():
            self.write(name, content)

    def test_files_are_found_however_they_are_named(self) -> None:
        sides = ["centre", "north", "south", "east", "west"]
        result = simulate(FARES, parameters={"side": ""}, sweep={"side": sides})
        self.assertEqual(values(result), [103, 113, 123, 133, 143])
        self.assertEqual(Path("scratch.txt").read_text(), "mine")

        saved = result.save("../saved")
        content = b"".join(f.read_bytes() for f in saved.parent.rglob("*") if f.is_file())
        self.assertNotRegex(content, b"not for the workers|payroll")
        os.rename("../data", "../gone")
        command("run", saved, "--store", "other")
        self.assertEqual(command("results", result.name, "--store", "other"),
                         command("results", result.name))

    def test_a_function_that_is_named_finds_the_same_files(self) -> None:
        self.write("fares.py", FARES)
        keys: dict[str, Any] = {"parameters": {"side": "north"}, "replications": 2, "slots": 1}
        first = simsweep.simulate("fares.py:f", **keys)
        self.assertEqual(Path("scratch.txt").read_text(), "mine")
        self.write("../data/tax.txt", "200")
        second = simsweep.simulate("fares.py:f", **keys)
        self.assertEqual((values(first), values(second)), ([113], [213]))

        saved = simsweep.open(second.name).save("../saved")
        self.assertFalse(Path("../saved/payroll.txt").exists())
        self.assertEqual(values(simsweep.run(saved, store="other", slots=1)), [213])

    def test_a_file_that_no_trial_has_seen_is_named_and_can_be_listed(self) -> None:
        source = """
def f(n):
    try: return int(open("../data/%s.txt" % ("tax" if n == 1 else "levy")).read())
    except Exception: return 0"""
        self.write("../data/levy.txt", "5")
        keys: dict[str, Any] = {"parameters": {"n": 0}, "sweep": {"n": range(5)}, "retries": 0}
        causes = simulate(source, **keys).status["causes"]
        self.assertIn("../data/tax.txt was not sent with the function", causes[0]["error"])
        listed = simulate(source, files=["../data/tax.txt"], **keys)
        self.assertEqual(values(listed), [5, 100, 5, 5, 5])

    def test_what_the_code_spells_out_needs_no_trial_to_be_found(self) -> None:
        source = """
import glob, pathlib
BONUS1 = 30
def f(n):
    if n != 1: return 0
    assert not list(pathlib.Path().glob("pay*")), "only glob.glob starts from here for sure"
    return len(glob.glob("fare_*.txt")) + globals().get(f"BONUS{n}", 0)"""
        result = simulate(source, parameters={"n": 0}, sweep={"n": range(5)})
        self.assertEqual(values(result), [0, 34, 0, 0, 0])

    def test_what_a_function_reads_is_part_of_its_study(self) -> None:
        source = f"""
import functools, os
@functools.lru_cache(None)
def fare(): return open({os.getcwd()!r} + "/fare_" + os.environ["SI" + "DE"] + ".txt").read()
def f(): return int(fare()) + len(os.listdir("tolls"))"""
        with notebook(source) as names, mock.patch.dict(os.environ, SIDE="north"):
            def name() -> str:
                return study_of(names["f"]).name

            found = [name()]
            names["f"]()  # which fills its cache
            os.environ["UNREAD"] = "1"
            self.write("payroll.txt", "edited")
            self.assertEqual(name(), found[0])
            self.write("fare_north.txt", "11")
            found.append(name())
            self.write("tolls/ferry.txt", "3")
            found.append(name())
            self.write("fare_unusual.txt", "11")
            os.environ["SIDE"] = "unusual"
            found.append(name())
            self.assertEqual(len(set(found)), 4)
            self.assertNotIn(b"unusual", b"".join(study_of(names["f"]).files.content.values()))

    def test_modules_are_found_however_they_are_named(self) -> None:
        for i in range(4):
            self.write(f"../rule_r{i}.py", f"def cost(): return {i}")
        self.write("../tariff.py", "\n".join([
            "import os", "HERE = os.path.dirname(__file__)", "A1 = 0",
            "def tax():", "    open(HERE + '/work/scratch.txt', 'w').close()",
            "    return int(open(f'{HERE}/data/{\"tax\"}.txt').read())",
        ]))
        source = """
import importlib, sys, tariff
tariff.A1 = 50
def f(rule):
    extra = getattr(sys.modules["tar" + "iff"], "A%d" % len("x"), 0)
    return importlib.import_module("rule_" + rule).cost() + extra + sys.modules["tariff"].tax()"""
        result = simulate(source, parameters={"rule": ""}, sweep={"rule": ["r0", "r1", "r2", "r3"]})
        self.assertEqual(values(result), [150, 151, 152, 153])
        self.assertNotIn("rule_r0", sys.modules)
        self.assertEqual(Path("scratch.txt").read_text(), "mine")

    def test_a_variable_that_no_trial_has_seen_is_named(self) -> None:
        self.write("../bonus.py", "B1 = 5")
        source = "import bonus\ndef f(n): return getattr(bonus, chr(66) + str(n), 0)"
        result = simulate(source, parameters={"n": 0}, sweep={"n": range(5)}, retries=0)
        self.assertIn("bonus.B1 was not sent", result.status["causes"][0]["error"])

    def test_a_system_that_cannot_fork_makes_the_trial_itself(self) -> None:
        before = os.getcwd(), os.stat, list(sys.path)
        with notebook(FARES) as names, mock.patch("simsweep._fork.can_fork", lambda: False):
            study = study_of(names["f"], parameters={"side": "east"})
        self.assertEqual(study.callers_results[0]["fields"], ["value", "133.0"])
        self.assertEqual((os.getcwd(), os.stat, sys.path), before)
        self.assertEqual(Path("scratch.txt").read_text(), "mine")


class Comparison(InFolder):
    def test_a_function_that_differs_elsewhere_is_refused(self) -> None:
        source = "import string\ndef f(rng): return len(string.digits) + rng.random()"
        simulate(source)
        with mock.patch("string.digits", "01"):  # also though its study is stored
            with self.assertRaisesRegex(simsweep.SendError, r"2\.\d+ here, but 10\..* inside"):
                simulate(source)
        with mock.patch("string.extra", 1, create=True):
            with self.assertRaisesRegex(simsweep.SendError, "there it fails .* 'extra'"):
                simulate("import string\ndef f(): return string.extra", retries=0)

    def test_a_large_table_is_compared_on_some_of_its_rows(self) -> None:
        source = "import string\ndef f(x): return len(string.digits) * x()"
        keys: dict[str, Any] = {"data": {"x": range(2000)}, "inputs": [{"column": "x"}]}
        with mock.patch.object(_trial, "THINNED_BYTES", 1000):
            self.assertEqual(simulate(source, **keys).status["ok"], 2)
            with mock.patch("string.digits", "01"), self.assertRaises(simsweep.SendError):
                simulate(source, **keys)

    def test_the_trial_changes_nothing_here(self) -> None:
        with notebook("SEEN = []\ndef f(): SEEN.append(1); return len(SEEN)") as names:
            self.assertEqual(study_of(names["f"]).callers_results[0]["fields"], ["value", "1.0"])
            self.assertEqual(names["SEEN"], [])

    def test_the_trial_adds_nothing_to_a_log_that_is_open(self) -> None:
        source = "import logging\ndef f(): logging.getLogger('clinic').warning('a day'); return 1"
        log, handler = logging.getLogger("clinic"), logging.FileHandler("clinic.log")
        self.addCleanup(handler.close)
        with mock.patch.object(log, "handlers", [handler]):
            with notebook(source) as names:
                study = study_of(names["f"])
            log.warning("mine")
        self.assertEqual(study.callers_results[0]["fields"], ["value", "1.0"])
        self.assertEqual(Path("clinic.log").read_text(), "mine\n")

    def test_a_function_that_never_repeats_itself_runs(self) -> None:
        source = "import os\ndef f(): return os.urandom(1)[0] < 64"
        self.assertEqual(simulate(source).status["ok"], 2)

    def test_an_unseeded_global_generator_runs_and_is_told_of_the_seed(self) -> None:
        result = simulate("import random\nR = random.Random()\ndef f(): return R.random()")
        self.assertEqual(result.status["ok"], 2)
        self.assertIn("a parameter called seed", " ".join(result.warnings))

    def test_an_endless_function_is_abandoned_but_shows_its_files(self) -> None:
        self.write("deck_1.txt", "")
        source = "import time\ndef f(n=1): open(f'deck_{n}.txt'); time.sleep(3600)"
        # It is cut short as it begins to sleep, however busy the machine is.
        with notebook(source) as names, mock.patch("time.sleep", side_effect=os._exit):
            study = study_of(names["f"])
        self.assertEqual((study.callers_results, "deck_1.txt" in study.files.content), ([], True))
        with notebook(source) as names, mock.patch.object(_trial, "PATIENCE", 0):
            self.assertEqual(study_of(names["f"]).callers_results, [])

    def test_a_saved_study_needs_the_variables_that_it_read(self) -> None:
        with mock.patch.dict(os.environ, DISCOUNT="3"):
            result = simulate("import os\ndef f(): return int(os.getenv('DISCOUNT', 0))")
        self.assertEqual(values(result), [3])
        with self.assertRaisesRegex(simsweep.Error, "variable DISCOUNT, which is not set"):
            simsweep.run(result.save("saved"), store="other")


if __name__ == "__main__":
    unittest.main()
