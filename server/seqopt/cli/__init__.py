"""The `seqopt` command.

Modules under `commands` import what is slow to load only where it is used, so that `--help` is quick.
"""

from seqopt.cli.app import main

__all__ = ["main"]
