"""The `ruinsweep` command."""

import os
import signal
import sys
import sysconfig

from . import _native


def main(script: str | None = None) -> int:
    """Runs the command line. `script` is the path by which Slurm's jobs can call it."""
    # The program has handlers of its own, and Python's would raise KeyboardInterrupt after them.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(script or sys.argv[0], sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main(os.path.join(sysconfig.get_path("scripts"), "ruinsweep")))
