"""Finds the runs that match a filter, from the few columns that every schema has.

SQL narrows the rows by state. Names and verdicts are judged here: a name is escaped JSON and a verdict is protobuf,
and the databases disagree on what upper and lower case are.
"""

import json

from google.protobuf.message import DecodeError
from sqlalchemy import Connection, func, select

from seqopt.store.records import AnyRow
from seqopt.store.schema import runs
from seqopt_client import limits
from seqopt_client.results.run_filter import RunFilter
from seqopt_client.results.runs import RunState
from seqopt_client.v1 import run_pb2 as pb
from seqopt_client.wire.runs import VERDICTS

_OPENING = '{"name":'  # Of every stored problem.
_HEAD = len(_OPENING) + 2 + 12 * limits.NAME_LENGTH  # The longest escape of one character has 12.
_ROWS_AT_ONCE = 50  # A result may take a megabyte.
_decode_start = json.JSONDecoder().raw_decode


def search(connection: Connection, wanted: RunFilter) -> dict[int, bool]:
    """The numbers of the runs that may match, newest first, each with whether its row is enough to show that it does.

    It is not for a damaged run. Nor is it for the state of an unfinished one, which may be waiting or abandoned.
    """
    query = select(runs.c.number).order_by(runs.c.number.desc())
    if not wanted:
        return dict.fromkeys(connection.scalars(query), True)
    query = query.add_columns(runs.c.id, runs.c.state, func.substr(runs.c.problem, 1, _HEAD).label("head"))
    if wanted.states:
        query = query.where(runs.c.state.in_([each.value for each in {*wanted.states, RunState.RUNNING}]))
    if wanted.verdicts:
        query = query.add_columns(runs.c.result).where(runs.c.result.is_not(None))
        query = query.execution_options(yield_per=_ROWS_AT_ONCE)
    judged = ((row.number, _matches(row, wanted)) for row in connection.execute(query))
    return {number: bool(matches) for number, matches in judged if matches is not False}


def _matches(row: AnyRow, wanted: RunFilter) -> bool | None:
    try:
        if wanted.search and not wanted.finds(row.id, _decode_start(row.head.removeprefix(_OPENING))[0]):
            return False
        if row.state == RunState.RUNNING and (wanted.states or wanted.verdicts):
            return None
        return (
            not wanted.verdicts or VERDICTS.members[pb.Result.FromString(row.result).chosen.verdict] in wanted.verdicts
        )
    except (ValueError, TypeError, KeyError, DecodeError):
        return None
