"""Each row of a table of scenarios is a cell, whose values reach the function as they were."""

from __future__ import annotations

import importlib
import importlib.util
import unittest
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


class Scenarios(InFolder):
    def rows(self, scenarios: Any, *columns: str) -> list[tuple[Any, ...]]:
        with notebook(MODEL) as names:
            table = simsweep.simulate(names["f"], scenarios=scenarios, slots=1).table()
        rows = table if isinstance(table, list) else table.to_dict("records")
        return [tuple(row[name] for name in columns) for row in rows]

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
        for second, message in (
            ({"name": "b", "code": "x"}, "row 2 has no value for rate"),
            ({**first, "rate": 2}, "two scenarios have the name a; they are numbers 1 and 2"),
        ):
            with self.assertRaisesRegex(simsweep.StudyError, message):
                self.rows({"file": [first, second]})
