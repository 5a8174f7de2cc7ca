"""The command line. Commands hold no logic, and import what they need when they run."""

import io
import os
import signal
import sys


def main() -> None:
    from esopt.cli.app import run

    # Python would hold Ctrl-C back until a solver returns. A sweep handles it, to stop its workers.
    if sys.argv[1:2] != ["sweep"]:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the console cannot show is no fault
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    sys.exit(status)
