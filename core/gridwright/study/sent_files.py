"""Lays out the files that came with a study, so that formats can read those and no others."""

from __future__ import annotations

import os
import posixpath
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from google.protobuf.any_pb2 import Any as Packed
from google.protobuf.message import Message

from gridwright.errors import Issue, StudyError
from gridwright.study.packed import unpacked, walk_inside
from gridwright.study.rules import join, rule_of, walk
from gridwright.v1.files_pb2 import File

_DEPTH = 16
"""How far up a path may climb."""
_FOLDER = "_/" * _DEPTH
_ABSOLUTE = "(root)"


def named_files(message: Message) -> Iterator[tuple[str, str]]:
    """Yield the path of each field that names a file, with that name."""
    for part, path in walk_inside(message):
        for field, value in part.ListFields():
            for name in (value if field.is_repeated else [value]) if rule_of(field).file else ():
                yield join(path, field.name), name


def refuse_programs(study: Message) -> None:
    """Refuse a study that would have a script run, which could reach anything on this machine."""
    cause = "it names a script, and no script that is sent is ever run"
    remedy = (
        "read the study on your own machine, as `solve --server` and `load_study` do, and send that"
    )
    issues = [
        Issue(join(path, field.name), f"{cause}; {remedy}")
        for part, path in walk_inside(study)
        for field, _ in part.ListFields()
        if rule_of(field).program
    ]
    if issues:
        raise StudyError(issues)


class SentFiles:
    """A private folder that holds what a study names, each where its name leads."""

    def __init__(self, scratch: Path, files: Sequence[File]) -> None:
        self._files = files
        self._positions: dict[str, int] = {}
        for position, file in enumerate(files):
            first = self._positions.setdefault(_normal(file.name), position)
            if files[first].content != file.content:
                cause = f"another file is also called {file.name!r}"
                raise StudyError.at(f"files[{position}].name", f"{cause}; give each its own path")
        self.folder = _confined(scratch)(scratch, _FOLDER)

    def lay_out(self, study: Message) -> list[Issue]:
        """Write the files that a study names. Clear, and return an issue for, each one not sent."""
        named = list(named_files(study))
        wanted, faults = {_normal(name) for _, name in named}, {}
        self.folder.mkdir(parents=True)
        # A format may also read a file that its field does not declare, so all are written.
        for name, position in self._positions.items():
            self._write(name, position)
        for name in wanted:
            bare = posixpath.basename(name)
            is_plain = bare not in wanted and [*map(posixpath.basename, wanted)].count(bare) == 1
            sent = self._positions.get(name, self._positions.get(bare) if is_plain else None)
            if sent is None:
                faults[name] = "it is not among the files that were sent; send it under this name"
            elif not self._write(name, sent):
                faults[name] = "no file can be kept under such a name; use a plainer one"
        _rename(study, lambda name: "" if _normal(name) in faults else _inside(name))
        return [
            Issue(path.removesuffix(".file"), f"{name}: {faults[_normal(name)]}")
            for path, name in named
            if _normal(name) in faults
        ]

    def as_written(self, issue: Issue) -> Issue:
        """Return an issue with file names as the study has them."""
        return replace(issue, message=issue.message.replace(_ABSOLUTE, ""))

    def _write(self, name: str, position: int) -> bool:
        path = self.folder / _inside(name)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(self._files[position].content)
        except (OSError, ValueError):
            return False
        return True


def _normal(name: str) -> str:
    return posixpath.normpath(name.strip().replace("\\", "/"))


def _inside(name: str) -> str:
    """Return a name that leads to the same place as its normal form, below the folder."""
    normal = _normal(name)
    if normal.startswith("/"):
        return _ABSOLUTE + normal
    is_roundabout = re.search(r"[^./\\][/\\]+\.\.", name)
    return normal if is_roundabout else name


def _rename(message: Message, new_name: Callable[[str], str]) -> None:
    for part, _ in walk(message):
        if isinstance(part, Packed) and (inner := unpacked(part)) is not None:
            if any(named_files(inner)):
                _rename(inner, new_name)
                part.Pack(inner, deterministic=True)
            continue
        for field, value in part.ListFields():
            if rule_of(field).file and field.is_repeated:
                value[:] = filter(None, map(new_name, value))
            elif rule_of(field).file:
                setattr(part, field.name, new_name(value))


def _confined(root: Path) -> type[Path]:
    """Return a kind of path that, joined to any name, stays below `root`."""
    base: Any = type(root)

    class Confined(base):  # type: ignore[misc]
        def joinpath(self, *names: Any) -> Any:
            path = os.path.normpath(os.path.join(self, *names))
            # No file can be below a device.
            return Confined(path if path.startswith(f"{root}{os.sep}") else f"{os.devnull}/absent")

        __truediv__ = joinpath

    return Confined
