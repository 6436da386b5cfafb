"""The search as a whole: pilot moves, cooling, selection of the best design seen, and its confirmation."""

import heapq
import math

from seqopt.methods.annealing.archive import Archive, State
from seqopt.methods.annealing.cooling import Cooling
from seqopt.methods.annealing.walk import Walk
from seqopt.methods.base import Method, Outcome, SearchError, Statistics, Steps
from seqopt.methods.confirmation import confirm, settle
from seqopt.methods.confirmation.sizes import confirmation_reserve
from seqopt.methods.context import BUDGET_SPENT, Context
from seqopt.methods.prices import with_prices
from seqopt.numerics.formulation import Formulation, sample
from seqopt.numerics.noise import varies
from seqopt_client.problem.fields import Fields
from seqopt_client.results.runs import Event

_SELECTION_SHARE = 0.15
# An epoch that is fitted to the budget ends after this many times the moves that it could pay for.
_MOVES_PER_PAID_MOVE = 5
_MOVES_WITHOUT_SIMULATION = 2000


class Annealing(Method):
    option_names = (*Cooling.option_names, "replications", "selection_replications", "exchange_probability")
    statistics = Statistics.QUANTILE_BOUNDS
    can_finish_early = True

    def __init__(self, formulation: Formulation, options: Fields) -> None:
        super().__init__(formulation, options)
        self._cooling = Cooling(options)
        self._replications = options.integer("replications", 5, 1, 100_000)
        self._selection = options.integer("selection_replications", 8 * self._replications, 0, 1_000_000)
        self._exchange_chance = options.number("exchange_probability", 0.5)
        if not 0 <= self._exchange_chance <= 1:
            options.refuse("exchange_probability", f"must be from 0 to 1, not {self._exchange_chance:g}.")

    @classmethod
    def objection(cls, formulation: Formulation) -> str | None:
        if formulation.objective is None:
            return "a problem without an objective"
        equality = next((each for each in formulation.noisy_constraints if each.relation == "=="), None)
        return f"an equality on a response ({equality})" if equality else None

    def rounds(self, budget: int, slots: int) -> float:
        reserve = confirmation_reserve(self.formulation, budget)
        moves = (budget - reserve) / self._replications
        return moves * math.ceil(self._replications / slots) + math.ceil(reserve / slots)

    def search(self, context: Context) -> Steps[Outcome]:
        if settled := (yield from settle(self.formulation, context, self.confidence)):
            return settled
        reserve = confirmation_reserve(self.formulation, context.remaining)
        spendable = context.remaining - reserve
        replications = max(1, min(self._replications, self.formulation.budget // 8, spendable))
        archive = Archive(self.formulation, context, self.confidence)
        walk = Walk(
            self.formulation.space,
            context,
            archive,
            replications=replications,
            reserve=reserve,
            exchange_chance=self._exchange_chance,
            confidence=self.confidence,
        )
        walk.kept = self._for_selection(spendable)
        spent = context.spent
        yield from walk.begin()
        # Only now is it known what a time limit allows.
        walk.kept = self._for_selection(context.spent - spent + context.available(reserve))
        yield from self._anneal(walk, archive, context, reserve, replications)
        stop_reason = walk.stop_reason or ("cooled" if context.stop_reason == BUDGET_SPENT else context.stop_reason)
        chosen = yield from self._select(archive, replications, reserve, walk.moves)
        notes = []
        if stop_reason == BUDGET_SPENT and self._cooling.epoch_length:
            notes.append("The search did not reach the final temperature. Resume with more budget to go on.")
        outcome = yield from confirm(
            self.formulation,
            context,
            chosen.design,
            archive.observations,
            confidence=self.confidence,
            stop_reason=stop_reason,
            notes=notes,
            iteration=walk.moves,
            has_stalled=stop_reason in ("frozen", "no_neighbours"),
        )
        return with_prices(outcome, self.formulation, archive.observations)

    def _for_selection(self, spendable: int) -> int:
        """A schedule that the user has set in full comes first, and selection gets what it leaves."""
        fitted = self._cooling.epoch_length is None and self._selection > self._replications
        return min(int(_SELECTION_SHARE * spendable), 5 * self._selection) if fitted else 0

    def _anneal(self, walk: Walk, archive: Archive, context: Context, reserve: int, replications: int) -> Steps[None]:
        def affordable_moves() -> int:
            simulated = self.formulation.noisy_expressions
            return (context.available(reserve) - walk.kept) // replications if simulated else _MOVES_WITHOUT_SIMULATION

        rises: list[float] = []
        if self._cooling.needs_pilot:
            length = min(10 + 4 * int(self.formulation.space.free.sum()), max(3, affordable_moves() // 5))
            # On a plateau at 0 nothing yet tells the objective's units, so the pilot goes on until something does.
            longest = max(length, affordable_moves() // 2)
            while len(rises) < (length if walk.cost or any(rises) else longest) and not walk.stop_reason:
                rises.append((yield from walk.move(0.0, 1.0)))
        temperatures = self._cooling.temperatures(archive.without_penalties(rises), walk.cost)
        for epoch, temperature in enumerate(temperatures):
            share = affordable_moves() / (len(temperatures) - epoch)
            floor = -math.inf if self._cooling.epoch_length else affordable_moves() - share
            for _ in range(self._cooling.epoch_length or math.ceil(_MOVES_PER_PAID_MOVE * share)):
                if walk.stop_reason:
                    return
                # Whole moves only, so with more epochs than moves some epochs are skipped.
                if affordable_moves() - 0.5 < floor:
                    break
                yield from walk.move(temperature, temperatures[0])

    def _select(self, archive: Archive, replications: int, reserve: int, iteration: int) -> Steps[State]:
        """Replicate whichever design looks best until it keeps its lead: the best of many small samples is lucky."""
        archive.recall_everything()
        queue = [(state.rank, order, state) for order, state in enumerate(archive.states.values()) if state.usable]
        if not queue:
            error = next((each.error for each in reversed(archive.observations) if each.error), "")
            raise SearchError(f"No design that was tried gave a usable objective. {error}".strip())
        heapq.heapify(queue)
        wanted = self._selection if replications == 1 or self._is_noisy(archive) else 0
        retested: dict[int, State] = {}
        while len((leader := queue[0][2]).observations) < wanted and leader.usable:
            state = yield from archive.state(leader.design, len(leader.observations) + replications, reserve)
            if state is None:
                # A leader that could not be tested gives way to one that was, unless that one is less feasible.
                tested = min(retested.values(), key=lambda each: each.rank, default=leader)
                leader = tested if tested.rank[0] <= leader.rank[0] else leader
                break
            order = queue[0][1]
            retested[order] = state
            heapq.heapreplace(queue, (state.rank, order, state))
        message = f"Selected, on {len(leader.observations)} replications."
        yield Event(iteration=iteration, message=message, best=leader.candidate)
        return leader

    def _is_noisy(self, archive: Archive) -> bool:
        expressions = self.formulation.noisy_expressions
        return any(
            varies(sample(each, state.observations)) for state in archive.states.values() for each in expressions
        )
