"""Reads a study file and the files that it names. This is the only place where paths are opened."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gridwright.errors import Issue, StudyError
from gridwright.registry import Registry
from gridwright.study import document
from gridwright.study.reader import Reader
from gridwright.study.values import Readings, lend_times, series_name, tree_of
from gridwright.v1.series_pb2 import Series
from gridwright.v1.study_pb2 import Study

LARGEST_STUDY_FILE = 64 << 20


@dataclass(frozen=True)
class StudyFile:
    """A study as far as it could be read, and the way back from its fields to its lines."""

    study: Study
    name: str
    lines: Mapping[str, int]
    issues: tuple[Issue, ...]
    undated: Mapping[str, Series] = field(default_factory=dict)
    """By path, the arrays that take their times from other series, once the files are read."""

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
        arrays = (f"series.{series_name(own.path)}" for own in self.issues if own.path)
        if {issue.path, parent}.intersection(arrays):
            return True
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
    return _read(name, root, repeats, overrides, registry)


def read_study(
    source: Mapping[str, Any] | str | os.PathLike[str],
    overrides: Mapping[str, Any],
    registry: Registry,
) -> StudyFile:
    """Read a study file, or a dictionary of the same shape, whose paths start from here."""
    if isinstance(source, str | os.PathLike):
        return read_study_file(source, overrides, registry)
    if not isinstance(source, Mapping):
        remedy = "give a study file, a dictionary of its keys, or a Study"
        raise StudyError.at("study", f"it is a {type(source).__name__}; {remedy}")
    return inlined(_read("", tree_of(source), [], overrides, registry), Path(), registry)


def _read(
    name: str,
    root: document.Node,
    repeats: list[Issue],
    overrides: Mapping[str, Any],
    registry: Registry,
) -> StudyFile:
    with StudyFile(Study(), name, {}, ()).located():
        for key, value in overrides.items():
            given = value if isinstance(value, str) else tree_of(value, key)
            root = document.override(root, key, given)
    study, reader = Study(), Reader(registry)
    reader.read(root, study)
    study.name = study.name or Path(name).stem or "study"
    listed = root.value.get("series") if isinstance(root.value, dict) else None
    names = list(listed.value) if listed and isinstance(listed.value, dict) else []
    for array, own_name, path in reader.arrays:
        if own_name in names:
            reader.issues.append(Issue(path, f"its series would be {own_name!r}; rename that one"))
        reader.read(Readings([], source=array), study.series[own_name], path)
        names.append(own_name)
    if names:
        # A map on the wire has no order, so the first series is recorded by name.
        study.time.calendar_series = study.time.calendar_series or names[0]
    return StudyFile(study, name, reader.lines, (*repeats, *reader.issues), reader.undated)


def inlined(source: StudyFile, folder: Path, registry: Registry) -> StudyFile:
    """Have the formats read into a study the files that it names, starting from `folder`."""
    issues = list(source.issues)
    for file_format in registry.of_kind("format").values():
        issues += file_format().inline(source.study, folder)
    issues += lend_times(source.study.series.values(), source.undated)
    return replace(source, issues=tuple(issues))


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(LARGEST_STUDY_FILE + 1)
    except OSError as error:
        raise StudyError.at(
            "", f"cannot read the study: {error.strerror}; check the path"
        ) from None
