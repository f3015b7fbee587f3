"""A function gets the values that the caller gave, and the tables give them back."""

from __future__ import annotations

import importlib
import importlib.util
import json
import math
import unittest
import warnings
from typing import Any

import simsweep
from support import InFolder, command, notebook

HAS_PANDAS = importlib.util.find_spec("pandas") is not None
# The function tells by its output whether each value has arrived as it was, and then spoils it.
CHECKER = """
import datetime, pathlib, numpy as np, pandas as pd
class Ward: pass
ICU = Ward()
def given(): return {
    "rates": np.array([1.5, 2.5], dtype="float32"), "beds": {1: 5, 2: 7}, "pair": (1, "a"),
    "mix": pd.Series([3, 4], index=["a", "b"]), "frame": pd.DataFrame({"z": [1], "a": ["x"]}),
    "cap": float("inf"), "gap": float("nan"), "count": np.int64(3), "kinds": {4},
    "nested": {"z": 1, "span": (2, 3), "a": [np.zeros((1, 2))]}, "path": pathlib.Path("../x"),
    "wait": datetime.timedelta(minutes=5), "up": "../x",
}
WANTED = {name: repr(value) for name, value in given().items()}
def f(ward, **found):
    same = {name: repr(value) == WANTED[name] for name, value in found.items()}
    found["rates"] *= 2
    return {**same, "ward": ward is ICU}
"""


@unittest.skipUnless(HAS_PANDAS, "it needs pandas")
class Values(InFolder):
    def setUp(self) -> None:
        super().setUp()
        self.pandas = importlib.import_module("pandas")
        caught = warnings.catch_warnings()
        caught.__enter__()
        self.addCleanup(caught.__exit__, None, None, None)
        warnings.simplefilter("ignore", simsweep.StudyWarning)

    def simulate(self, source: str, replications: int = 2, **keys: Any) -> simsweep.Result:
        with notebook(source) as names:
            return simsweep.simulate(names["f"], replications=replications, slots=1, **keys)

    def test_parameters_arrive_as_they_were_given(self) -> None:
        with notebook(CHECKER) as names:
            parameters = {**names["given"](), "ward": names["ICU"]}
            result = simsweep.simulate(names["f"], parameters=parameters, replications=3, slots=1)
        found = {name: own["mean"] for name, own in result.details["results"].items()}
        self.assertEqual(found, dict.fromkeys(parameters, 1))

    def test_swept_parameters_do_too_and_can_grow(self) -> None:
        values = [(1, 2), {1: 5}, math.inf, None, "007", 2.0, len]
        source = f"def f(p): return {[repr(value) for value in values + [(3, 4)]]}.index(repr(p))"
        keys: dict[str, Any] = {"name": "kinds", "parameters": {"p": 0}}
        first = self.simulate(source, sweep={"p": values}, **keys)
        shown = first.table()[::2]
        self.assertEqual(shown["value"].tolist(), list(range(7)))
        labels = [[1, 2], "{1: 5}", math.inf, None, "007", 2.0, "len"]
        self.assertEqual(repr(shown["p"].tolist()), repr(labels))
        grown = self.simulate(source, sweep={"p": values + [(3, 4)]}, **keys)
        self.assertEqual(grown.status["created"], first.status["created"])
        self.assertEqual(grown.table()["value"].iloc[-1], 7)

    def test_what_would_arrive_as_something_else_is_refused(self) -> None:
        with self.assertRaisesRegex(simsweep.StudyError, "p has two values .* read .1, 2."):
            self.simulate("def f(p): 1", parameters={"p": 0}, sweep={"p": [(1, 2), [1, 2]]})
        self.write("model.py", "def f(p): return 1")
        with self.assertRaisesRegex(simsweep.StudyError, "p is of the type dict.* function itself"):
            simsweep.simulate("model.py:f", parameters={"p": {1: 2}})

    def test_texts_stay_texts(self) -> None:
        frame = self.pandas.DataFrame({"region": ["NA", "NA", "NA", "EU", None] * 20})
        with notebook("def f(region, code): return (region() == 'NA') + len(code)") as names:
            result = simsweep.optimize(
                names["f"], data=frame, inputs=[{"column": "region"}], budget=1000, slots=1,
                variables={"code": {"choices": ["007", "1.10"]}})
        self.assertEqual(result.table()["code"].tolist(), ["007"])
        self.assertAlmostEqual(result.details["results"]["value"]["mean"], 3.75, delta=0.15)

    def test_unknowns_from_one_frame_share_its_rows(self) -> None:
        draws = self.pandas.DataFrame({"a": range(200), "b": range(0, -200, -1)})
        unknowns = {"a": {"file": draws}, "b": {"file": draws.copy()}}
        result = self.simulate("def f(a, b): return a + b", unknowns=unknowns, replications=20)
        self.assertEqual(set(result.table()["value"]), {0})
        report = command("report", result.name, "--output", "-").decode()
        self.assertNotRegex(report, r"[-−][\d,]+ blank")

    def test_each_result_keeps_its_own_tables(self) -> None:
        calls = [(1, 2), (1, 3), (2, 2), (3, 2)]  # it grows, and is then replaced twice
        results = [
            self.simulate(f"def f(): return {value}", name="shop", replications=replications)
            for value, replications in calls
        ]
        for result, (value, replications) in zip(results, calls):
            self.assertEqual(result.table()["value"].tolist(), [value] * replications)
        results[2].delete()
        self.assertEqual(len(json.loads(command("list", "--json"))), 2)
        self.assertEqual(simsweep.open("shop").table()["value"].tolist(), [3, 3])


if __name__ == "__main__":
    unittest.main()
