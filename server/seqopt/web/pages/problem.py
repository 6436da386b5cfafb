"""The part of a run's page that states its problem."""

from itertools import groupby

from markupsafe import Markup
from starlette.requests import Request

from seqopt.runs.threads import in_own_thread
from seqopt.terminal.statement import JOINTS, Part, statement
from seqopt.web.pages.layout import fragment
from seqopt.web.pages.pacing import Paced
from seqopt_client.results.runs import Run


async def part(request: Request, run: Run) -> Markup:
    paced: Paced = request.app.state.paced
    changing = (run.problem.budget, run.problem.time_limit, run.simulator_version)  # All that a resume can change.
    return await paced.part((run.id, "problem"), lambda: in_own_thread(_draw, run), shows=changing, phase=changing)


def _draw(run: Run) -> Markup:
    """Neighbouring variables that take the same values share a row."""
    parts: dict[Part, list[tuple[str, str]]] = {}
    for (part, name), text in statement(run).items():
        parts.setdefault(part, []).append((name, text))
    alike = groupby(parts[Part.VARIABLES], lambda row: row[1])
    parts[Part.VARIABLES] = [(", ".join(name for name, _ in rows), text) for text, rows in alike]
    return fragment("problem.html", run=run, stated=parts, joints=JOINTS)
