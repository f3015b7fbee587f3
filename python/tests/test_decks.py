"""The keys of long simulations, from Python: templates, read, keep and restart."""

from __future__ import annotations

import os
import unittest
from pathlib import Path

import simsweep
from support import InFolder


def solve(size: int) -> int:
    """Gives the step that it began from, which is 0 unless a state has reached it."""
    began = int(Path("state").read_text()) if os.path.exists("state") else 0
    Path("state").write_text("40")
    Path("field.txt").write_text(f"size {size}")
    print("solved", size)
    return began


class Decks(InFolder):
    def test_a_deck_is_swept(self) -> None:
        Path("deck.in").write_text("loss = {{load:.2f}}\n")
        result = simsweep.run({
            "model": {
                "run": ["cp", "deck.in", "out.txt"], "templates": [Path("deck.in")],
                "read": {"loss": {"file": "out.txt", "match": r"loss = (\S+)"}},
                "keep": ["out.txt"], "parameters": {"load": 1},
            },
            "method": "simulate", "sweep": {"load": [1.5, 2.5]}, "replications": 1,
        })
        self.assertEqual((result.files("out", cell=2) / "out.txt").read_text(), "loss = 2.50\n")

    def test_a_function_keeps_files_and_may_restart(self) -> None:
        result = simsweep.simulate(
            solve, parameters={"size": 1}, sweep={"size": [3, 4]}, replications=2,
            keep=["field.txt"], restart={"files": ["state"], "every": "1m"})
        self.assertEqual(os.listdir(), ["simsweep-results"])
        self.assertIn("solved 4", result.logs(cell=2, replication=2))
        self.assertEqual((result.files("out", cell=2) / "field.txt").read_text(), "size 4")
        table = result.table()
        values = [row["value"] for row in table] if isinstance(table, list) else table["value"]
        self.assertEqual(list(values), [0, 0, 0, 0])


if __name__ == "__main__":
    unittest.main()
