"""Enforces the rules that the schemas declare on their fields, and fills in their defaults."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Collection, Iterable, Iterator
from typing import Any, TypeVar

from google.protobuf import any_pb2
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError, Message
from google.protobuf.unknown_fields import UnknownFieldSet

from gridwright.errors import Issue, StudyError, unknown
from gridwright.v1 import rules_pb2
from gridwright.v1.series_pb2 import Series, Signal

LARGEST_NUMBER = 1e15

AnyMessage = TypeVar("AnyMessage", bound=Message)

_RANGES = (
    ("min", operator.ge, "at least"),
    ("above", operator.gt, "above"),
    ("max", operator.le, "at most"),
    ("below", operator.lt, "below"),
)
_CASTS = {FieldDescriptor.CPPTYPE_DOUBLE: float, FieldDescriptor.CPPTYPE_BOOL: bool}


def join(path: str, key: str) -> str:
    """Return the path of a key below `path`."""
    return f"{path}.{key}" if path and key else path or key


@functools.cache
def is_map(field: Any) -> bool:
    """Whether a field is a map."""
    return bool(field.message_type and field.message_type.GetOptions().map_entry)


@functools.cache
def rule_of(field: Any) -> rules_pb2.Rule:
    """Return the rule that a field declares."""
    rule: rules_pb2.Rule = field.GetOptions().Extensions[rules_pb2.rule]
    return rule


def walk(message: Message, path: str = "") -> Iterator[tuple[Message, str]]:
    """Yield a message and every message inside it, each with its path."""
    yield message, path
    for field, value in message.ListFields():
        if not field.message_type:
            continue
        place = join(path, field.name)
        if is_map(field):
            items = [(value[key], join(place, key)) for key in sorted(value)]
        elif field.is_repeated:
            items = [(item, f"{place}[{position}]") for position, item in enumerate(value)]
        else:
            items = [(value, place)]
        for item, item_path in items:
            if isinstance(item, Message):
                yield from walk(item, item_path)


def with_defaults(message: AnyMessage) -> AnyMessage:
    """Give the fields that are left out their declared defaults, in place."""
    for part, _ in walk(message):
        for name, default in _defaults_of(part.DESCRIPTOR):
            if not part.HasField(name):
                setattr(part, name, default)
    return message


@functools.cache
def _defaults_of(descriptor: Any) -> list[tuple[str, Any]]:
    declared = (field for field in descriptor.fields if rule_of(field).HasField("default"))
    return [(f.name, _CASTS.get(f.cpp_type, int)(rule_of(f).default)) for f in declared]


@functools.lru_cache(maxsize=4096)
def _fields_to_check(descriptor: Any, given: tuple[str, ...]) -> list[Any]:
    """A feeder has thousands of messages that give the same few of their many fields."""
    return [f for f in descriptor.fields if f.name in given or rule_of(f).required]


def unpack(packed: any_pb2.Any | None, options_type: type[AnyMessage], path: str) -> AnyMessage:
    """Return a plugin's options with their defaults. Absent options are all defaults."""
    options = options_type()
    if packed is not None and packed.value and not packed.type_url:
        expected = f"type.googleapis.com/{options.DESCRIPTOR.full_name}"
        raise StudyError.at(path, f"the options have a value but no type_url; set it to {expected}")
    try:
        if packed is None or not packed.type_url or packed.Unpack(options):
            return with_defaults(options)
    except DecodeError:
        pass
    raise StudyError.at(path, f"the options must be a {options.DESCRIPTOR.full_name} message")


def broken_rules(message: Message, path: str = "", series: Collection[str] = ()) -> Iterator[Issue]:
    """Yield every broken rule, and every name of a series that is not among `series`."""
    for part, place in walk(message, path):
        extras: Any = UnknownFieldSet(part)
        for extra in extras:
            yield Issue(place, f"field number {extra.field_number} is unknown to this version")
        if isinstance(part, Signal):
            yield from (
                Issue(place, unknown("series", name, series))
                for name in part.series
                if name not in series
            )
        given = {field.name: value for field, value in part.ListFields()}
        for field in _fields_to_check(part.DESCRIPTOR, tuple(given)):
            rule, here = rule_of(field), join(place, field.name)
            if field.name not in given:
                if rule.required:
                    yield Issue(here, "this key is required; add it")
            elif rule.file:
                yield Issue(
                    here, "files are read only when a study is loaded; give the data itself"
                )
            elif not field.message_type and not (isinstance(part, Series) and field.is_repeated):
                values = given[field.name] if field.is_repeated else [given[field.name]]
                yield from (Issue(here, fault) for fault in _faults(values, field, rule))


@functools.cache
def _bounds_of(field: Any) -> list[tuple[Any, str, float]]:
    rule: Any = rule_of(field)
    return [(test, words, getattr(rule, n)) for n, test, words in _RANGES if rule.HasField(n)]


def _faults(values: Iterable[Any], field: Any, rule: Any) -> Iterator[str]:
    for value in values:
        if field.enum_type and value not in field.enum_type.values_by_number:
            yield f"{value} is not a value of {field.enum_type.name}"
        elif isinstance(value, float) and not (
            math.isfinite(value) and abs(value) <= LARGEST_NUMBER
        ):
            yield f"must be a number within ±{LARGEST_NUMBER:g}; for no limit, leave the key out"
        elif not all(test(value, bound) for test, _, bound in _bounds_of(field)):
            allowed = " and ".join(f"{words} {bound:g}" for _, words, bound in _bounds_of(field))
            is_share = max(rule.max, rule.below) == 1 and 1 < value <= 100
            hint = f"; for {value:g}% write {value / 100:g}" if is_share else ""
            yield f"must be {allowed}, not {value:g}{hint}"


def repeated_names(items: Iterable[Any], path: str) -> Iterator[Issue]:
    """Yield an issue for each item of a list whose name an earlier one has."""
    seen: set[str] = set()
    for position, item in enumerate(items):
        if item.name and item.name in seen:
            yield Issue(f"{path}[{position}].name", f"{item.name!r} is used twice; rename one")
        seen.add(item.name)
