"""Fills a message from a document tree, by the message's own schema."""

from __future__ import annotations

import re
from typing import Any

from google.protobuf.descriptor import EnumDescriptor, FieldDescriptor
from google.protobuf.message import Message

from gridwright.errors import Issue, StudyError, unknown
from gridwright.registry import Registry
from gridwright.study.document import Node
from gridwright.study.generated import DEFAULT_GENERATOR
from gridwright.study.rules import is_map, join
from gridwright.study.values import Readings, fill_series, series_name
from gridwright.v1.generated_pb2 import GeneratedYears
from gridwright.v1.scenario_pb2 import Quantity
from gridwright.v1.series_pb2 import Series, Signal
from gridwright.v1.technology_pb2 import Technology

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NUMBER = re.compile(r"[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?\.?(inf|infinity|nan)", re.I)
_PLUGIN_MAPS = {
    "gridwright.v1.Study.formulations": ("formulation",),
    "gridwright.v1.SolverOptions.options": ("backend", "strategy"),
}


def short_names(enum: EnumDescriptor) -> dict[str, int]:
    """Return an enum's values by the short lower-case names that study files use."""
    prefix = re.sub(r"(?<!^)(?=[A-Z])", "_", enum.name).upper() + "_"
    return {v.name.removeprefix(prefix).lower(): v.number for v in enum.values if v.number}


class Reader:
    """Collects every issue instead of stopping at the first, and the line of every path."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self.issues: list[Issue] = []
        self.lines: dict[str, int] = {}
        self.arrays: list[tuple[Any, str, str]] = []
        """Those that stood in for a series' name: each with the name it was given, and its path."""
        self.undated: dict[str, Series] = {}
        """By path, the series whose arrays came without times."""

    def read(self, node: Node, message: Message, path: str = "") -> None:
        """Fill `message` from `node`."""
        self.lines.setdefault(path, node.line)
        message.SetInParent()
        if isinstance(message, Series):
            self._series(node, message, path)
        elif isinstance(message, Signal) and not isinstance(node.value, dict):
            self._signal(node, message, path)
        elif isinstance(message, Technology):
            self._technology(self._entries(node, path), message, path)
        elif isinstance(message, GeneratedYears):
            self._generated(self._entries(node, path), message, path)
        else:
            self._fields(self._entries(node, path), [message], path)

    def _entries(self, node: Node, path: str) -> dict[str, Node]:
        if isinstance(node.value, dict):
            return node.value
        if node.value is not None:
            self._report(path, "expected keys and values, as in `{key: value}`")
        return {}

    def _fields(self, entries: dict[str, Node], targets: list[Message], path: str) -> None:
        fields: dict[str, tuple[Message, Any]] = {
            name: (target, field)
            for target in reversed(targets)
            for field in target.DESCRIPTOR.fields
            for name in (field.camelcase_name, field.name)
        }
        given: dict[str, str] = {}
        for key, node in entries.items():
            if key == "@type":
                continue
            target, field = fields.get(key, (None, None))
            place = join(path, key if field is None else field.name)
            self.lines[place] = node.line
            if target is None or field is None:
                self._report(place, unknown("key", key, {f.name for _, f in fields.values()}))
            elif given.setdefault(field.name, key) != key:
                self._report(place, f"{key!r} repeats {given[field.name]!r}; keep one")
            elif node.value is not None:
                self._field(node, target, field, place)

    def _field(self, node: Node, message: Message, field: Any, path: str) -> None:
        if is_map(field):
            self._map(node, getattr(message, field.name), field, path)
        elif field.is_repeated:
            self._list(node, getattr(message, field.name), field, path)
        elif field.message_type:
            self.read(node, getattr(message, field.name), path)
        elif _names_a_plugins_quantity(node, field):
            message.plugin_quantity = node.value  # type: ignore[attr-defined]
        elif (value := self._scalar(node, field, path)) is not None:
            setattr(message, field.name, value)

    def _map(self, node: Node, container: Any, field: Any, path: str) -> None:
        value_field = field.message_type.fields_by_name["value"]
        for key, item in self._entries(node, path).items():
            place = join(path, key)
            self.lines[place] = item.line
            if field.full_name in _PLUGIN_MAPS:
                if options := self._options(_PLUGIN_MAPS[field.full_name], key, place):
                    self.read(item, options, place)
                    container[key].Pack(options, deterministic=True)
            elif value_field.message_type:
                self.read(item, container[key], place)
            elif (value := self._scalar(item, value_field, place)) is not None:
                container[key] = value

    def _list(self, node: Node, container: Any, field: Any, path: str) -> None:
        if field.message_type and not isinstance(node.value, list):
            self._report(path, "expected a list; start each item with `- `, or put it in [ ]")
            return
        items = node.value if isinstance(node.value, list) else [node]
        for position, item in enumerate(items):
            place = f"{path}[{position}]"
            if field.message_type:
                self.read(item, container.add(), place)
            elif (value := self._scalar(item, field, place)) is not None:
                container.append(value)

    def _scalar(self, node: Node, field: Any, path: str) -> Any:
        text = node.value
        if not isinstance(text, str):
            self._report(path, "expected a single value", node.line)
            return None
        if field.type == FieldDescriptor.TYPE_STRING:
            return text
        word = text.strip().lower()
        if field.enum_type:
            short = short_names(field.enum_type)
            names = short | {value.name.lower(): value.number for value in field.enum_type.values}
            if word in names:
                return names[word]
            problem = unknown("value", text, short)
        elif field.type == FieldDescriptor.TYPE_BOOL:
            if word in _TRUTH:
                return _TRUTH[word]
            problem = f"expected true or false, not {text!r}"
        elif (number := _number(word)) is None:
            problem = f"expected a plain number such as 1200 or 0.07, not {text[:50]!r}"
        elif field.type in (FieldDescriptor.TYPE_DOUBLE, FieldDescriptor.TYPE_FLOAT):
            return number
        elif not number.is_integer():
            problem = f"expected a whole number, not {text}"
        elif abs(number) >= 2**31 or (number < 0 and field.cpp_type in _UNSIGNED):
            problem = f"{text[:50]} is out of range"
        else:
            return int(number)
        self._report(path, problem, node.line)
        return None

    def _series(self, node: Node, series: Series, path: str) -> None:
        entries: dict[str, Node] = {"values": node}
        if not isinstance(node, Readings):
            entries = self._entries(node, path)
        if not isinstance(values := entries.get("values"), Readings):
            self._fields(entries, [series], path)
            return
        self._fields({key: entries[key] for key in entries if key != "values"}, [series], path)
        try:
            fill_series(values.source, series, path)
        except StudyError as error:
            self.issues += error.issues
        else:
            self.undated |= {} if series.start else {path: series}

    def _name_for(self, array: Any, path: str) -> str:
        """An array in place of a series' name becomes a series, named after its first place."""
        for earlier, name, _ in self.arrays:
            if earlier is array:
                return name
        self.arrays.append((array, series_name(path), path))
        return self.arrays[-1][1]

    def _signal(self, node: Node, signal: Signal, path: str) -> None:
        terms = node.value if isinstance(node.value, list) else [node]
        is_one_series = isinstance(node, Readings) and not _holds_names(node)
        for item in [node] if is_one_series else terms:
            if isinstance(item, Readings):
                place = f"{path}[{len(signal.series)}]" if signal.series else path
                signal.series.append(self._name_for(item.source, place))
            elif not isinstance(item.value, str):
                self._report(path, "expected a number, a series' name, or a list of them")
            elif (number := _number(item.value.strip())) is not None:
                signal.constant += number
            else:
                signal.series.append(item.value)

    def _technology(self, entries: dict[str, Node], spec: Technology, path: str) -> None:
        kind, nested = entries.get("type"), entries.get("options")
        flat = {key: node for key, node in entries.items() if key != "options"}
        if nested is not None:
            flat |= self._entries(nested, join(path, "options"))
        elif "build_years" in flat and flat["build_years"].value == []:
            # In a message's own JSON it means the default, but a person would mean never.
            remedy = "to build nothing, set max_build_kw: 0"
            self._report(join(path, "build_years"), f"an empty list is ambiguous; {remedy}")
        options = None
        if kind is not None and isinstance(kind.value, str):
            self.lines[join(path, "type")] = kind.line
            options = self._options(("technology",), kind.value, join(path, "type"))
        if options is None:
            common = {key: flat[key] for key in flat if key in spec.DESCRIPTOR.fields_by_name}
            self._fields(common, [spec], path)
        else:
            self._fields(flat, [spec, options], path)
            spec.options.Pack(options, deterministic=True)

    def _generated(self, entries: dict[str, Node], spec: GeneratedYears, path: str) -> None:
        self._fields({key: entries[key] for key in entries if key != "options"}, [spec], path)
        name = spec.generator or DEFAULT_GENERATOR
        options = self._options(("generator",), name, join(path, "generator"))
        if options is not None and "options" in entries:
            self.read(entries["options"], options, join(path, "options"))
            spec.options.Pack(options, deterministic=True)

    def _options(self, kinds: tuple[str, ...], name: str, path: str) -> Message | None:
        kind = next((kind for kind in kinds if name in self._registry.of_kind(kind)), kinds[0])
        try:
            options: Message = self._registry.find(kind, name, path).options_type()
        except StudyError as error:
            self.issues += error.issues
            return None
        return options

    def _report(self, path: str, message: str, line: int = 0) -> None:
        self.issues.append(Issue(path, message, line=line))


_UNSIGNED = (FieldDescriptor.CPPTYPE_UINT32, FieldDescriptor.CPPTYPE_UINT64)


def _names_a_plugins_quantity(node: Node, field: Any) -> bool:
    """Whether a factor's `quantity` is none of the core's. The engine knows which plugins add."""
    if field.enum_type is not Quantity.DESCRIPTOR or not isinstance(node.value, str):
        return False
    name = node.value.strip().upper().removeprefix("QUANTITY_")
    return f"QUANTITY_{name}" not in field.enum_type.values_by_name


def _holds_names(node: Readings) -> bool:
    """Whether an array lists series to add up, as the columns of a frame do."""
    return len(node.source) > 0 and all(isinstance(item, str) for item in node.source)


def _number(text: str) -> float | None:
    if not _NUMBER.fullmatch(text):
        return None
    try:
        return float(re.sub(r"\.(?=[in])", "", text.lower()))
    except ValueError:
        return None
