"""Makes seqopt's own programs quicker to start and to end. A program that embeds seqopt is left as it is."""

import atexit
import gc
import sys
from importlib import import_module

# Imports and large batches are many objects and no garbage, which by default is looked for after each 700.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def collect_garbage_seldom() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Otherwise the exit searches all that was imported, several times.


def import_structlog_without_rich() -> None:
    """If it finds Rich, it loads that and Pygments, to draw tracebacks. Our logs have theirs as plain text."""
    if "rich" not in sys.modules:
        sys.modules["rich"] = None  # type: ignore[assignment]
        try:
            import_module("structlog")
        finally:
            del sys.modules["rich"]
