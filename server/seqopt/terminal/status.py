"""The state of a run in words, for both the live display and plain lines."""

import math
from dataclasses import dataclass, field

from seqopt.terminal.pace import Pace
from seqopt_client.answers.estimates import ConstraintEstimate, with_interval
from seqopt_client.problem.problem import Problem, compiled, own_budget
from seqopt_client.problem.statistics import requirement_behind
from seqopt_client.results.runs import Run, RunState, Update
from seqopt_client.text import counted, duration, number, one_line, percent
from seqopt_client.wording import decision, design_text, summary

_CONSTRAINTS_SHOWN = 4


@dataclass
class Status:
    run: Run
    step: str = ""
    bound: float | None = None
    _pace: Pace = field(default_factory=Pace)

    def take(self, update: Update, now: float) -> None:
        self.run = update.run
        if self.waiting_for:
            self._pace.restart()
        else:
            self._pace.note(now, self.run.replications)
        for event in update.events:
            self.step = event.message or self.step
            self.bound = self.bound if event.objective_bound is None else event.objective_bound

    @property
    def title(self) -> str:
        problem = self.run.problem
        return f"Run {self.run.id}: {problem.name} (method {problem.method.name}, seed {problem.seed})"

    @property
    def waiting_for(self) -> str:
        return "" if self.run.state.ended else self.run.message

    @property
    def used(self) -> str:
        budget = own_budget(self.run.problem)
        return (
            f"{self.run.replications:,}/{budget:,} replications"
            if budget
            else counted(self.run.replications, "replication")
        )

    @property
    def state(self) -> str:
        """The run's own, or "finishing"."""
        return "finishing" if self.run.finishing and self.run.state == RunState.RUNNING else self.run.state

    @property
    def share_done(self) -> float:
        """Of the replications that the run may take or of its time limit, whichever is more. It may need less."""
        run, problem = self.run, self.run.problem
        if run.state == RunState.COMPLETED:
            return 1.0
        of_time = run.seconds_used / (problem.time_limit or math.inf)
        return min(max(run.replications / (run.finishing_budget or problem.budget), of_time), 1.0)

    def facts(self) -> list[str]:
        run = self.run
        facts = [f"{run.failures:,} failed"] if run.failures else []
        if run.state.ended:
            return [*facts, run.state]
        if run.finishing:
            facts.append("finishing")
        if (left := self._pace.seconds_left(run)) is not None:
            roughly = counted(int(left) + 1, "second") if left < 10 else duration(left)
            facts.append(f"up to {roughly} left")
        if run.workers:
            slots = f" with {run.slots:,} slots" if run.slots != run.workers else ""
            facts.append(counted(run.workers, "worker") + slots)
        if run.workers and run.slot_use is not None:
            facts.append(f"{run.slot_use:.0%} busy")
        return facts

    def best(self) -> list[tuple[str, str]]:
        """Labels and values."""
        rows = []
        if best := self.run.best:
            rows.append(
                (
                    "knee so far" if best.objectives else "best so far",
                    ", ".join(design_text.settings(design_text.used(best))),
                )
            )
            labels = ("first objective", "second objective") if best.objectives else ("objective",)
            rows += zip(labels, map(with_interval, decision.objectives(best)), strict=False)
            # Explicit constraints hold for every design that is tried.
            explicit = compiled(self.run.problem).explicit_texts
            noisy = [each for each in best.constraints if each.expression not in explicit]
            tightest = sorted(noisy, key=summary.slack)[:_CONSTRAINTS_SHOWN]
            rows += [_constraint_row(each, self.run.problem) for each in noisy if each in tightest]
            if others := len(noisy) - len(tightest):
                rows.append(("not shown", f"{counted(others, 'constraint')} with more room"))
        if self.bound is not None:
            side = "upper" if self.run.problem.maximize else "lower"
            rows.append((f"{side} bound on the objective", number(self.bound, 6)))
        return rows

    def line(self) -> str:
        # After the end, the answer follows.
        best = [] if self.run.state.ended else self.best()
        details = [self.waiting_for] if self.waiting_for else [f"{label}: {value}" for label, value in best]
        return one_line("; ".join([", ".join([self.used, *self.facts()]), *details]))


def _constraint_row(found: ConstraintEstimate, problem: Problem) -> tuple[str, str]:
    if not (requirement := requirement_behind(found.expression)):
        return summary.figure_label(found, problem), with_interval(found)
    share = percent(round(found.mean, 3)) if math.isfinite(found.mean) else "an unknown share"
    return requirement, f"{share} of replications are within the limit, and {percent(found.bound)} must be"
