"""Looks inside a request, and inside the messages packed in it. Only tasks know all their types."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from google.protobuf.any_pb2 import Any as Packed
from google.protobuf.message import Message

from gridwright.errors import Issue
from gridwright.study.packed import unpacked, walk_inside
from gridwright.study.rules import is_map, join, walk
from gridwright.v1.files_pb2 import File
from gridwright.v1.job_service_pb2 import FieldViolation

_KEY = re.compile(r"\.?([^.\[]+)")
_ITEM = re.compile(r"\[([^\]]*)\]|\.([^.\[]+)")


def canonical(message: Message) -> bytes:
    """Return bytes that are the same for equal messages. It repacks what is packed in `message`."""
    for part, _ in walk(message):
        if isinstance(part, Packed) and (inner := unpacked(part)) is not None:
            part.type_url, part.value = inner.DESCRIPTOR.full_name, canonical(inner)
    return message.SerializeToString(deterministic=True)


def violation_of(issue: Issue, request: Message) -> FieldViolation:
    """Return an issue with its path among the request's own fields."""
    violation = FieldViolation(key=issue.path, file=issue.file, line=issue.line)
    if issue.file:
        files = (path for part, path in walk_inside(request) if _is_called(part, issue.file))
        violation.field, violation.description = next(files, ""), str(issue)
        return violation
    # The engine gives paths from the part that it was handed, most often the study.
    found = []
    for root, message in _roots(request):
        path, rest, given = _follow(message, issue.path)
        is_study = root.rpartition(".")[2] == "study"
        found.append(((not rest, given, bool(path), is_study and not path), join(root, path), rest))
    _, violation.field, rest = max(found, key=lambda each: each[0])
    violation.description = f"{issue.path}: {issue.message}" if rest else issue.message
    return violation


def _is_called(part: Message, name: str) -> bool:
    return isinstance(part, File) and part.name == name


def _roots(request: Message, path: str = "", depth: int = 2) -> Iterator[tuple[str, Message]]:
    """Yield a request and the messages near its top, outermost first."""
    yield path, request
    fields: Any = request.DESCRIPTOR.fields
    for field in fields if depth else ():
        if field.message_type and not field.is_repeated:
            part = getattr(request, field.name)
            if isinstance(part, Packed) and (part := unpacked(part)) is not None:
                yield from _roots(part, join(path, field.name), depth - 1)
            elif part is not None:
                yield join(path, field.name), part


def _follow(message: Any, rest: str) -> tuple[str, str, int]:
    """Return the real path as far as `rest` leads, what is left, and how many steps were given."""
    path, given = "", 0
    while rest and isinstance(message, Message):
        if isinstance(message, Packed) and (message := unpacked(message)) is None:
            return join(path, rest.lstrip(".")), "", given  # Only the plugin knows its fields.
        fields = message.DESCRIPTOR.fields_by_name
        if not (key := _KEY.match(rest)):
            break
        if key[1] not in fields:
            # A study file gives a plugin's options beside the common keys.
            if not isinstance(options := getattr(message, "options", None), Packed):
                break
            path, message = join(path, "options"), options
            continue
        field: Any = fields[key[1]]
        given += any(each.name == field.name for each, _ in message.ListFields())
        path, rest, message = join(path, key[1]), rest[key.end() :], getattr(message, key[1])
        if rest and field.is_repeated:
            step, rest, message = (_entry if is_map(field) else _item)(message, rest)
            path += step
    return path, rest, given


def _entry(entries: Any, rest: str) -> tuple[str, str, Any]:
    """A key may hold dots, so the longest that fits is taken."""
    keys = [key for key in entries if re.match(rf"\.{re.escape(str(key))}($|[.\[])", rest)]
    if not keys:
        return "", rest, None
    key = max(keys, key=lambda key: len(str(key)))
    return f".{key}", rest[len(str(key)) + 1 :], entries[key]


def _item(items: Any, rest: str) -> tuple[str, str, Any]:
    if found := _ITEM.match(rest):
        word = found[1] or found[2] or ""
        named = (n for n, item in enumerate(items) if getattr(item, "name", None) == word)
        position = int(word) if word.isdecimal() else next(named, len(items))
        if position < len(items):
            return f"[{position}]", rest[found.end() :], items[position]
    return "", rest, None
