"""The study file as a JSON Schema, so that editors can complete and check it."""

from __future__ import annotations

import contextlib
import re
from importlib import resources
from typing import Any

from google.protobuf.descriptor import FieldDescriptor

from gridwright.registry import Registry
from gridwright.study.reader import short_names
from gridwright.study.rules import is_map, rule_of
from gridwright.v1.scenario_pb2 import Quantity
from gridwright.v1.series_pb2 import Signal
from gridwright.v1.study_pb2 import SolverOptions, Study
from gridwright.v1.technology_pb2 import Technology

Schema = dict[str, Any]
_BOUNDS = {
    "min": "minimum",
    "max": "maximum",
    "above": "exclusiveMinimum",
    "below": "exclusiveMaximum",
}
_DECLARATION = re.compile(r"(?:message|enum) (\w+) \{|.*?(\w+) = \d+[ ;]")


def study_schema(registry: Registry) -> Schema:
    """Return the schema of a study file, with the keys of the installed plugins, in draft 7."""
    writer = _Writer(registry)
    root = writer.message(Study.DESCRIPTOR)
    root["properties"]["formulations"] |= writer.by_plugin("formulation")
    solver = writer.definitions[SolverOptions.DESCRIPTOR.full_name]["properties"]
    solver["options"] |= writer.by_plugin("backend", "strategy")
    for kind in ("backend", "strategy"):
        solver[kind]["enum"] = list(registry.of_kind(kind))
    heading = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Gridwright study"}
    return heading | root | {"definitions": dict(sorted(writer.definitions.items()))}


class _Writer:
    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._comments: dict[str, dict[str, str]] = {}
        self.definitions: dict[str, Schema] = {}

    def message(self, described: Any) -> Schema:
        """A key with nothing after it is as good as absent, so each mapping may be null."""
        fields = described.fields
        return {
            "type": ["object", "null"],
            "properties": {field.name: self._field(field) for field in fields},
            "additionalProperties": False,
        } | _required(fields)

    def by_plugin(self, *kinds: str) -> Schema:
        """Return the keys of a mapping from plugins' names to their options."""
        options = {
            name: {"description": _summary(plugin)} | self.message(plugin.options_type.DESCRIPTOR)
            for kind in kinds
            for name, plugin in self._registry.of_kind(kind).items()
        }
        return {"properties": options, "additionalProperties": False}

    def _field(self, field: Any) -> Schema:
        schema: Schema
        if is_map(field):
            values = self._value(field.message_type.fields_by_name["value"])
            schema = {"type": ["object", "null"], "additionalProperties": values}
        elif field.is_repeated:
            item = self._value(field)
            listed = {"type": ["array", "null"], "items": item}
            schema = listed if field.message_type else {"anyOf": [listed, item]}
        else:
            schema = self._value(field)
        comment = self._comment(field)
        return {"description": comment} | schema if comment else schema

    def _value(self, field: Any) -> Schema:
        if field.message_type:
            # Draft 7 ignores whatever stands beside a reference.
            is_any = field.message_type.full_name == "google.protobuf.Any"
            return {} if is_any else {"allOf": [self._reference(field.message_type)]}
        if field.enum_type:
            names = list(short_names(field.enum_type))
            in_any_case = re.sub("[a-z]", lambda x: f"[{x[0]}{x[0].upper()}]", "|".join(names))
            is_open = field.enum_type is Quantity.DESCRIPTOR  # Plugins add their own.
            spelt = {"type": "string", "pattern": "." if is_open else f"^({in_any_case})$"}
            return {"anyOf": [{"enum": names}, spelt]}
        if field.type in (FieldDescriptor.TYPE_STRING, FieldDescriptor.TYPE_BYTES):
            return {"type": ["string", "number"]}  # A bus may be called 632.
        if field.type == FieldDescriptor.TYPE_BOOL:
            return {"type": "boolean"}
        rule: Any = rule_of(field)
        is_real = field.type in (FieldDescriptor.TYPE_DOUBLE, FieldDescriptor.TYPE_FLOAT)
        keys = _BOUNDS | {"default": "default"}
        if rule.plan_year:  # It may be a calendar year.
            keys = {"min": "minimum"}
        limits = {word: getattr(rule, key) for key, word in keys.items() if rule.HasField(key)}
        return {"type": "number" if is_real else "integer"} | limits

    def _reference(self, described: Any) -> Schema:
        if (name := described.full_name) not in self.definitions:
            self.definitions[name] = {}  # A message may hold its own kind.
            schema = self.message(described)
            if described is Signal.DESCRIPTOR:
                term = {"type": ["number", "string"]}
                schema = {"anyOf": [term, {"type": "array", "items": term}, schema]}
            elif described is Technology.DESCRIPTOR:
                schema = self._technology(schema)
            self.definitions[name] = schema
        return {"$ref": f"#/definitions/{name}"}

    def _technology(self, common: Schema) -> Schema:
        """The keys of each `type` stand beside the common ones."""
        kinds, cases = self._registry.of_kind("technology"), []
        common["properties"]["type"]["enum"] = list(kinds)
        for name, plugin in kinds.items():
            own = self.message(plugin.options_type.DESCRIPTOR)
            own["properties"] = dict.fromkeys(common["properties"], True) | own["properties"]
            applies = {"properties": {"type": {"const": name}}, "required": ["type"]}
            cases.append({"if": applies | {"not": {"required": ["options"]}}, "then": own})
        return common | {"additionalProperties": True, "allOf": cases}

    def _comment(self, field: Any) -> str:
        file = field.containing_type.file
        if file.name not in self._comments:
            self._comments[file.name] = _comments_in(file.name)
        return self._comments[file.name].get(field.full_name.removeprefix(f"{file.package}."), "")


def _required(fields: Any) -> Schema:
    names = [field.name for field in fields if rule_of(field).required]
    return {"required": names} if names else {}


def _summary(plugin: Any) -> str:
    return str(plugin.__doc__ or "").partition("\n")[0]


def _comments_in(file: str) -> dict[str, str]:
    """Return the comment above each field of one of Gridwright's own schemas.

    Generated code keeps no comments. The sources are installed, and formatted one key to a line.
    """
    lines: list[str] = []
    with contextlib.suppress(OSError, ImportError):
        lines = (resources.files("gridwright_proto") / file).read_text("utf-8").splitlines()
    comments, above, scopes = {}, list[str](), list[str]()
    for line in lines:
        text, depth = line.strip(), (len(line) - len(line.lstrip())) // 2
        if text.startswith("//"):
            above.append(text.removeprefix("//").strip())
            continue
        if (found := _DECLARATION.match(text)) and found[1]:
            scopes[depth:] = [found[1]]
        elif found:
            comments[".".join([*scopes[:depth], found[2]])] = " ".join(above)
        above = []
    return comments
