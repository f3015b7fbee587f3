"""Going on with a study after its function has been repaired."""

from __future__ import annotations

import csv
from typing import Any

import simsweep
from support import InFolder, command, notebook

BROKEN = "def day(vans, rng): return rng.gauss(vans, 1) + 12 / (3 - vans)"
REPAIRED = "def day(vans, rng): return rng.gauss(vans, 1) + 12 / max(3 - vans, 1)"
KEYS: dict[str, Any] = {
    "parameters": {"vans": 1}, "sweep": {"vans": [1, 2, 3]}, "replications": 10, "retries": 0,
}


def column(name: str, title: str) -> list[str]:
    return [row[title] for row in csv.DictReader(command("results", name).decode().splitlines())]


class Fixed(InFolder):
    def fail_once(self, **keys: Any) -> simsweep.Result:
        with notebook(BROKEN) as cells, self.assertWarns(simsweep.StudyWarning):
            return simsweep.simulate(cells["day"], **KEYS, **keys)

    def test_the_good_cells_are_kept(self) -> None:
        earlier = self.fail_once()
        name = earlier.name
        with notebook(REPAIRED) as cells:
            # Without fixed=True, this other change would start the study anew.
            with self.assertRaisesRegex(simsweep.StudyError, "seed: was"):
                simsweep.simulate(cells["day"], fixed=True, seed=2, **KEYS)
            self.assertEqual(simsweep.simulate(cells["day"], fixed=True, **KEYS).name, name)
            self.assertEqual(simsweep.simulate(cells["day"], **KEYS).name, name)
            simsweep.simulate(cells["day"], name="fresh", **KEYS)
        self.assertEqual(column(name, "simulator_version"), ["1"] * 20 + ["2"] * 10)
        self.assertEqual(column(name, "value"), column("fresh", "value"))
        self.assertEqual(earlier.status["failed"], 10)  # It goes on showing its own study.

    def test_a_name_is_needed_unless_just_one_study_can_be_meant(self) -> None:
        with notebook(REPAIRED) as cells, self.assertRaisesRegex(simsweep.StudyError, "no earlier"):
            simsweep.simulate(cells["day"], fixed=True, **KEYS)
        one, other = self.fail_once(), self.fail_once(seed=2)
        with notebook(REPAIRED) as cells:
            with self.assertRaisesRegex(simsweep.StudyError, f"{other.name}.*name=earlier.name"):
                simsweep.simulate(cells["day"], fixed=True, **KEYS)
            simsweep.simulate(cells["day"], fixed=True, name=one.name, **KEYS)
        self.assertEqual(column(one.name, "simulator_version"), ["1"] * 20 + ["2"] * 10)
