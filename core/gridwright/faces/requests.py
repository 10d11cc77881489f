"""Fills a request from Python's values, or from a YAML file and overrides."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from gridwright.engine import check_study
from gridwright.errors import StudyError, under, unknown
from gridwright.faces.files import in_file, opened, read_file, read_saved
from gridwright.registry import Registry
from gridwright.results import Plan
from gridwright.study import document
from gridwright.study.load import StudyFile
from gridwright.study.reader import Reader, short_names
from gridwright.study.rules import is_map
from gridwright.v1.files_pb2 import File
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

AnyMessage = TypeVar("AnyMessage", bound=Message)
_FROM_PATHS = (Study.DESCRIPTOR, Result.DESCRIPTOR, File.DESCRIPTOR)


def filled(message: AnyMessage, values: Mapping[str, Any], registry: Registry) -> AnyMessage:
    """Replace a message's fields with those values that are not None, and return it.

    An enum takes its short name and a message takes a dictionary. A study, a result or a file
    takes a path, and the first two also take a `Plan`.
    """
    fields = message.DESCRIPTOR.fields_by_name
    for key, value in values.items():
        if key not in fields:
            raise StudyError.at(key, unknown("key", key, fields))
        if value is None:
            continue
        field: Any = fields[key]
        try:
            if is_map(field):
                given = value
            elif field.is_repeated:
                is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
                given = [_value(field, item, registry) for item in (value if is_list else [value])]
            else:
                given = _value(field, value, registry)
            part = type(message)(**{key: given})
        except (TypeError, ValueError) as error:
            cause = f"it cannot be {repr(value)[:50]} ({error})"
            raise StudyError.at(key, f"{cause}; give a value of its own type") from None
        message.ClearField(key)
        message.MergeFrom(part)
    return message


def taken(values: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove the values of these names, and return them."""
    return {name: values.pop(name) for name in names if name in values}


def _value(field: Any, value: Any, registry: Registry) -> Any:
    kind = field.message_type
    if field.enum_type and isinstance(value, str):
        names = short_names(field.enum_type)
        if value not in field.enum_type.values_by_name and value.lower() not in names:
            raise StudyError.at(field.name, unknown("value", value, names))
        return names.get(value.lower(), value)
    if isinstance(value, np.generic):
        value = value.item()
    is_study = kind is Study.DESCRIPTOR and isinstance(value, Mapping)
    if is_study or (kind in _FROM_PATHS and isinstance(value, str | os.PathLike | Plan)):
        return _loaded(kind, value, registry)
    if kind is not None and isinstance(value, Mapping):
        with under(field.name):
            return filled(GetMessageClass(kind)(), value, registry)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _loaded(kind: Any, source: Any, registry: Registry) -> Message:
    if kind is File.DESCRIPTOR:
        return read_file(source)
    if kind is Result.DESCRIPTOR:
        return source.result if isinstance(source, Plan) else read_saved(Path(source))[1]
    with opened(source, registry) as (study, result):
        if result is None:
            check_study(study, registry)  # While its issues can still be given their lines.
    return study


def read_request(
    request: Message, file: Path | None, overrides: Mapping[str, str], registry: Registry
) -> StudyFile:
    """Fill a request from YAML, and return the way back from its fields to its lines.

    A path in the file starts from the file's folder, and one in `overrides` from the current one.
    """
    root, repeats = document.Node({}), list[Any]()
    if file:
        with in_file(file):
            root, repeats = document.parse(document.decode(read_file(file).content))
    for key, text in overrides.items():
        root = document.override(root, key, text)
    paths: dict[str, Any] = {}
    for field in request.DESCRIPTOR.fields:
        if field.message_type in _FROM_PATHS and isinstance(root.value, dict):
            node = root.value.get(field.name, document.Node(None))
            items = node.value if isinstance(node.value, list) else [node]
            if items and all(isinstance(item.value, str) for item in items):
                folder = file.parent if file and field.name not in overrides else Path()
                named = [folder / str(item.value) for item in items]
                paths[field.name] = named if isinstance(node.value, list) else named[0]
                del root.value[field.name]
    reader = Reader(registry)
    try:
        reader.read(root, request)
    except TypeError:  # YAML has no bytes.
        raise StudyError.at("", "a file's content cannot be written out; give its path") from None
    with StudyFile(Study(), str(file or ""), reader.lines, (*repeats, *reader.issues)).located():
        filled(request, paths, registry)
    return StudyFile(Study(), str(file or ""), reader.lines, ())
