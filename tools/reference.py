"""Write docs/reference.md from the schemas. With --check, fail if the committed page is stale."""

import sys
import tempfile
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2
from grpc_tools import protoc

from gridwright.registry import default_registry
from gridwright.study.reader import short_names
from gridwright.study.rules import is_map, rule_of
from gridwright.v1.series_pb2 import Signal
from gridwright.v1.study_pb2 import Study

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs/reference.md"
INTRODUCTION = """\
# Study reference

Every key of a study, generated from `proto/` by `make reference`. [Studies](studies.md) explains the
model. A *signal* is a number, a series' name, or a list of them to add up. A technology's own keys
stand beside the common ones, a formulation's under `formulations.NAME`, and a backend's or a
strategy's under `solver.options.NAME`.
"""
BOUNDS = {"min": "≥", "above": ">", "max": "≤", "below": "<"}
SCALARS = {1: "number", 2: "number", 8: "true or false", 9: "text", 12: "bytes"}


def read_comments() -> dict[str, str]:
    """Return the comment above each message, field and enum value, by its full name."""
    includes = [f"-I{ROOT / 'proto'}", f"-I{resources.files('grpc_tools') / '_proto'}"]
    sources = map(str, sorted((ROOT / "proto").rglob("*.proto")))
    with tempfile.TemporaryDirectory() as scratch:
        target = Path(scratch) / "set"
        protoc.main(["protoc", *includes, "--include_source_info", f"-o{target}", *sources])
        files = descriptor_pb2.FileDescriptorSet.FromString(target.read_bytes()).file
    comments = {}
    for file in files:
        for location in file.source_code_info.location:
            if location.leading_comments and len(location.path) % 2 == 0:
                part: Any = file
                names = [file.package]
                for number, position in zip(location.path[::2], location.path[1::2], strict=True):
                    part = getattr(part, part.DESCRIPTOR.fields_by_number[number].name)[position]
                    names.append(part.name)
                comments[".".join(names)] = " ".join(location.leading_comments.split())
    return comments


def kind_of(field: Any) -> str:
    if is_map(field):
        return f"names to {kind_of(field.message_type.fields_by_name['value'])}"
    if field.enum_type:
        kind = ", ".join(f"`{name}`" for name in short_names(field.enum_type))
    elif field.message_type is Signal.DESCRIPTOR:
        kind = "signal"
    elif field.message_type and field.message_type.name == "Any":
        kind = "plugin options"
    elif field.message_type:
        kind = f"[{field.message_type.name}](#{field.message_type.name.lower()})"
    else:
        kind = SCALARS.get(field.type, "whole number")
    rule: Any = rule_of(field)
    limits = [
        f"{sign} {getattr(rule, key):g}" for key, sign in BOUNDS.items() if rule.HasField(key)
    ]
    listed = f"list of {kind}" if field.is_repeated else kind
    return ", ".join(
        [listed, *limits, *["or a calendar year"] * rule.plan_year, *["required"] * rule.required]
    )


def sections(message: Any, title: str, comments: dict[str, str], seen: set[Any]) -> Iterator[str]:
    """Yield the table of a message, and of each message inside it that has none yet."""
    if message in seen or message.full_name.startswith("google.") or message is Signal.DESCRIPTOR:
        return
    seen.add(message)
    rows = []
    for field in message.fields:
        meaning = comments.get(field.full_name, "")
        for name, number in short_names(field.enum_type).items() if field.enum_type else ():
            value = field.enum_type.values_by_number[number].name
            meaning += f" `{name}`: {comments.get(f'{field.enum_type.full_name}.{value}', '')}"
        rows.append(
            f"| `{field.name}` | {kind_of(field)} | {meaning.replace('|', '&#124;').strip()} |"
        )
    table = ["", "| Key | Value | Meaning |", "|---|---|---|", *rows] if rows else []
    yield "\n".join([title, "", comments.get(message.full_name, ""), *table]) + "\n"
    for field in message.fields:
        inner = field.message_type.fields_by_name["value"] if is_map(field) else field
        if inner.message_type:
            yield from sections(
                inner.message_type, f"### {inner.message_type.name}", comments, seen
            )


def page() -> str:
    comments, seen = read_comments(), set[Any]()
    parts = [INTRODUCTION, *sections(Study.DESCRIPTOR, "## Study", comments, seen)]
    for entry in default_registry().entries:
        if entry.package == "gridwright" and entry.kind != "ability":
            title = f"## {entry.kind.capitalize()} `{entry.name}`"
            parts += sections(entry.plugin.options_type.DESCRIPTOR, title, comments, seen)
    return "\n".join(parts)


if __name__ == "__main__":
    if "--check" not in sys.argv:
        PAGE.write_text(page(), "utf-8")
    elif PAGE.read_text("utf-8") != page():
        sys.exit("docs/reference.md is stale; run `make reference`")
