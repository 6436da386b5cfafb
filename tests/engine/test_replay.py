"""What the engine does about a method that changes or breaks its rules."""

import pytest

import seqopt
from seqopt.local.archive import Archive
from seqopt.methods import registry
from seqopt.methods.base import Method, Outcome, Request
from tests.support import bowl
from tests.support.bowls import bowl_problem, history


class Sweep(Method):
    """Spends its whole budget on one design, in batches."""

    design = (1, 1)
    batch = 5
    overspend = 0

    @classmethod
    def objection(cls, formulation):
        return None

    def search(self, context):
        design = dict(zip("ab", self.design, strict=True))
        while context.remaining:
            count = min(self.batch, context.remaining) + self.overspend
            yield [Request(design, seed) for seed in context.fresh_seeds(count)]
            yield seqopt.Event(message=f"{context.remaining} left")
        return Outcome(chosen=seqopt.Candidate(design=design), confidence=0.95, stop_reason="budget_spent")


@pytest.fixture(autouse=True)
def sweep(monkeypatch):
    monkeypatch.setitem(registry.METHODS, "sweep", "tests.engine.test_replay:Sweep")


@pytest.mark.parametrize("change", [("design", (2, 2)), ("batch", 4)])
def test_a_replay_that_departs_keeps_every_result_and_the_budget(tmp_path, monkeypatch, change):
    database, made = str(tmp_path / "runs.db"), []

    def simulate(design, seed):
        made.append(seed)
        if len(made) == 13:
            raise KeyboardInterrupt
        return bowl.simulate(design, seed)

    with pytest.raises(KeyboardInterrupt):
        seqopt.optimize(bowl_problem(budget=30), simulate, method="sweep", db=database)
    with Archive(database) as archive:
        (run,) = archive.runs()
        before = history(archive.evaluations(run))
        monkeypatch.setattr(Sweep, *change)

        result = seqopt.resume(run.id, simulate, db=database)

        after = history(archive.evaluations(run))
        assert after[:12] == before
        assert len(after) == result.replications == len(made) - 1 == 30
        departures = [event for event in archive.events(run) if event.kind == seqopt.EventKind.DIVERGENCE]
        # Other batch sizes ask for the same evaluations in the same order, which is no departure.
        assert len(departures) == (change[0] == "design")


@pytest.mark.parametrize(
    ("change", "reason"), [(("overspend", 1), "asked for 4 replications with 3 left"), (("design", (5, 5)), "explicit")]
)
def test_a_method_cannot_exceed_the_budget_or_an_explicit_constraint(monkeypatch, change, reason):
    monkeypatch.setattr(Sweep, *change)
    with pytest.raises(seqopt.RunFailedError, match=reason):
        seqopt.optimize(bowl_problem(budget=3, subject_to=["a + b <= 9"]), lambda *_: pytest.fail(), method="sweep")
