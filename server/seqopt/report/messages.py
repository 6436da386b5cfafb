"""A message of several lines, such as one with a traceback, of which a page shows one line and folds the rest away."""

from seqopt.methods.confirmation.remarks import exception_line
from seqopt.runs.early_failure import ANOTHER_FAILURE

_LONGEST_CAUSE = 300


def opening_line(message: str) -> str:
    """The first line. If that only announces an error, the error's own most telling line follows it."""
    first, _, rest = message.partition("\n")
    error = rest.partition(ANOTHER_FAILURE)[0].strip()
    if not (first.endswith(":") and error):
        return first
    cause = exception_line(error)
    if cause.endswith(":") and (last := error.splitlines()[-1].strip()) != cause:  # As before a program's output.
        cause = f"{cause} {last}"
    return f"{first} {cause if len(cause) <= _LONGEST_CAUSE else cause[:_LONGEST_CAUSE] + '…'}"
