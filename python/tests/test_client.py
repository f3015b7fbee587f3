"""The package as its users call it, with the real command."""

from __future__ import annotations

import csv
import datetime
import importlib
import importlib.util
import json
import linecache
import os
import runpy
import shutil
import signal
import subprocess
import sys
import unittest
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import simsweep
from support import InFolder, command, notebook, until

HAS_PANDAS = importlib.util.find_spec("pandas") is not None
SHOP = "PRICE = 3\ndef day(stock, demand): return {'profit': PRICE * min(stock, demand()) - stock}"
SWEEP: dict[str, Any] = {
    "data": {"demand": [9, 12, 10, 11, 8, 13, 10, 9, 12, 11, 10, 7]},
    "inputs": [{"column": "demand", "family": "normal"}],
    "variables": {"stock": {"lower": 0, "upper": 40, "integer": True}},
    "objective": "profit", "goal": "max", "sweep": {"stock": range(0, 31, 10)}, "replications": 30,
}
# Its later runs wait for a file, and each of its processes leaves a note.
GATED = """
import os, time, simsweep
HERE = os.getcwd()
def day(n):
    if n == 2 and os.path.exists(HERE + "/simsweep-results/gated"):
        open(f"{HERE}/{os.getpid()} {os.getppid()}.waits", "w").close()
        while not os.path.exists(HERE + "/gate"):
            time.sleep(0.02)
    return n
def start(**more):
    return simsweep.simulate(day, name="gated", parameters={"n": 1}, sweep={"n": [1, 2]},
                             replications=2, execution={"slice": "10ms"}, **more)
"""


def rows(table: Any) -> list[dict[str, Any]]:
    return list(table.to_dict("records") if HAS_PANDAS else table)


def tables(name: str, *flags: str) -> list[bytes]:
    return [command("results", name, "--table", t, *flags) for t in ("final", "trace", "summary")]


def is_running(pid: int) -> bool:
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
    return state.strip()[:1] not in (b"", b"Z")


class Client(InFolder):
    def shop(self, source: str = SHOP, **changes: Any) -> simsweep.Result:
        with notebook(source) as names, warnings.catch_warnings():
            warnings.simplefilter("ignore", simsweep.StudyWarning)
            return simsweep.simulate(names["day"], **{**SWEEP, **changes})

    def test_a_sweep_its_tables_and_its_saved_study(self) -> None:
        result = self.shop()
        self.assertEqual(result.decision, {"stock": 10})
        self.assertIn("stock = 10", result.answer)
        self.assertEqual((result.risk, result.alpha, result.risk_of), ("mean", None, None))
        profit = result.details["results"]["profit"]
        self.assertLess(profit["range_low"], profit["ci_low"])
        written = json.loads(command("results", result.name, "--format", "json"))
        profits = [row["profit"] for row in rows(result.table())]
        self.assertEqual(profits, [row["profit"] for row in written])
        self.assertEqual(rows(result.table("summary"))[1]["verdict"], "best")
        self.assertIn("<img", result.report("shop.html").read_text("utf-8"))

        opened = simsweep.open(result.name)
        self.assertEqual(opened.wait().details, result.details)
        command("run", opened.save("saved"), "--store", "other")
        self.assertEqual(tables(result.name, "--store", "other"), tables(result.name))
        with self.assertRaisesRegex(FileExistsError, "would be overwritten"):
            self.shop(seed=2).save("saved")

    def test_gradients_are_used_and_wrong_ones_refused(self) -> None:
        source = """
def day(q, rng, sign):
    demand = rng.uniform(0, 100)
    return {"profit": 5 * min(q, demand) - 2 * q, "gradients": {"q": sign * (5 * (demand > q) - 2)}}
"""

        def order(sign: int) -> simsweep.Result:
            with notebook(source) as names:
                return simsweep.run({
                    "model": {"python": names["day"], "parameters": {"sign": sign}},
                    "decision": {"variables": {"q": {"lower": 0, "upper": 100, "start": 10}},
                                 "objective": "profit", "goal": "max"},
                    "method": {"name": "sgd", "budget": 3000}})

        self.assertAlmostEqual(rows(order(1).table())[0]["q"], 60, delta=4)
        with self.assertRaisesRegex(simsweep.Error, "the gradient for q disagrees"):
            order(-1)

    def test_a_calibration_gives_draws(self) -> None:
        self.write("model.py", "def day(rate, rng): return {'sold': rng.gauss(rate, 1)}")
        result = simsweep.calibrate(
            "model.py:day", unknowns={"rate": {"lower": 0, "upper": 50}}, budget=1000,
            observed={"file": {"sold": [19, 21, 20, 18.5, 21.5, 20]}, "outputs": ["sold"]})
        draws = sorted(row["rate"] for row in rows(result.table("draws")))
        self.assertAlmostEqual(draws[len(draws) // 2], 20, delta=0.5)

    def test_a_terminal_gets_a_bar_that_goes_away(self) -> None:
        with mock.patch.object(sys, "stderr", mock.Mock(wraps=self.said, isatty=lambda: True)):
            self.shop(name="shop")
        self.assertRegex(self.said.getvalue(), r"\r\[=+\] shop: done *\r\r +\r")

    def test_an_edit_starts_a_new_study_and_keeps_the_old(self) -> None:
        first = self.shop()
        self.assertEqual(self.shop(description="Again").status, first.status)
        edits = [self.shop(SHOP.replace("3", "4")), self.shop(data={"demand": [20, 22, 19, 21]})]
        self.assertEqual(len({result.name for result in [first, *edits]}), 3)
        self.assertEqual(edits[1].decision, {"stock": 20})
        self.assertEqual(simsweep.open(first.name).answer, first.answer)

    def test_a_named_study_grows_or_is_set_aside(self) -> None:
        created = self.shop(name="shop").status["created"]
        grown = self.shop(name="shop", replications=40).status
        self.assertEqual((grown["created"], grown["ok"]), (created, 160))
        self.shop(SHOP.replace("3", "4"), name="shop")
        self.assertEqual(sorted(s["ok"] for s in json.loads(command("list", "--json"))), [120, 160])

    def test_a_higher_budget_goes_on_and_is_saved_with_the_lower(self) -> None:
        self.write("model.py", "def day(x, rng): return (x - 2) ** 2 + rng.gauss(0, 0.1)")
        keys: dict[str, Any] = {"name": "bowl", "variables": {"x": {"lower": 0, "upper": 9}}}
        simsweep.optimize("model.py:day", budget=40, **keys)
        result = simsweep.optimize("model.py:day", budget=70, **keys)
        self.assertEqual(result.details["budgets"], [40, 70])
        command("run", result.save("saved"), "--store", "other")
        self.assertEqual(tables("bowl", "--store", "other"), tables("bowl"))

    def test_a_file_and_a_dict_give_the_same(self) -> None:
        self.write("model.py", "import costs\ndef day(rota, staff): return costs.of(rota, staff)")
        self.write("costs.py", "def of(rota, staff): return len(rota) + sum(staff)")
        variables = {"rota": {"choices": ["late", "-x"]}, "staff": {"size": 2, "start": [1, 2.5]}}
        study = {
            "model": {"python": "model.py:day"}, "method": "simulate", "replications": 2,
            "decision": {"variables": variables, "objective": "value"},
            "sweep": {"rota": ["late", "-x"]},
        }
        self.write("plain.json", json.dumps(study))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", simsweep.StudyWarning)
            result = simsweep.run(study)
            self.assertEqual(tables(simsweep.run("plain.json").name), tables(result.name))
        self.assertEqual(result.decision, {"rota": "-x", "staff": [1, 2.5]})
        self.assertEqual([row["rota"] for row in rows(result.table("summary"))], ["late", "-x"])

    def test_a_mistake_names_its_argument(self) -> None:
        mistakes: list[tuple[str, Any, str]] = [
            ("goal", "most", "max"),
            ("replicatons", 3, "did you mean replications"),
            ("objective", "proft", "profit"),
            ("inputs", [{"column": "demand", "family": "nromal"}], "normal"),
            ("variables", {"stock": {"lower": 5, "upper": "many"}}, "upper"),
            ("data", {"a": [1, 2], "b": [1]}, "differ in length"),
            ("data", "nowhere.csv", "no file nowhere.csv"),
            ("seed", object(), "of the type object"),
            ("name", "../up", "letters"),
        ]
        for argument, value, words in mistakes:
            with self.assertRaisesRegex(simsweep.StudyError, words) as found:
                self.shop(**{argument: value})
            self.assertEqual(found.exception.argument, argument, found.exception)
        with self.assertRaisesRegex(simsweep.StudyError, "^data is missing"):
            simsweep.run({"model": "quadratic", "method": "simulate"})
        with self.assertRaisesRegex(simsweep.StudyError, "absent"):
            simsweep.open("absent")

    def test_the_models_error_has_its_traceback(self) -> None:
        with self.assertRaises(simsweep.ModelError) as found:
            self.shop("def share(n): return 1 / (n - n)\ndef day(stock): return share(stock)")
        self.assertRegex(found.exception.traceback, r"(?s)in day.*in share.*1 / \(n - n\).*ZeroDiv")

    def test_an_error_in_a_package_names_its_file(self) -> None:
        self.write("plant/__init__.py", "")
        self.write("plant/line.py", "def day(stock):\n    return stock / 0")
        with self.assertRaisesRegex(simsweep.ModelError, r'plant/line.py", line 2.*\n +return'):
            self.shop("from plant.line import day", retries=0)

    def test_failed_runs_and_doubts_are_warnings(self) -> None:
        source = "def day(n): return 1 / (n - 7)"
        with notebook(source) as names, warnings.catch_warnings(record=True) as given:
            warnings.simplefilter("always")
            result = simsweep.simulate(names["day"], parameters={"n": 0}, sweep={"n": range(40)})
        self.assertEqual(result.details["failed"], 1)
        self.assertRegex(str(given[-1].message), "(?s)1 of 40 runs failed.*ZeroDivisionError")

        source = "import os\ndef day(): return os.urandom(4)[0] + os.urandom(4)[0] / 256"
        with notebook(source) as names, warnings.catch_warnings(record=True) as given:
            warnings.simplefilter("always")
            result = simsweep.simulate(names["day"], replications=3)
        self.assertIn("seed", result.warnings[0])
        places = [(warning.category, warning.filename) for warning in given]
        self.assertEqual(places, [(simsweep.StudyWarning, __file__)])

    def test_waiting_and_cancelling(self) -> None:
        with notebook(GATED) as names:
            result = names["start"](wait=False)
            until(lambda: list(Path().glob("*.waits")))
            self.assertFalse(result.details["finished"])
            result.cancel()
            with self.assertRaises(simsweep.Cancelled):
                result.wait()
            self.write("gate", "")
            self.assertEqual(names["start"]().status["ok"], 4)

    def test_an_interrupt_or_a_kill_leaves_no_process(self) -> None:
        # A run may begin before the script has heard of its study's start. Progress comes after.
        shows = "simsweep._progress.Progress.show = lambda *_: open('shown', 'w').close()\n"
        # A shell starts a background job with SIGINT ignored, and the script would inherit that.
        listens = "import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
        self.write("script.py", GATED + shows + listens + "start()")
        for sent in (signal.SIGINT, signal.SIGKILL):
            # The checks before a stored study goes on would wait at the gate too.
            shutil.rmtree("simsweep-results", ignore_errors=True)
            script = subprocess.Popen([sys.executable, "script.py"], stderr=subprocess.PIPE)
            until(lambda: list(Path().glob("*.waits")) and os.path.exists("shown") or script.poll())
            notes = list(Path().glob("*.waits"))
            script.send_signal(sent)
            said = script.communicate()[1].decode()
            self.assertEqual(script.returncode, -sent, said)
            until(lambda: not any(is_running(int(pid)) for n in notes for pid in n.stem.split()))
            self.assertEqual("stops at a checkpoint" in said, sent == signal.SIGINT)
            self.assertNotIn(simsweep.open("gated").status["state"], ("running", "done"))
            for note in [*Path().glob("*.waits"), Path("shown")]:
                os.remove(note)
        self.write("gate", "")
        subprocess.run([sys.executable, "script.py"], check=True, capture_output=True)
        self.assertEqual(simsweep.open("gated").status["state"], "done")

    def test_a_study_stops_although_a_process_pool_has_forked(self) -> None:
        self.write("script.py", GATED + """
import multiprocessing
result = start(wait=False)
pool = multiprocessing.get_context("fork").Pool(1)
def interrupt(*_): raise KeyboardInterrupt
simsweep._progress.Progress.show = interrupt
result.wait()""")
        done = subprocess.run([sys.executable, "script.py"], capture_output=True, timeout=120)
        self.assertIn(b"stops at a checkpoint", done.stderr)
        self.assertNotIn(simsweep.open("gated").status["state"], ("running", "done"))

    def test_an_edited_script_is_sent_as_it_was_last_run(self) -> None:
        found = []
        for wage in (10, 2000):
            self.write("script.py", f"class Pay: wage = {wage}\ndef day(): return Pay.wage")
            day = runpy.run_path("script.py", run_name="__main__")["day"]
            linecache.getlines("script.py")  # which keeps the first version
            found.append(simsweep.simulate(day, replications=1).details["results"]["value"]["mean"])
        self.assertEqual(found, [10, 2000])

    @unittest.skipUnless(HAS_PANDAS, "it needs pandas")
    def test_a_frame_is_read_as_its_file_is(self) -> None:
        pandas = importlib.import_module("pandas")
        start = datetime.datetime(2026, 3, 2, 8)
        log = [(start + datetime.timedelta(minutes=i * i), 60 + 7 * i, i / 3) for i in range(30)]
        with open("log.csv", "w", newline="") as file:
            lines = [(at, f"0:{s // 60:02}:{s % 60:02}", x if x != 1 else "") for at, s, x in log]
            csv.writer(file).writerows([("at", "talk", "x"), *lines])
        frame = pandas.DataFrame(log, columns=["at", "talk", "x"]).set_index("at")
        frame["talk"] = pandas.to_timedelta(frame.talk, "s")
        frame["x"] = frame.x.mask(frame.x == 1)
        keys: dict[str, Any] = {"sweep": None, "variables": None, "objective": None, "inputs": [
            {"column": "at", "gaps": True}, {"column": "talk", "unit": "seconds"}, {"column": "x"},
        ]}
        source = "def day(at, talk, x): return {'gap': at(), 'talk_time': talk(), 'other': x()}"
        results = [self.shop(source, data=data, **keys) for data in (frame, "log.csv")]
        self.assertEqual(tables(results[0].name), tables(results[1].name))


if __name__ == "__main__":
    unittest.main()
