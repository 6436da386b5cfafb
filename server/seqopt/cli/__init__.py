"""The `seqopt` command.

Modules under `commands` import only click at the top, and the rest where it is used, so that `--help` is quick.
"""

from seqopt.cli.app import main

__all__ = ["main"]
