"""Builds the package's wheels: as pip's build backend (PEP 517), and for make wheel.

It needs Go and nothing from an index. A wheel is the package with the stripped command inside it,
so it suits one platform and any Python. The servers of `simsweep serve` are a second wheel,
simsweep-server, which holds only that program and which the extra simsweep[server] asks for.

    python3 python/wheels.py FOLDER VERSION linux/amd64 darwin/arm64
"""

from __future__ import annotations

import argparse
import base64
import hashlib
import io
import os
import re
import shutil
import stat
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# The command is linked statically, so any C library will do. macOS 12 is the oldest that Go takes.
PLATFORM_TAGS = {
    "linux/amd64": "manylinux2014_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux2014_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}
# These are the spellings that PEP 440 has for the stages of a pre-release.
STAGES = {"alpha": "a", "a": "a", "beta": "b", "b": "b", "rc": "rc", "dev": ".dev"}
METADATA = """\
Metadata-Version: 2.2
Name: simsweep
Version: {version}
Summary: Optimize a simulated system whose inputs are known only from data
License: Apache-2.0
Classifier: Typing :: Typed
Requires-Python: >=3.9
Requires-Dist: cloudpickle>=2.1,<4
Provides-Extra: pandas
Requires-Dist: pandas; extra == "pandas"
Provides-Extra: server
Requires-Dist: simsweep-server=={version}; extra == "server"
Description-Content-Type: text/markdown

{readme}"""
SERVER_METADATA = """\
Metadata-Version: 2.2
Name: simsweep-server
Version: {version}
Summary: Temporal, NATS and an S3 server in one program, for simsweep serve
License: Apache-2.0
Description-Content-Type: text/markdown

{readme}"""
# These are the Makefile's flags for the servers. With any others, Go would compile Temporal again,
# which takes many minutes.
SERVER_FLAGS = ["-trimpath", "-gcflags=all=-dwarf=false", "-ldflags=-s -w"]


def build_wheel(
    wheel_directory: str, config_settings: object = None, metadata_directory: object = None
) -> str:
    """The hook with which pip builds a wheel for this machine. It returns the file's name."""
    platform = "/".join(go("env", "GOOS", "GOARCH").split())
    return write_wheel(Path(wheel_directory), release(), platform).name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    """The hook that builds a source archive: all that git tracks, and the version."""
    name = f"simsweep-{python_version(release())}"
    files = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True)
    with tarfile.open(Path(sdist_directory, name + ".tar.gz"), "w:gz") as archive:
        for file in filter(None, files.split("\0")):
            archive.add(ROOT / file, f"{name}/{file}")
        entry, content = tarfile.TarInfo(f"{name}/PKG-INFO"), metadata(release())
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return name + ".tar.gz"


def go(*arguments: str, **environment: str) -> str:
    """Run Go in the repository, and return its output."""
    if not shutil.which("go"):
        sys.exit("Building simsweep needs Go on the path. A wheel installs without it.")
    env = {**os.environ, "CGO_ENABLED": "0", **environment}
    return subprocess.check_output(["go", *arguments], cwd=ROOT, env=env, encoding="utf-8")


def release() -> str:
    """The version that git gives, or that a source archive was made with."""
    if (ROOT / "PKG-INFO").exists():
        return str(re.findall("^Version: (.*)", (ROOT / "PKG-INFO").read_text("utf-8"), re.M)[0])
    try:
        describe = ["git", "describe", "--tags", "--always", "--dirty"]
        return subprocess.check_output(describe, cwd=ROOT, text=True).strip()
    except (OSError, subprocess.CalledProcessError):
        return "devel"


def python_version(version: str) -> str:
    """A version in the form of PEP 440.

    v1.2.0-rc.1 becomes 1.2.0rc1, v1.2.0-3-gabc becomes 1.2.0+3.gabc, and abc becomes 0+abc.
    """
    match = re.fullmatch(r"v?(\d+(?:\.\d+)+|0(?=\+))(.*)", version.lower())
    number, rest = match.groups() if match else ("0", "+" + version.lower())
    stage = re.fullmatch(r"[-.]?(alpha|beta|rc|dev|a|b)[-.]?(\d+(?!\d*-g))?([-+.].*)?", rest)
    if stage:
        number += STAGES[stage[1]] + str(int(stage[2] or 0))
        rest = stage[3] or ""
    elif not re.fullmatch(r"\+.*|(-\d+-g[0-9a-f]+)?(-dirty)?", rest):
        number += ".dev0"  # any other tag with a hyphen comes before its release too
    # Whatever is left, such as a commit, becomes the local part of the version.
    local = ".".join(re.findall("[a-z0-9]+", rest))
    return f"{number}+{local}" if local else number


def metadata(version: str) -> bytes:
    readme = (ROOT / "docs" / "python.md").read_text("utf-8")
    return METADATA.format(version=python_version(version), readme=readme).encode()


def command(version: str, platform: str) -> bytes:
    """Build the command for a platform such as linux/amd64, and return its bytes."""
    flags = f"-ldflags=-s -w -X github.com/simsweep/simsweep/internal/cli.released={version}"
    return build(platform, ".", flags, "./cmd/simsweep")


def build(platform: str, module: str, *arguments: str) -> bytes:
    """Run go build for a platform in the folder of a module, and return the program's bytes."""
    system, processor = platform.split("/")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "program")
        go("-C", module, "build", "-o", str(file), *arguments, GOOS=system, GOARCH=processor)
        return file.read_bytes()


def notices(platform: str, *flags: str) -> bytes:
    """The licences of the Go modules that the command links, or with -server the servers."""
    # The tool runs on this machine, so any GOOS and GOARCH of the caller's are cleared.
    return go("run", "./internal/dist", "-notices", *flags, platform, GOOS="", GOARCH="").encode()


def tags_of(platform: str) -> str:
    """A platform's tags, joined by dots as in a wheel's name."""
    if platform not in PLATFORM_TAGS:
        sys.exit(f"There is no wheel for {platform}, only for {', '.join(PLATFORM_TAGS)}.")
    return PLATFORM_TAGS[platform]


def executable(path: str, platform: str) -> str:
    """A program's path with the suffix that it needs on a platform."""
    return path + ".exe" if platform.startswith("windows") else path


def write_wheel(folder: Path, version: str, platform: str, compresses: bool = True) -> Path:
    """Write the package's wheel for a platform into a folder, and return its path."""
    name, tags = f"simsweep-{python_version(version)}", tags_of(platform)
    package, info = ROOT / "python" / "simsweep", f"{name}.dist-info"
    program = executable("simsweep/bin/simsweep", platform)
    files = {f"simsweep/{file.name}": file.read_bytes() for file in sorted(package.glob("*.py"))}
    files["simsweep/py.typed"] = b""
    files[program] = command(version, platform)
    files[f"{info}/METADATA"] = metadata(version)
    files[f"{info}/THIRD_PARTY_NOTICES"] = notices(platform)
    files[f"{info}/entry_points.txt"] = b"[console_scripts]\nsimsweep = simsweep.__main__:main\n"
    return pack(folder, name, tags, files, program, compresses)


def write_server_wheel(
    folder: Path, version: str, platform: str, compresses: bool, built: Path | None,
) -> Path:
    """Write the wheel of simsweep-server for a platform into a folder, and return its path.

    `built` is the program, if it need not be built here.
    """
    name, tags = f"simsweep_server-{python_version(version)}", tags_of(platform)
    # pip puts a wheel's scripts beside the environment's other commands, where serve looks.
    program = executable(f"{name}.data/scripts/simsweep-server", platform)
    readme = (ROOT / "docs" / "cluster.md").read_text("utf-8")
    description = SERVER_METADATA.format(version=python_version(version), readme=readme)
    files = {
        program: built.read_bytes() if built else build(platform, "server", *SERVER_FLAGS, "."),
        f"{name}.dist-info/METADATA": description.encode(),
        f"{name}.dist-info/THIRD_PARTY_NOTICES": notices(platform, "-server"),
    }
    return pack(folder, name, tags, files, program, compresses)


def pack(
    folder: Path, name: str, tags: str, files: dict[str, bytes], program: str, compresses: bool,
) -> Path:
    """Add what every wheel has to some files, and write them. Only `program` is executable."""
    info = f"{name}.dist-info"
    files[f"{info}/LICENSE"] = (ROOT / "LICENSE").read_bytes()
    files[f"{info}/WHEEL"] = (
        "Wheel-Version: 1.0\nGenerator: simsweep\nRoot-Is-Purelib: false\n"
        + "".join(f"Tag: py3-none-{tag}\n" for tag in tags.split("."))
    ).encode()
    record = "".join(record_line(file, content) for file, content in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()

    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}-py3-none-{tags}.whl"
    method = zipfile.ZIP_DEFLATED if compresses else zipfile.ZIP_STORED
    with zipfile.ZipFile(path, "w") as wheel:
        for file, content in files.items():
            entry = zipfile.ZipInfo(file)  # with a fixed date, so equal builds are equal wheels
            entry.external_attr = (stat.S_IFREG | (0o755 if file == program else 0o644)) << 16
            wheel.writestr(entry, content, method)
    return path


def record_line(file: str, content: bytes) -> str:
    """A file's line in the wheel's RECORD, which lists each file's digest and size."""
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{file},sha256={digest},{len(content)}\n"


def main() -> None:
    """Write the two wheels of each platform that the arguments name."""
    parser = argparse.ArgumentParser(description="Build the wheels of simsweep and its servers.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("version")
    parser.add_argument("platforms", nargs="+")
    # With these two the tests spare most of the time that a release's wheels take.
    parser.add_argument("--uncompressed", action="store_true")
    parser.add_argument("--server", type=Path, help="a simsweep-server that is built already")
    given = parser.parse_args()
    if given.server and len(given.platforms) > 1:
        parser.error("the program of --server suits only one platform")
    compresses = not given.uncompressed
    for platform in given.platforms:
        print(write_wheel(given.folder, given.version, platform, compresses))
        print(write_server_wheel(given.folder, given.version, platform, compresses, given.server))


if __name__ == "__main__":
    main()
