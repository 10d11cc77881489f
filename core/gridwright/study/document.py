"""A YAML or JSON text as a tree that remembers its lines."""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import yaml

from gridwright.errors import Issue, StudyError, unknown

MOST_NESTING = 64
MOST_VALUES = 5_000_000
"""In all, with aliases expanded."""
MOST_ALIASED_VALUES = 1_000_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_JSON_TOKEN = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|[][{}\n]|[^\s"\][{},:]+')
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(slots=True)
class Node:
    """A value and its line. Scalars stay text until the schema says what they are."""

    value: dict[str, Node] | list[Node] | str | None
    line: int = 0
    size: int = 1
    depth: int = 0


def decode(content: bytes) -> str:
    """Return the text of a study file: UTF-8, or whatever its byte-order mark says."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise _error(line, "this is not UTF-8 text; save the file as UTF-8") from None


def parse(text: str) -> tuple[Node, list[Issue]]:
    """Return the tree of one document with aliases and merges applied, and its repeated keys."""
    try:
        events = _json_events(text) if _is_json(text) else yaml.parse(text, Loader=_LOADER)
        return _TreeBuilder().build(events)
    except yaml.MarkedYAMLError as error:
        _refuse_faulty_json(text)
        line = error.problem_mark.line + 1 if error.problem_mark else 0
        opened = (
            f" {error.context} from line {error.context_mark.line + 1}"
            if error.context_mark
            else ""
        )
        remedy = "check brackets, quotes and indentation, which takes spaces and no tabs"
        raise _error(line, f"not valid YAML or JSON: {error.problem}{opened}; {remedy}") from None
    except yaml.YAMLError:
        raise _error(0, "it holds control characters; save the study as UTF-8 text") from None


def _is_json(text: str) -> bool:
    if not re.match(r"\s*[{\[]", text):
        return False
    try:  # Nothing is kept, so that the limits on values still come first.
        json.loads(text, object_pairs_hook=bool, parse_float=bool, parse_int=bool)
    except (ValueError, RecursionError):
        return False
    return True


def _refuse_faulty_json(text: str) -> None:
    """YAML may stumble on a sound escape before it comes to the fault."""
    try:
        if re.match(r'\s*\{\s*"', text):
            json.loads(text, object_pairs_hook=bool, parse_float=bool, parse_int=bool)
    except json.JSONDecodeError as error:
        raise _error(error.lineno, f"not valid YAML or JSON: {error.msg}; correct it") from None
    except RecursionError:
        pass


def _json_events(text: str) -> Iterator[yaml.Event]:
    """Yield valid JSON as YAML's events. YAML itself reads its escapes and tabs differently."""
    mark = yaml.Mark("", 0, 0, 0, None, 0)
    for found in _JSON_TOKEN.finditer(text):
        token = found[0]
        if token == "\n":
            mark = yaml.Mark("", 0, mark.line + 1, 0, None, 0)
        elif token in ("{", "["):
            opening = yaml.MappingStartEvent if token == "{" else yaml.SequenceStartEvent
            yield opening(None, None, True, mark)
        elif token in ("}", "]"):
            yield yaml.CollectionEndEvent(mark)
        elif token[0] != '"':
            yield yaml.ScalarEvent(None, None, (True, True), token, mark)
        elif re.search("[\ud800-\udfff]", string := json.loads(token)):
            raise _error(mark.line + 1, "a \\u escape is only half of a character; correct it")
        else:
            yield yaml.ScalarEvent(None, None, (True, True), string, mark, style='"')


class _TreeBuilder:
    def __init__(self) -> None:
        self.anchors: dict[str, Node] = {}
        self.open: list[tuple[list[Node], yaml.Event]] = [([], yaml.Event())]
        self.issues: list[Issue] = []
        self.values = 0
        self.aliased = 0

    def build(self, events: Iterable[yaml.Event]) -> tuple[Node, list[Issue]]:
        for event in events:
            line = event.start_mark.line + 1 if event.start_mark else 0
            if isinstance(event, yaml.ScalarEvent):
                is_null = not event.style and event.value in _NULLS
                self.add(Node(None if is_null else event.value, line), event.anchor)
            elif isinstance(event, yaml.AliasEvent):
                self.add(self.alias(event.anchor or "", line), None)
            elif isinstance(event, yaml.CollectionStartEvent):
                self.open.append(([], event))
                self.check_depth(0, line)
            elif isinstance(event, yaml.CollectionEndEvent):
                self.close()
        documents = self.open[0][0]
        if len(documents) > 1:
            raise _error(
                documents[1].line, "a second document starts here; keep one study in a file"
            )
        return (documents[0] if documents else Node(None)), self.issues

    def check_depth(self, below: int, line: int) -> None:
        if len(self.open) + below > MOST_NESTING:
            raise _error(line, f"it nests deeper than the limit of {MOST_NESTING} levels")

    def alias(self, anchor: str, line: int) -> Node:
        if anchor not in self.anchors:
            raise _error(line, unknown("anchor", anchor, self.anchors))
        node = self.anchors[anchor]
        self.aliased += node.size
        if self.aliased > MOST_ALIASED_VALUES:
            raise _error(line, f"aliases expand past the limit of {MOST_ALIASED_VALUES:,} values")
        self.check_depth(node.depth, line)
        return node

    def add(self, node: Node, anchor: str | None) -> None:
        self.values += 1
        if self.values + self.aliased > MOST_VALUES:
            limit = f"it holds more than the limit of {MOST_VALUES:,} values"
            raise _error(node.line, f"{limit}; keep series in files of their own")
        if anchor:
            self.anchors[anchor] = node
        self.open[-1][0].append(node)

    def close(self) -> None:
        items, event = self.open.pop()
        assert isinstance(event, yaml.CollectionStartEvent)
        value = self.mapping(items) if isinstance(event, yaml.MappingStartEvent) else items
        line = event.start_mark.line + 1 if event.start_mark else 0
        depth = 1 + max((item.depth for item in items), default=0)
        self.add(Node(value, line, 1 + sum(item.size for item in items), depth), event.anchor)

    def mapping(self, items: list[Node]) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for key, item in zip(items[::2], items[1::2], strict=True):
            if not isinstance(key.value, str):
                raise _error(key.line, "a key must be plain text; put it in quotes")
            if key.value == "<<":
                for source in item.value if isinstance(item.value, list) else [item]:
                    if not isinstance(source.value, dict):
                        raise _error(key.line, "`<<` merges mappings only, as in `<<: *battery`")
                    merged = source.value | merged
            elif key.value in own:
                first = own[key.value].line
                message = f"the key {key.value!r} is already given on line {first}; keep one"
                self.issues.append(Issue("", message, line=key.line))
            else:
                own[key.value] = replace(item, line=key.line)
        return merged | own


def override(root: Node, path: str, text: str | Node) -> Node:
    """Return the tree with one value replaced. A list's item is picked by its number or name."""
    try:
        value = text if isinstance(text, Node) else _without_lines(parse(text)[0])
    except StudyError as error:
        raise StudyError.at(f"--set {path}", error.issues[0].message) from None

    def put(node: Node, keys: list[str]) -> Node:
        if not keys:
            return value
        key, rest = keys[0], keys[1:]
        if isinstance(node.value, list):
            items = list(node.value)
            position = _position(items, key, path)
            items[position] = put(items[position], rest)
            return replace(node, value=items)
        if isinstance(node.value, str):
            raise StudyError.at(f"--set {path}", f"a single value has no key {key!r}")
        entries = node.value or {}
        return replace(node, value=entries | {key: put(entries.get(key, Node(None)), rest)})

    keys = [key for key in re.split(r"[.\[\]]", path) if key]
    if not 0 < len(keys) <= MOST_NESTING:
        raise StudyError.at("--set", "give a key, as in --set horizon.discount_rate=0.05")
    return put(root, keys)


def _position(items: list[Node], key: str, path: str) -> int:
    names = [
        str(item.value["name"].value)
        if isinstance(item.value, dict) and "name" in item.value
        else ""
        for item in items
    ]
    if key in names:
        return names.index(key)
    if key.isdecimal() and int(key) < len(items):
        return int(key)
    known = [name or str(position) for position, name in enumerate(names)]
    raise StudyError.at(f"--set {path}", unknown("item", key, known))


def _without_lines(node: Node) -> Node:
    if isinstance(node.value, dict):
        return Node({key: _without_lines(item) for key, item in node.value.items()})
    if isinstance(node.value, list):
        return Node([_without_lines(item) for item in node.value])
    return Node(node.value)


def _error(line: int, message: str) -> StudyError:
    return StudyError([Issue("", message, line=line)])
