"""Reads a study file and the files that it names. This is the only place where paths are opened."""

from __future__ import annotations

import contextlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gridwright.errors import Issue, StudyError
from gridwright.registry import Registry
from gridwright.study import document
from gridwright.study.reader import Reader
from gridwright.v1.study_pb2 import Study

LARGEST_STUDY_FILE = 64 << 20


@dataclass(frozen=True)
class StudyFile:
    """A study as far as it could be read, and the way back from its fields to its lines."""

    study: Study
    name: str
    lines: Mapping[str, int]
    issues: tuple[Issue, ...]

    @contextlib.contextmanager
    def located(self) -> Iterator[None]:
        """Give lines to the issues raised inside, and raise them with those of the file itself."""
        found: Iterable[Issue] = ()
        try:
            yield
        except StudyError as error:
            found = [issue for issue in error.issues if not self._follows_from_reading(issue)]
        if issues := [self._locate(issue) for issue in (*self.issues, *found)]:
            raise StudyError(sorted(issues, key=lambda issue: issue.line))

    def _follows_from_reading(self, issue: Issue) -> bool:
        parent, _, key = issue.path.rpartition(".")
        return any(
            own.path
            and (
                re.match(rf"{re.escape(own.path)}($|[.\[])", issue.path)
                or (own.path.rpartition(".")[0] == parent and f"mean {key!r}" in own.message)
            )
            for own in self.issues
        )

    def _locate(self, issue: Issue) -> Issue:
        if issue.file:
            return issue
        path = issue.path
        while path and path not in self.lines:
            path = path[: max(path.rfind("."), path.rfind("["), 0)]
        return replace(issue, file=self.name, line=issue.line or self.lines.get(path, 0))


def read_study_file(
    path: str | os.PathLike[str], overrides: Mapping[str, Any], registry: Registry
) -> StudyFile:
    """Read a study with `overrides` applied. Issues that do not stop the reading are returned."""
    name = os.fspath(path)
    with StudyFile(Study(), name, {}, ()).located():
        content = _content(Path(path))
    return inlined(parse_study(name, content, overrides, registry), Path(path).parent, registry)


def parse_study(
    name: str, content: bytes, overrides: Mapping[str, Any], registry: Registry
) -> StudyFile:
    """Return a study as its file has it, still naming its other files."""
    with StudyFile(Study(), name, {}, ()).located():
        if len(content) > LARGEST_STUDY_FILE:
            limit = f"the file is over the limit of {LARGEST_STUDY_FILE >> 20} MiB"
            raise StudyError.at("", f"{limit}; keep series in files of their own")
        root, repeats = document.parse(document.decode(content))
        if not isinstance(root.value, dict):
            raise StudyError.at(
                "", "this is not a study; `gridwright init` writes one to start from"
            )
        for key, value in overrides.items():
            text = value if isinstance(value, str) else json.dumps(value)
            root = document.override(root, key, text)
    study, reader = Study(), Reader(registry)
    reader.read(root, study)
    study.name = study.name or Path(name).stem
    listed = root.value.get("series") if isinstance(root.value, dict) else None
    if listed and isinstance(listed.value, dict) and listed.value:
        # A map on the wire has no order, so the first series is recorded by name.
        study.time.calendar_series = study.time.calendar_series or next(iter(listed.value))
    return StudyFile(study, name, reader.lines, (*repeats, *reader.issues))


def inlined(source: StudyFile, folder: Path, registry: Registry) -> StudyFile:
    """Have the formats read into a study the files that it names, starting from `folder`."""
    issues = list(source.issues)
    for file_format in registry.of_kind("format").values():
        issues += file_format().inline(source.study, folder)
    return replace(source, issues=tuple(issues))


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(LARGEST_STUDY_FILE + 1)
    except OSError as error:
        raise StudyError.at(
            "", f"cannot read the study: {error.strerror}; check the path"
        ) from None
