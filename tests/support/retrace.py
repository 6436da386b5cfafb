"""Checks a stored asynchronous run, which no other run with its seed would equal."""

from seqopt.methods.registry import prepare_method
from seqopt.runs.segment import Segment


def is_one_search(store, run_id):
    """Whether its method, stepped from the start with the stored turns and no engine, asks for every stored result
    under its number, reports the stored events and reaches the stored answer."""
    record = store.get(run_id)
    rows = {each.number: (key, each) for key, each in store.observations_between(record, 0, record.last_observation)}
    segment, asked, events = Segment(prepare_method(record.problem), number=0, spent=0, earlier={}), [], []
    for turn in store.turns(record).values():
        step = segment.advance([rows[number][1] for number in turn.arrived], turn)
        asked += [request.key for request in step.requests]
        events += step.events
    chosen, result = step.outcome and step.outcome.chosen, record.result
    return bool(
        chosen
        and all(getattr(chosen, name) == getattr(result, name) for name in ("design", "objective", "constraints"))
        and all(asked[number - 1] == key for number, (key, _) in rows.items())
        and [each.message for each in events] == [each.message for each in store.events(record, 0, record.last_event)]
    )
