"""Which mechanisms are varied together, how each is switched off, and on which problems."""

import math
from dataclasses import dataclass, fields, replace
from functools import partial

from benchmarks.ablation import trials
from benchmarks.auto.families import FAMILIES
from seqopt.methods.auto.settings import Settings
from seqopt.numerics.surrogate import SurrogateSettings


@dataclass(frozen=True)
class Study:
    mechanisms: dict
    """By name, the settings that switch it off."""
    problems: dict
    """By name, a trial that takes an instance's number and the settings."""

    def without(self, names):
        changes = {key: value for name in names for key, value in self.mechanisms[name].items()}
        surrogate = {each.name: changes.pop(each.name) for each in fields(SurrogateSettings) if each.name in changes}
        return replace(Settings(), surrogate=SurrogateSettings(**surrogate), **changes)


def _searches(*names):
    return {name: partial(trials.search, name) for name in names}


SMALL_REFINEMENTS = {"probes": 1, "copies": 1, "own_effect": 0, "spectrum": 0, "seed_decay": (-40, 0), "far_weight": 1}
STUDIES = {
    "surrogate": Study(
        {
            "Main effects": {"main_effects": 1e-18},
            "Relevance of each variable": {"relevance": 0.0},
            "Learnt warping": {"learns_warping": False},
            "Choice of link": {"chooses_link": False},
        },
        _searches("log-untold", "few-relevant", "valleys", "small-budget", "mixed"),
    ),
    "seeds": Study(
        {"Common random numbers": {"designs_on_a_seed": 1}},
        _searches("log-told", "basins", "valleys", "small-budget", "inventory"),
    ),
    "search": Study(
        {
            "Variance reduction": {"probing_share": 0.0},
            "Separation of outliers": {"separates_outliers": False},
            "Six small refinements": SMALL_REFINEMENTS,
        },
        # The search for structure takes many-integers, so it says little about this one.
        _searches(*(name for name in FAMILIES if name != "many-integers")),
    ),
    "options": Study(
        {"A trial for each option": {"options_share": 1e-9}, "Distant designs in it": {"options_exploring_share": 0.0}},
        _searches("options"),
    ),
    "exploring": Study(
        {"Exploring batches": {"exploring_share": 0.0, "late_exploring_share": 0.0}},
        _searches("basins", "choice-settings", "forty-choices"),
    ),
    "orders": Study(
        {"Relations between items": {"relations": (1e-18,) * 3}, "Optimistic orders": {"optimistic_share": 0.0}},
        _searches("flow-shop", "changeovers"),
    ),
    # `safety` is left out, since without it so few runs are confirmed that nothing else would show.
    "confirmation": Study(
        {
            "More than two looks": {"most_looks": 2},
            "Interim stage": {"least_saved": math.inf},
            "Nugget that grows far from the level": {"far_nugget": (-40, 0)},
        },
        {name: partial(trials.confirmation, name) for name in ("normal", "lognormal", "queue")}
        | {
            "clinic": partial(trials.hospital, "clinic", 9),
            "cantilever": partial(trials.search, "cantilever", share=0.5),
        },
    ),
}
