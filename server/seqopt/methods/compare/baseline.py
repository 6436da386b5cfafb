"""The problem's baseline beside a comparison's choice. It is no candidate, unless the list has it too."""

from seqopt.methods.base import Outcome, Request, Steps
from seqopt.methods.compare.looks import look_within, share
from seqopt.methods.compare.selection import Selection
from seqopt.methods.confirmation.baseline import Baseline
from seqopt.methods.confirmation.judging import Judge
from seqopt_client.evaluations.observations import Purpose


def beside_baseline(selection: Selection, outcome: Outcome) -> Steps[Outcome]:
    """The baseline gets the choice's seeds, as far as the budget goes.

    Those seeds made the choice, so a noisy improvement takes the risk of one statement among those of all designs.
    """
    formulation, context, samples = selection.formulation, selection.context, selection.samples
    design, baseline = formulation.problem.baseline, Baseline(formulation)
    if design is None or design == outcome.chosen.design:
        return baseline.compared(outcome, (), selection.judge, selection.risks.choice)
    run = samples.whole_run()
    known = {each.seed: each for each in run if each.design == design and each.purpose != Purpose.IMPORTED}
    chosen = samples.observations(selection.standings.leader)
    size = len(chosen) if formulation.has_noisy_objective else min(len(chosen), baseline.wanted)
    while True:
        size = int(look_within(size))
        requests = [
            Request(design, each.seed, Purpose.CONFIRMATION) for each in chosen[:size] if each.seed not in known
        ]
        if context.cost(requests) <= context.remaining:
            break
        size -= 1
    if requests:
        known |= {each.seed: each for each in (yield requests)}
    baseline.observations = [known[each.seed] for each in chosen[:size]]
    judge = Judge(formulation, [each for each in run if each.design != design])
    risk = selection.risks.choice if formulation.has_noisy_objective else selection.risks.objective
    return baseline.compared(outcome, chosen[:size], judge, risk * float(share(size)))
