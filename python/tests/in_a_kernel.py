"""Runs the example notebook in a real kernel, from a folder that has it."""

import importlib
import json
import unittest
from pathlib import Path
from typing import Any

from support import command


def execute() -> list[Any]:
    """What its cells show in a new kernel."""
    notebook = importlib.import_module("nbformat").read("rota.ipynb", as_version=4)
    importlib.import_module("nbclient").execute(notebook, timeout=600, startup_timeout=300)
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def shown(outputs: list[Any], kind: str) -> str:
    return "\n".join(output.get("data", {}).get(kind, "") for output in outputs)


def results() -> dict[Path, int]:
    """When each file of results was written."""
    return {file: file.stat().st_mtime_ns for file in Path().glob("simsweep-results/*/final/*")}


class Notebook(unittest.TestCase):
    def test_a_new_kernel_finds_its_studies_done(self) -> None:
        first = execute()
        self.assertEqual(shown(first, "text/html").count("<iframe"), 2)
        self.assertIn("display_data", [output.output_type for output in first])  # the progress
        studies, written = json.loads(command("list", "--json")), results()
        self.assertEqual([study["state"] for study in studies], ["done", "done"])
        self.assertTrue(written)

        self.assertEqual(shown(execute(), "text/plain").split(), shown(first, "text/plain").split())
        self.assertEqual(json.loads(command("list", "--json")), studies)
        self.assertEqual(results(), written)
