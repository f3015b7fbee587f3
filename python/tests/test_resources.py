"""Functions that need more than a core, or packages that the caller lacks."""

from __future__ import annotations

import csv
import os
import zipfile
from pathlib import Path
from unittest import mock

import simsweep
from support import InFolder, command, notebook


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


class Requirements(InFolder):
    def test_a_function_runs_with_the_packages_that_it_asks_for(self) -> None:
        with zipfile.ZipFile("tariff-1.0-py3-none-any.whl", "w") as wheel:
            wheel.writestr("tariff.py", "RATE = 7")
            about = "tariff-1.0.dist-info/"
            wheel.writestr(about + "METADATA", "Metadata-Version: 2.1\nName: tariff\nVersion: 1.0")
            wheel.writestr(about + "WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
            wheel.writestr(about + "RECORD", "")
        Path("requirements.txt").write_text("tariff==1.0\n")
        here = os.getcwd()
        offline = {
            "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": here, "PIP_CONFIG_FILE": os.devnull,
            "UV_OFFLINE": "1", "UV_FIND_LINKS": here, "UV_NO_CONFIG": "1", "UV_NO_CACHE": "1",
            "SIMSWEEP_ENVIRONMENTS": os.path.join(here, ".environments"),
        }
        source = "def day(rng):\n import tariff\n return tariff.RATE + rng.random()"
        with mock.patch.dict(os.environ, offline), notebook(source) as cells:
            for requirements in (["tariff==1.0"], Path("requirements.txt")):
                result = simsweep.simulate(cells["day"], requirements=requirements, replications=3)
                rows = csv.DictReader(command("results", result.name).decode().splitlines())
                self.assertEqual([int(float(row["value"])) for row in rows], [7, 7, 7])
