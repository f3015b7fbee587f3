"""A table from Python is read as a file would be, and a saved study gives the same numbers."""

from __future__ import annotations

import importlib.util
import unittest
import warnings
from pathlib import Path
from typing import Any

import simsweep
from support import InFolder, command, notebook

DAYS = [f"2026-03-{day:02}" for day in range(1, 31)]
needs_pandas = unittest.skipUnless(importlib.util.find_spec("pandas"), "needs pandas")


class Data(InFolder):
    def simulate(self, source: str, **keys: Any) -> simsweep.Result:
        with notebook(source) as names, warnings.catch_warnings():
            warnings.simplefilter("ignore", simsweep.StudyWarning)
            return simsweep.simulate(names["f"], name="shop", replications=200, **keys)

    def draws(self, data: Any, **own_keys: Any) -> set[float]:
        """The distinct values that an empirical input x takes."""
        inputs = [{"name": "x", "family": "empirical", **own_keys}]
        return self.values_of(self.simulate("def f(x): return x()", data=data, inputs=inputs))

    def values_of(self, result: simsweep.Result) -> set[float]:
        """The distinct results of a study, after checking that its saved copy gives them too."""
        command("run", result.save("saved"), "--store", "other")
        self.assertEqual(command("results", "shop", "--store", "other"), command("results", "shop"))
        header, *rows = command("results", "shop", "--table", "final").decode().splitlines()
        at = header.split(",").index("value")
        return {round(float(row.split(",")[at]), 6) for row in rows}

    def test_a_window_has_the_latest_rows_of_a_table_that_runs_backwards(self) -> None:
        table = {"date": DAYS[::-1], "sold": list(range(30, 0, -1)), "clerk": ["Secret"] * 30}
        self.assertEqual(self.draws(table, column="sold", window=5), {26, 27, 28, 29, 30})
        self.assertNotIn("Secret", Path("saved/simsweep_data/1.csv").read_text())

    @needs_pandas
    def test_an_index_of_dates_with_no_name_orders_the_rows(self) -> None:
        pandas = importlib.import_module("pandas")
        frame = pandas.DataFrame({"sold": range(1, 31)}, index=pandas.to_datetime(DAYS))
        self.assertEqual(self.draws(frame[::-1], column="sold", window=5), {26, 27, 28, 29, 30})

    def test_missing_names_the_values_that_are_blank(self) -> None:
        data = {"file": {"level": [1.5, -200, 2.5, -200, 3.5, -200]}, "missing": [-200]}
        self.assertEqual(self.draws(data, column="level"), {1.5, 2.5, 3.5})

    def test_a_dash_is_refused_until_its_key_says_what_it_is(self) -> None:
        table = {"sold": [4, "-", 7, "-", 9]}
        with self.assertRaisesRegex(simsweep.StudyError, "dash"):
            self.draws(table, column="sold")
        self.assertEqual(self.draws({"file": table, "dash": "zero"}, column="sold"), {0, 4, 7, 9})

    def test_a_row_counts_as_often_as_its_weight_says(self) -> None:
        table = {"size": [1, 2, 50], "orders": [30, 20, 0]}
        self.assertEqual(self.draws(table, column="size", weights="orders"), {1, 2})

    @needs_pandas
    def test_the_time_between_two_columns_allows_for_a_change_of_the_clocks(self) -> None:
        pandas = importlib.import_module("pandas")
        start = pandas.date_range("2026-03-28 23:00", periods=3, freq="D", tz="Europe/Paris")
        frame = pandas.DataFrame({"in": start, "out": start + pandas.to_timedelta([5, 6, 7], "h")})
        self.assertEqual(self.draws(frame, unit="hours", **{"from": "in", "to": "out"}), {5, 6, 7})

    def test_the_encoding_of_other_files_leaves_a_table_as_it_is(self) -> None:
        data = {"file": {"größe": [1, 2, 3]}, "encoding": "shift_jis"}
        self.assertEqual(self.draws(data, column="größe"), {1, 2, 3})

    def test_a_table_of_draws_keeps_its_weights(self) -> None:
        draws = {"rate": [1.5, 2.5, 9.5], "weight": [0.5, 0.5, 0.0]}
        result = self.simulate("def f(rate): return rate", unknowns={"rate": {"file": draws}})
        self.assertEqual(self.values_of(result), {1.5, 2.5})
