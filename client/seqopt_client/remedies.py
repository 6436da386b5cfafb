"""Advice that depends on where its reader is.

A message states its cause, and gives advice in words that hold everywhere, such as "resume the run". Where that cannot
be done, it takes a remedy from here, which serves a terminal, Python and HTTP alike. Messages are stored, and reach
released clients, as plain text. So a page knows a remedy by its words, and replaces them with its own.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Remedy:
    """`command` is for a terminal, and `in_programs` follows it."""

    command: str
    in_programs: str
    on_a_page: str

    def __str__(self) -> str:
        return self.command + self.in_programs

    def is_named_in(self, message: str) -> bool:
        return self.command in message


SAME_MODEL = Remedy(
    "resume with --same-model", ", or with same_model in Python or over HTTP", "press “Resume with the changed model”"
)
LIST_RUNS = Remedy(
    "`seqopt list` shows the runs", ", and so do Client.runs and GET /v1/runs", "The page “Runs” lists those that exist"
)
GIVE_A_LIST = {
    method: Remedy(
        f"Give it one with `seqopt {method}` or seqopt.{method}",
        ", or over HTTP as the part `designs`",
        "Choose a file under “Designs”",
    )
    for method in ("compare", "evaluate")
}


def for_a_page(message: str) -> str:
    """Also one from an older release, whose remedies end sooner."""
    for remedy in (SAME_MODEL, LIST_RUNS, *GIVE_A_LIST.values()):
        message = message.replace(str(remedy), remedy.on_a_page).replace(remedy.command, remedy.on_a_page)
    return message
