"""Scenarios reach the function as they were, and a search gives back every point that it tried."""

from __future__ import annotations

import importlib
import importlib.util
import unittest
import warnings
from pathlib import Path
from typing import Any

import simsweep
from support import InFolder, notebook

# The function tells by its outputs what it was given.
MODEL = """
def f(rate, code, pair=(1, 2)):
    return {"twice": 2 * rate, "whole": type(rate) is int, "letters": len(code),
            "is_tuple": type(pair) is tuple}
"""


def rows_of(table: Any) -> list[dict[str, Any]]:
    return list(table if isinstance(table, list) else table.to_dict("records"))


class Scenarios(InFolder):
    def rows(self, scenarios: Any, *columns: str) -> list[tuple[Any, ...]]:
        with notebook(MODEL) as names:
            table = simsweep.simulate(names["f"], scenarios=scenarios, slots=1).table()
        return [tuple(row[name] for name in columns) for row in rows_of(table)]

    def test_a_list_of_dicts_keeps_each_type(self) -> None:
        scenarios = [
            {"name": "007", "rate": 2, "code": "010", "pair": (3, 4)},
            {"name": "b", "rate": 2.5, "code": "NA", "pair": (5, 6)},
        ]
        self.assertEqual(
            self.rows(scenarios, "name", "code", "twice", "whole", "letters", "is_tuple"),
            [("007", "010", 4, 1, 3, 1), ("b", "NA", 5, 0, 2, 1)])

    @unittest.skipUnless(importlib.util.find_spec("pandas"), "it needs pandas")
    def test_a_frame_equals_its_file(self) -> None:
        frame = importlib.import_module("pandas").DataFrame(
            {"rate": [2, 3], "code": ["010", "x"]}, index=["low", "high"])
        Path("cases.csv").write_text("name,rate,code\nlow,2,010\nhigh,3,x\n")
        for scenarios in (frame, "cases.csv"):
            self.assertEqual(
                self.rows(scenarios, "name", "twice", "whole", "letters"),
                [("low", 4, 1, 3), ("high", 6, 1, 1)])

    def test_a_mistake_names_its_row(self) -> None:
        first: dict[str, Any] = {"name": "a", "rate": 1, "code": "x"}
        mistakes: list[tuple[dict[str, Any], str]] = [
            ({"name": "b", "code": "x"}, "row 2 has no value for rate"),
            ({**first, "rate": 2}, "two scenarios have the name a; they are numbers 1 and 2"),
        ]
        for second, message in mistakes:
            with self.assertRaisesRegex(simsweep.StudyError, message):
                self.rows({"file": [first, second]})


class LongSimulations(InFolder):
    def test_a_search_without_a_trial_has_its_points_and_its_usage(self) -> None:
        source = "def f(n, rota, rng): return {'wait': abs(n - 3) + len(rota) + rng.random()}"
        variables = {
            "n": {"lower": 1, "upper": 6, "integer": True}, "rota": {"choices": ["07", "x"]},
        }
        with notebook(source) as names, warnings.catch_warnings():
            warnings.simplefilter("ignore", simsweep.StudyWarning)
            result = simsweep.optimize(
                names["f"], variables=variables, objective="wait", budget=60, outputs=["wait"],
                trial=False, slots=1)
        points = rows_of(result.table("simulations"))
        self.assertEqual({row["rota"] for row in points}, {"07", "x"})
        self.assertEqual(
            sum(row["simulations"] for row in points), rows_of(result.table())[0]["simulations"])
        (usage,) = rows_of(result.table("usage"))
        self.assertGreater(usage["seconds"], 0)
        self.assertAlmostEqual(usage["core_hours"], usage["seconds"] / 3600)
