"""The list of a comparison as protobuf messages. `names` is always the problem's variables, in their order."""

from collections.abc import Sequence

from seqopt_client.results.result import ComparedDesign
from seqopt_client.v1 import run_pb2 as pb
from seqopt_client.wire.values import read_values, write_values


def listed_to_wire(entry: ComparedDesign) -> pb.ListedDesign:
    message = pb.ListedDesign(name=entry.name)
    write_values(message.design, entry.design)
    return message


def listed_from_wire(message: pb.ListedDesign, names: Sequence[str]) -> ComparedDesign:
    return ComparedDesign(name=message.name, design=read_values(message.design, names))
