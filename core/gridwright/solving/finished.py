"""Keeps the finished solves of a longer piece of work, so that another attempt need not redo them."""

from __future__ import annotations

import functools
import hashlib
from typing import Any

from google.protobuf.any_pb2 import Any as Packed
from google.protobuf.message import Message

from gridwright.solving.checkpoint import Shelf
from gridwright.study.packed import unpacked


class Finished:
    """The answers of one function, where a shelf can keep them. Otherwise it keeps nothing."""

    def __init__(self, place: object, work: object) -> None:
        self._shelf = place if isinstance(place, Shelf) else None
        self._work = _key(work) if self._shelf else None

    def recall(self, item: object) -> Any:
        """Return the answer that an earlier attempt kept, or None."""
        if self._shelf and (key := self._key_of(item)) and (content := self._shelf.read(key)):
            return unpacked(Packed.FromString(content))
        return None

    def keep(self, item: object, answer: object) -> None:
        """Keep an answer that is a message."""
        if self._shelf and isinstance(answer, Message) and (key := self._key_of(item)):
            packed = Packed()
            packed.Pack(answer)
            self._shelf.write(key, packed.SerializeToString())

    def _key_of(self, item: object) -> str | None:
        return self._work and _key((self._work, item))


def _key(value: object) -> str | None:
    """Return a digest of all that a value holds, or None where that cannot be told."""
    if isinstance(value, functools.partial):
        name = getattr(value.func, "__qualname__", object())
        return _key((name, value.args, sorted(value.keywords.items())))
    if isinstance(value, tuple | list):
        keys = [_key(part) for part in value]
        return None if None in keys else _key(" ".join(map(str, keys)))
    if isinstance(value, Message):
        return hashlib.sha256(value.SerializeToString(deterministic=True)).hexdigest()
    if value is None or isinstance(value, str | int | float):
        return hashlib.sha256(repr(value).encode()).hexdigest()
    return None
