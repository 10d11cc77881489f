"""Keeps the finished solves of a longer piece of work, so that another attempt need not redo them."""

from __future__ import annotations

import hashlib

from google.protobuf.message import Message

from gridwright.solving.checkpoint import Shelf
from gridwright.v1.result_pb2 import LIMIT_CANCELLED, Result


def digest_of(message: Message) -> str:
    """Return a key for what is solved."""
    return hashlib.sha256(message.SerializeToString(deterministic=True)).hexdigest()


def recall_result(shelf: Shelf, key: str) -> Result | None:
    """Return the result that an earlier attempt kept."""
    content = shelf.read(key)
    return None if content is None else Result.FromString(content)


def keep_result(shelf: Shelf, key: str, result: Result) -> None:
    """Keep a result, unless it was cut short from outside."""
    if result.limit != LIMIT_CANCELLED:
        shelf.write(key, result.SerializeToString())
