"""The package's own copies of a study's files. Only the user can read them.

A study that is made from a function or a dict has a folder STORE/.python/NAME, with:

    running-*   what the command runs, with all the data; it goes when the command ends.
                Or the results that a study had before it grew; they go with their Result
    latest      the name of the lasting copy, from which an opened study is saved
    DIGEST      that copy, which has no data that the study does not use

`submit delete` removes exactly those; see internal/cli/delete.go. It could not reach a copy
on another machine, so a study in S3 has no lasting copy, and runs from a temporary folder.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import re
import shutil
import tempfile
from pathlib import Path

from ._errors import Error
from ._files import Files
from ._study import Study

# These match the last two entries above. A study's digest has twelve digits; see Files.digest.
LATEST = "latest"
DIGEST = re.compile("[0-9a-f]{12}")
# In a lasting copy, this file lists the tables that were left out. Each has the path and the
# checksum of the user's own file, or null if it had none.
LEFT_OUT = ".left-out.json"
# The advice in an error about a study that cannot be saved from its copy.
REPEAT = "repeat the call that made it, which returns at once, and save that result"


def home_of(name: str, store: str) -> Path | None:
    """The folder of a study's copies, if it may have one. No study's name starts with a dot."""
    return None if "://" in store else Path(store, ".python", name)


def names_with_copy_of(study: Study, store: str) -> list[str]:
    """The names of the stored studies whose lasting copy is that of this very study.

    _naming.py uses this to give a repeated call the name that it had before.
    """
    home = home_of(study.name, store)
    names = []
    for latest in sorted(home.parent.glob(f"{study.stem}-*/{LATEST}")) if home else ():
        with contextlib.suppress(OSError):  # it is another user's, or is just being removed
            name = latest.parent.name
            if latest.read_text() == study.digest and Path(store, name).exists():
                names.append(name)
    return names


def make_run_folder(study: Study, store: str) -> Path:
    """Write all of a study's files into a new folder, which `remove_run_folder` takes away."""
    folder, home = None, home_of(study.name, store)
    if home:
        # In a shared store it may be another user's. Or another call may be just removing it.
        with contextlib.suppress(OSError):
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
            home.chmod(0o700)  # an earlier release made it readable
            folder = Path(tempfile.mkdtemp(prefix="running-", dir=home))
    folder = folder or Path(tempfile.mkdtemp(prefix="simsweep-python-"))
    try:
        study.files.write(folder)
    except BaseException:
        remove_run_folder(folder)
        raise
    return folder


def remove_run_folder(folder: Path) -> None:
    """Remove a temporary folder, and the study's folder of copies if that is then empty."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.name.startswith("running-"):
        with contextlib.suppress(OSError):  # it is empty only if the study never started
            folder.parent.rmdir()


def link_results(name: str, store: str) -> Path | None:
    """A second store with a study as it is now, or None. `remove_run_folder` takes it away.

    Its files are links, so it takes no room. The command replaces files and never rewrites one.

    A Result uses this to keep its tables before a later call grows its study.
    """
    home, second = home_of(name, store), None
    if not home:
        return None
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        second = Path(tempfile.mkdtemp(prefix="running-", dir=home))
        shutil.copytree(Path(store, name), second / name, copy_function=os.link)
    except OSError:  # the file system has no links, or the study has gone
        if second:
            remove_run_folder(second)
        return None
    return second


def keep(study: Study, run_folder: Path, store: str) -> None:
    """Make the lasting copy of a study that has started, in place of any earlier one."""
    home = run_folder.parent
    if home != home_of(study.name, store):
        return
    files = study.files_to_save()
    # Data that has a file of the user's is not copied, but found again by its path and checksum. A
    # table that had no file is left out if we cannot keep just the part that the study uses.
    # The data_only files are tables that only the study reads, and not the function.
    left_out: dict[str, list[str] | None] = {}
    for name in study.data_only:
        if name in files.origins:
            left_out[name] = [str(files.origins[name]), checksum(files.content.pop(name))]
        # With a filter, the table also has rows that the study does not use.
        elif not study.can_narrow_tables or study.filters_rows:
            left_out[name] = None
            del files.content[name]
    files.add(LEFT_OUT, json.dumps(left_out).encode())
    # Two processes may start one study at once. If one trips over the other, that one's copy stays.
    with tempfile.TemporaryDirectory(prefix="running-", dir=home) as stage:
        files.write(Path(stage, study.digest))
        Path(stage, LATEST).write_text(study.digest)
        for earlier in home.iterdir():
            if DIGEST.fullmatch(earlier.name):
                shutil.rmtree(earlier, ignore_errors=True)
        with contextlib.suppress(OSError):
            os.rename(Path(stage, study.digest), home / study.digest)
        os.replace(Path(stage, LATEST), home / LATEST)


def read(name: str, store: str) -> Files:
    """A study's files, from its lasting copy and the user's own data files."""
    home = home_of(name, store)
    if not home:
        raise Error(
            "no copy is kept of the function of a study in S3 or on a cluster; "
            f"to save {name}, {REPEAT}")
    if not os.path.exists(home / LATEST):
        raise Error(f"{name} was not made by you here from a function or a dict; copy its file")
    folder = home / (home / LATEST).read_text()
    files = Files()
    # With follows=False, the imports of Python files are not followed for more files.
    files.copy(folder, ".", follows=False)
    # An earlier release left nothing out.
    left_out = json.loads((folder / LEFT_OUT).read_text()) if (folder / LEFT_OUT).exists() else {}
    for table, origin in left_out.items():
        if origin is None:
            raise Error(f"no copy is kept of the data of {name}, which may use only part; {REPEAT}")
        path = Path(origin[0])
        if not path.is_file() or checksum(path.read_bytes()) != origin[1]:
            raise Error(f"{path} has changed or gone since {name} read it, and no copy is kept")
        files.copy(path, table, follows=False)
    return files


def checksum(content: bytes) -> str:
    """What shows that a data file of the user's is still the one that the study read."""
    return hashlib.sha256(content).hexdigest()
