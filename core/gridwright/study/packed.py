"""Looks inside the messages that are packed in others, where their types are known."""

from __future__ import annotations

from collections.abc import Iterator

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.any_pb2 import Any as Packed
from google.protobuf.message import DecodeError, Message

from gridwright.study.rules import walk


def unpacked(packed: Packed) -> Message | None:
    """Return a copy of what is packed, or None if its type is unknown or it is damaged."""
    try:
        kind = descriptor_pool.Default().FindMessageTypeByName(packed.TypeName())
        return message_factory.GetMessageClass(kind).FromString(packed.value)
    except (KeyError, DecodeError):
        return None


def walk_inside(message: Message, path: str = "") -> Iterator[tuple[Message, str]]:
    """As `walk`, and on into copies of the packed messages."""
    for part, place in walk(message, path):
        yield part, place
        if isinstance(part, Packed) and (inner := unpacked(part)) is not None:
            yield from walk_inside(inner, place)


def without_unknown(message: Message) -> tuple[Message, list[str]]:
    """Return a copy without what cannot be unpacked, and a warning for each such part."""
    copy, notes = type(message)(), []
    copy.CopyFrom(message)
    for part, path in walk(copy):
        if not isinstance(part, Packed) or not part.ByteSize():
            continue
        if (inner := unpacked(part)) is None:
            notes.append(
                f"{path} is left out of the JSON, since its type {part.TypeName()} is unknown here. "
                "Install its plugin, or call the client's load_schemas(); a .binpb file keeps it."
            )
            part.Clear()
        else:
            readable, found = without_unknown(inner)
            part.Pack(readable)
            notes += [f"{path}.{note}" for note in found]
    return copy, notes
