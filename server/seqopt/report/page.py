"""The page's template, with escaping and the filters that put numbers into words."""

import math
import re
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from seqopt.methods.candidates import overall_verdict
from seqopt.report.messages import opening_line
from seqopt.report.sheet import print_zoom
from seqopt_client.answers.estimates import figures, interval_words, signed
from seqopt_client.problem.names import nested
from seqopt_client.problem.problem import own_budget
from seqopt_client.problem.statistics import requirement_behind
from seqopt_client.results.result import Estimate
from seqopt_client.text import counted, duration, level, number, percent, visible
from seqopt_client.wording import comparison, decision, design_text, summary
from seqopt_client.wording.requirements import STATUS

_SHARED = (
    counted,
    duration,
    figures,
    interval_words,
    level,
    number,
    opening_line,
    overall_verdict,
    own_budget,
    percent,
    requirement_behind,
    design_text.changes,
    summary.has_confidence,
    design_text.not_in_use,
    summary.runners_up_basis,
    design_text.settings,
    design_text.used,
)
_SIGNS = {"<=": "≤", ">=": "≥", "==": "=", "<": "<", ">": ">"}


@cache
def page() -> Template:
    environment = Environment(
        loader=PackageLoader("seqopt.report"), autoescape=True, undefined=StrictUndefined, finalize=_shown
    )
    environment.globals["holds"] = STATUS
    environment.filters |= {function.__name__: function for function in _SHARED}
    environment.filters |= {
        "sign": _SIGNS.get,
        "with_signs": _with_signs,
        "nested": nested,
        "finite": math.isfinite,
        "signed": _signed,
        "price_effect": decision.price_effect,
        "print_zoom": print_zoom,
        "standing": comparison.standing,
    }
    return environment.get_template("report.html")


def _shown(value: object) -> object:
    return visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _with_signs(comparison: str) -> str:
    return re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"|[<>=]=", lambda part: _SIGNS.get(part[0], part[0]), comparison)


def _signed(change: Estimate) -> tuple[str, str]:
    """With a true minus sign."""
    mean, interval = (re.sub(r"(?<!e)-", "−", each) for each in signed(change))
    return mean, interval
