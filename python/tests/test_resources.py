"""Functions that need more than a core."""

from __future__ import annotations

import os
from unittest import mock

import simsweep
from support import InFolder, notebook


class Needs(InFolder):
    def test_other_needs_find_the_same_study(self) -> None:
        with notebook("def day(rng): return rng.random()") as cells:
            day = cells["day"]
            with self.assertRaisesRegex(simsweep.StudyError, "needs.*--has gpu=1"):
                simsweep.simulate(day, needs={"gpu": 1}, has={}, replications=3)
            with mock.patch.dict(os.environ, CUDA_VISIBLE_DEVICES="4"):
                first = simsweep.simulate(day, needs={"gpu": 1}, has={"gpu": 1}, replications=3)
            self.assertEqual(first.status["ok"], 3)
            again = simsweep.simulate(day, needs={"memory": "1MB"}, replications=3)
        self.assertEqual(again.name, first.name)
