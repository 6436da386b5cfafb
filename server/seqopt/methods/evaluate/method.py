"""Simulates every row equally often. Nothing is chosen, so each interval is that of a plain sample."""

from collections.abc import Sequence
from itertools import islice

from seqopt.methods.base import Method, Outcome, Request, Statistics, Steps
from seqopt.methods.confirmation.risk import allotment
from seqopt.methods.context import Context
from seqopt.methods.evaluate.rows import Row, outcome
from seqopt.methods.seeds import seed_stream
from seqopt.numerics.formulation import Formulation
from seqopt_client.errors import ProblemError
from seqopt_client.evaluations.observations import Purpose
from seqopt_client.inputs.evaluation import check_rows, settings_of
from seqopt_client.problem.fields import Fields
from seqopt_client.problem.problem import check_replaceable
from seqopt_client.remedies import GIVE_A_LIST
from seqopt_client.results.result import ComparedDesign

_LARGEST_BATCH = 5_000  # It bounds the requests that wait in memory, and is far more than there are slots.
_OWN_SEEDS = 1  # A part of the stream that no search reaches. On a search's seeds, its answer would look too good.
_FEWEST = 2  # That give an interval, or check a model that is declared deterministic.


class Evaluate(Method):
    option_names = ("parameters",)
    most_objectives = 2
    statistics = Statistics.ANY

    def __init__(self, formulation: Formulation, options: Fields) -> None:
        super().__init__(formulation, options)
        self._settings = settings_of(formulation.problem)
        check_replaceable(formulation.problem, self._settings[0])

    @classmethod
    def objection(cls, formulation: Formulation) -> str | None:
        return None

    def take_designs(self, listed: Sequence[ComparedDesign]) -> None:
        if not listed:
            raise ProblemError("method.name", f"evaluate needs a list of designs. {GIVE_A_LIST['evaluate']}.")
        check_rows(rows := len(listed) * len(self._settings))
        if (budget := self.formulation.problem.budget) < (least := _FEWEST * rows * self.formulation.calls):
            raise ProblemError("budget", f"is {budget:,}, and the {rows:,} rows need at least {least:,} replications.")
        self.listed = listed

    def search(self, context: Context) -> Steps[Outcome]:
        rows = [Row(self.formulation, each, setting) for each in self.listed for setting in self._settings]
        simulated = [each for each in rows if each.is_allowed]
        count = _FEWEST if self.formulation.problem.simulator.deterministic else context.budget // len(rows)
        seeds = islice(seed_stream(context.seed, 0, _OWN_SEEDS), count)
        while simulated and (batch := list(islice(seeds, _LARGEST_BATCH // len(simulated)))):
            observations = yield [
                Request(row.design, seed, Purpose.CONFIRMATION, parameters=row.parameters)
                for seed in batch
                for row in simulated
            ]
            for at, row in enumerate(simulated):
                row.observations += observations[at :: len(simulated)]
        # A resume looks again at a sample that has been seen, so it has less risk to spend.
        risk = min((1 - self.confidence) / 2, allotment(self.confidence, context.resumption.count))
        return outcome(rows, self.confidence, risk)
