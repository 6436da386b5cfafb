"""Values, enums and message sizes: what all the other conversions share."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import StrEnum
from typing import Any, Generic, TypeVar

from google.protobuf.internal.containers import MessageMap
from google.protobuf.message import Message

from seqopt_client.v1 import problem_pb2 as pb

Member = TypeVar("Member", bound=StrEnum)
Part = TypeVar("Part", bound=Message)

# Even with one more part of the largest size, a message stays under the 4 MiB that gRPC accepts by default.
_GROUP_BYTES = 1 << 20


def write_value(message: pb.Value, value: Any) -> None:
    if isinstance(value, bool):
        message.flag = value
    elif isinstance(value, int):
        message.integer = value
    elif isinstance(value, float):
        message.real = value
    elif isinstance(value, str):
        message.text = value
    elif isinstance(value, Mapping):
        message.table.order.extend(value)
        message.table.SetInParent()
        write_values(message.table.entries, value)
    elif value is not None:
        write_list(message.list, value)


def write_list(message: pb.ValueList, values: Iterable[Any]) -> None:
    message.SetInParent()
    for value in values:
        write_value(message.values.add(), value)


def write_values(messages: "MessageMap[str, pb.Value]", values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        write_value(messages[name], value)


def read_value(message: pb.Value) -> Any:
    kind = message.WhichOneof("kind")
    if kind == "list":
        return [read_value(item) for item in message.list.values]
    if kind == "table":
        return read_values(message.table.entries, message.table.order)
    return getattr(message, kind) if kind else None


def read_values(messages: Mapping[str, pb.Value], order: Sequence[str] = ()) -> dict[str, Any]:
    return {name: read_value(messages[name]) for name in ordered(messages, order)}


def ordered(entries: Mapping[str, object], order: Sequence[str] = ()) -> list[str]:
    """The keys in `order`, then the others by name. A protobuf map's own order differs from process to process."""
    keys = [key for key in order if key in entries]
    return keys if len(keys) == len(entries) else keys + sorted(set(entries) - set(keys))


def in_order(entries: Mapping[str, Any]) -> dict[str, Any]:
    return {key: entries[key] for key in ordered(entries)}


def optional(message: Message, field: str) -> Any:
    return getattr(message, field) if message.HasField(field) else None


class EnumCodec(Generic[Member]):
    """Pairs an enum's members with the protobuf values that are named PREFIX_MEMBER, after PREFIX_UNSPECIFIED."""

    def __init__(self, members: type[Member], descriptor: Any) -> None:
        prefix, values = descriptor.values[0].name.removesuffix("UNSPECIFIED"), descriptor.values_by_name
        self.numbers: dict[Member, Any] = {each: values[prefix + each.name].number for each in members}
        self.members: dict[int, Member] = {number: each for each, number in self.numbers.items()}


def size_limited(parts: Iterable[Part]) -> Iterator[list[Part]]:
    """The parts in groups that each fit in one message."""
    group: list[Part] = []
    size = 0
    for part in parts:
        group.append(part)
        size += part.ByteSize()
        if size >= _GROUP_BYTES:
            yield group
            group, size = [], 0
    if group:
        yield group
