"""The `simsweep` command that pip installs, which has every command of submit, serve and worker.

It only starts the Go program that the wheel holds. On the way it sets PATH, so that a study which
names no interpreter gets the Python that has the user's packages.
"""

import os
import signal
import subprocess
import sys
from pathlib import Path

from ._command import environment, program


def serves_another_environment() -> bool:
    """Whether the user's packages are in another environment than the one that holds simsweep."""
    # pipx and uv install a tool in an environment of its own, and leave a record there.
    if any(Path(sys.prefix, name).exists() for name in ("pipx_metadata.json", "uv-receipt.toml")):
        return True
    active = os.environ.get("VIRTUAL_ENV")
    # Conda activates its base environment in every shell, so that one is no choice of the user's.
    if not active and os.environ.get("CONDA_DEFAULT_ENV") != "base":
        active = os.environ.get("CONDA_PREFIX")
    if active:
        return os.path.realpath(active) != os.path.realpath(sys.prefix)
    return False


def command_environment() -> dict[str, str]:
    """Ours, with the user's Python first on the path, for a study that names no interpreter."""
    if not serves_another_environment():
        # The user's packages are with simsweep, so this puts our own interpreter first.
        return environment()
    # Our own Python comes last, for a machine that has no other.
    folders = [os.environ.get("PATH", os.defpath), os.path.dirname(sys.executable)]
    return {**os.environ, "PATH": os.pathsep.join(folders)}


def main() -> None:
    """Hand over to the Go program, with this process's arguments."""
    command = [program(), *sys.argv[1:]]
    if os.name == "posix":
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and so would the command
        os.execve(command[0], command, command_environment())
    # Windows has no exec, so this process stays and waits. It must outlive a Ctrl-C.
    signal.signal(signal.SIGINT, lambda *_: None)  # the console sends it to the command too
    sys.exit(subprocess.call(command, env=command_environment()))


if __name__ == "__main__":
    main()
