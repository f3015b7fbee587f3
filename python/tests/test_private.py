"""No secret is stored, no copy has more than it needs, and no file of the user's is replaced."""

from __future__ import annotations

import os
import stat
import subprocess
import sys
import unittest
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import simsweep
from simsweep._secrets import secrets_among
from simsweep._study import Study
from support import InFolder, command, notebook

TOKEN = "tok-5f2c'91\\ab"
ENVIRONMENT = {
    "SOLVER_TOKEN": TOKEN, "AWS_SECRET_ACCESS_KEY": "wJalr/K7MDENG+bPx", "SHOP_KEY": "price",
    "DATABASE_URL": "postgres://me:hunter2@db/shop",
}
KEY = "-----BEGIN PRIVATE KEY-----\n" + "A" * 64 + "\n-----END PRIVATE KEY-----\n"
# Each defines f, and has what its refusal must say.
LEAKS = {
    "def f(): return len(open('.env').read())": r"\.env: it is a file of credentials",
    "import pathlib\nP = pathlib.Path('.aws/credentials')\ndef f(): P": r"\.aws/credentials",
    "def f(): open('linked')": "linked: it is a file of credentials",
    "def f(): open('prod.env')": "prod.env: it is a file of credentials",
    "def f(): open('signing')": "signing: it holds a private key",
    "K = open('signing').read()\ndef f(): K": "uses K: it holds a private key",
    "ENV = os.environ\ndef f(): ENV": "f, which uses ENV: it holds os.environ",
    "from os import environ\ndef f(): environ": "uses environ: it holds os.environ",
    "ENV = {**os.environ, 'A': 1}\ndef g(): ENV\ndef f(): g()": "g, which uses ENV: .* a copy",
    "def f(env=os.environ.copy()): env": "uses env: it holds os.environ",
    "T = os.environ['SOLVER_TOKEN']\ndef f(): T": r"uses T: .*Read os.environ\['SOLVER_TOKEN'\]",
    "f = (lambda t: lambda: t)(os.environ['SOLVER_TOKEN'].encode())": "uses t: .* SOLVER_TOKEN",
    "def f(*, h={'Auth': 'Bearer ' + os.environ['SOLVER_TOKEN']}): h": "uses h: .* SOLVER_TOKEN",
    "class C: pass\nc = C()\nc.key = os.environ['AWS_SECRET_ACCESS_KEY']\ndef f(): c":
        r"uses c\.key: .* not given AWS_SECRET_ACCESS_KEY",
    "import functools\nf = functools.partial(lambda url: 1, os.environ['DATABASE_URL'])":
        "the function: .* DATABASE_URL",
    "HEADER = 'Basic bWU6aHVudGVyMg=='\ndef f(): HEADER": "uses HEADER: .* DATABASE_URL",
}
PATIENTS: dict[str, list[Any]] = {
    "name": [f"Patient{i}" for i in range(8)],
    "Stay Days": [3, 5, None, 4, 8, 2, 6, 4],
    "consent": ["given"] * 7 + ["refused"],
}


def stored() -> bytes:
    """Everything in the store, the package's folders included."""
    return b"".join(f.read_bytes() for f in Path("simsweep-results").rglob("*") if f.is_file())


class Secrets(InFolder):
    def setUp(self) -> None:
        super().setUp()
        patch = mock.patch.dict(os.environ, ENVIRONMENT)
        patch.start()
        self.addCleanup(patch.stop)

    def test_a_secret_is_refused_by_name_before_anything_is_written(self) -> None:
        self.write(".env", "A=b")
        self.write(".aws/credentials", "[default]")
        self.write("signing", KEY)
        self.write("prod.env", "export API_TOKEN='abcd1234'")
        os.symlink(".env", "linked")
        before = os.listdir()
        for source, message in LEAKS.items():
            with self.subTest(source), notebook("import os", source) as names:
                with self.assertRaisesRegex(simsweep.SendError, message) as found:
                    simsweep.simulate(names["f"])
                self.assertNotIn(TOKEN, str(found.exception))
        for value in (TOKEN, os.environ):
            with notebook("def f(login): 1") as names:
                with self.assertRaisesRegex(simsweep.SendError, "the parameter login"):
                    simsweep.simulate(names["f"], parameters={"login": value})
        self.assertEqual(os.listdir(), before)

    def test_a_secret_that_was_read_from_a_file_of_variables_is_refused(self) -> None:
        self.write(".env", "API_TOKEN=abcd-1234-efgh")
        source = "CFG = dict([open('.env').read().split('=')])\ndef f(): CFG"
        with notebook(source) as names:
            with self.assertRaisesRegex(simsweep.SendError, "uses CFG.* secret in API_TOKEN"):
                simsweep.simulate(names["f"])

    def test_a_function_may_read_a_secret_itself(self) -> None:
        source = "import os\ndef f(): return {'price': len(os.environ['SOLVER_TOKEN'])}"
        with notebook(source) as names, warnings.catch_warnings():
            warnings.simplefilter("ignore", simsweep.StudyWarning)
            result = simsweep.simulate(names["f"], replications=2)
        self.assertEqual(result.details["results"]["price"]["mean"], len(TOKEN))
        self.assertNotIn(b"tok-5f2c", stored())

    def test_a_folder_leaves_out_secrets_data_and_results(self) -> None:
        for name, content in {
            "signing": KEY, "secrets.toml": "", "log.csv": "x\n1\n", "simsweep-results/a/b": "",
            "deck.env": "DEPTH=4000", "rates/north.txt": "2",
            "sweeps/servers/serve.lock": "", "sweeps/store/other/study.json": "",
        }.items():
            self.write(name, content)
        study = Study({"model": {"run": ["solver"], "files": ["."]}, "data": "log.csv"})
        self.assertEqual(study.document["model"]["files"], ["deck.env", "rates/north.txt"])
        self.assertEqual(study.data_only, ["log.csv"])

    def test_what_is_no_secret_is_sent(self) -> None:
        self.write("mine", "")
        harmless = {
            "MAX_TOKENS": "100000", "KEYBOARD": "dvorak", "SIGNING_KEY": "./mine",
            "KEY_COLUMN": "store_id", "SORT_KEY": "region", "TOKENIZER": "small-model-2",
        }
        source = f"import os\nPATH, OTHERS = os.environ['PATH'], {harmless}\ndef f(): PATH, OTHERS"
        with mock.patch.dict(os.environ, harmless), notebook(source) as names:
            self.assertFalse(set(secrets_among(os.environ).values()) & set(harmless))
            files = Study({"model": {"python": names["f"]}}).files.content
        self.assertIn(b"dvorak", b"".join(files.values()))


class Copies(InFolder):
    def ward(self, data: Any, **more: Any) -> simsweep.Result:
        keys: dict[str, Any] = {"inputs": [{"column": "stay_days"}], "replications": 3, **more}
        with notebook("def f(stay_days): return stay_days()") as names, warnings.catch_warnings():
            warnings.simplefilter("ignore", simsweep.StudyWarning)
            return simsweep.simulate(names["f"], data=data, name="ward", **keys)

    def copies(self) -> bytes:
        files = Path("simsweep-results/.python").rglob("*")
        return b"".join(file.read_bytes() for file in files if file.is_file())

    def check_saved(self, result: simsweep.Result) -> None:
        command("run", result.save("saved"), "--store", "other")
        self.assertEqual(command("results", "ward", "--store", "other"), command("results", "ward"))

    def test_only_the_used_columns_of_a_frame_are_kept(self) -> None:
        self.ward(PATIENTS)
        self.assertIn(b"Stay Days", self.copies())
        self.assertNotRegex(self.copies(), b"Patient|given")
        self.assertEqual(stat.S_IMODE(os.stat("simsweep-results/.python/ward").st_mode), 0o700)
        self.check_saved(simsweep.open("ward"))

    def test_rows_that_are_left_out_are_not_kept(self) -> None:
        result = self.ward({"file": PATIENTS, "where": "consent == 'given'"})
        self.assertNotRegex(self.copies(), b"Patient|refused")
        with self.assertRaisesRegex(simsweep.Error, "repeat the call"):
            simsweep.open("ward").save("saved")
        self.check_saved(result)
        self.assertNotIn("Patient", Path("saved/simsweep_data/1.csv").read_text())

    def test_a_saved_study_still_knows_a_row_of_totals(self) -> None:
        self.check_saved(self.ward({"name": [*"abcd", "Total"], "stay_days": [3, 5, 4, 8, 20]}))

    def test_a_data_file_is_not_kept_and_is_saved_as_private_as_it_was(self) -> None:
        self.write("ward.csv", "name,stay_days\nPatient1,3\nPatient2,5\nPatient3,9\n")
        os.chmod("ward.csv", 0o600)
        self.ward("ward.csv")
        self.assertNotIn(b"Patient", self.copies())
        self.check_saved(simsweep.open("ward"))
        self.assertEqual(stat.S_IMODE(os.stat("saved/ward.csv").st_mode), 0o600)
        self.write("ward.csv", "name,stay_days\nPatient1,4\n")
        with self.assertRaisesRegex(simsweep.Error, "ward.csv has changed"):
            simsweep.open("ward").save("again")

    def test_delete_removes_every_copy(self) -> None:
        self.ward(PATIENTS).delete()
        self.assertEqual(stored(), b"")
        self.ward(PATIENTS)
        self.ward(PATIENTS, replications=4)
        command("delete", "ward")
        self.assertEqual(stored(), b"")

    def test_a_study_that_is_refused_leaves_no_copy(self) -> None:
        with self.assertRaises(simsweep.StudyError):
            self.ward(PATIENTS, inputs=[{"column": "absent"}])
        self.assertEqual(os.listdir("simsweep-results/.python"), [])

    def test_a_script_that_does_not_wait_leaves_no_whole_table(self) -> None:
        self.write("script.py", f"""import simsweep
simsweep.simulate(lambda stay_days: stay_days(), data={PATIENTS},
                  inputs=[{{"column": "stay_days"}}], replications=100_000, wait=False)""")
        subprocess.run([sys.executable, "script.py"], check=True, capture_output=True)
        self.assertIn(b"Stay Days", self.copies())
        self.assertNotIn(b"Patient", self.copies())

    def test_a_report_and_a_saved_study_replace_no_file_of_the_users(self) -> None:
        result = self.ward(PATIENTS)
        self.write("ward.html", "mine")
        with self.assertRaisesRegex(simsweep.StudyError, "ward.html is already there"):
            result.report()
        self.assertEqual(Path("ward.html").read_text(), "mine")
        self.assertEqual(result.report("ward.html"), result.report())
        os.mkdir("saved")
        os.symlink("elsewhere", "saved/study.json")
        with self.assertRaises(FileExistsError):
            result.save("saved")

    def test_an_error_cannot_control_the_terminal(self) -> None:
        with notebook("def f(): raise ValueError(chr(27) + chr(0x202e))") as names:
            with self.assertRaises(simsweep.ModelError) as found:
                simsweep.simulate(names["f"])
        self.assertNotRegex(str(found.exception), "[\x1b\u202e]")
        self.assertIn(r"\x1b\u202e", str(found.exception))


if __name__ == "__main__":
    unittest.main()
