"""The `nlmg` command."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's own handler would only be heard after the command has ended.
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["nlmg", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
