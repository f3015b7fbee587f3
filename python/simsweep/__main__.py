"""The simsweep command: every command of submit, and worker."""

import os
import signal
import subprocess
import sys

from ._command import environment, program


def main() -> None:
    command = [program(), *sys.argv[1:]]
    if os.name == "posix":
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and so would the command
        os.execve(command[0], command, environment())
    signal.signal(signal.SIGINT, lambda *_: None)  # the console sends it to the command too
    sys.exit(subprocess.call(command, env=environment()))


if __name__ == "__main__":
    main()
