"""Turns paths into messages and messages into files, so that no ability opens one."""

from __future__ import annotations

import contextlib
import hashlib
import os
import stat
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from google.protobuf.message import DecodeError

from gridwright.engine import check_study
from gridwright.errors import Issue, PluginError, StudyError
from gridwright.registry import Registry, default_registry
from gridwright.results import Plan, write_folder
from gridwright.study.load import read_study
from gridwright.v1.files_pb2 import File
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

AnyPath = str | os.PathLike[str]
StudySource = Study | Plan | Mapping[str, Any] | AnyPath
"""A study, a plan of one, its keys, its file, or a folder that `solve --out` wrote."""

LARGEST_FILE = 128 << 20


def read_file(path: AnyPath | File, most: int = LARGEST_FILE) -> File:
    """Return a file as a message, unless it has more than `most` bytes."""
    if isinstance(path, File):
        return path
    # A name that is not UTF-8 cannot go in a message as it is.
    name = os.fspath(path).encode(errors="backslashreplace").decode()
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            fault = "it is not a file; check the path"
        elif status.st_size > most:
            fault = f"it is over the limit of {most >> 20} MiB; keep only the part needed"
        else:
            return File(name=name, content=Path(path).read_bytes())
    except (OSError, ValueError) as error:
        fault = f"cannot read it: {getattr(error, 'strerror', None) or error}; check the path"
    raise StudyError([Issue("", fault, name)])


def write_files(files: Iterable[File], folder: AnyPath) -> list[Path]:
    """Write an ability's files into a folder. A failure leaves the folder as it was."""

    def fill(staging: Path) -> None:
        for file in files:
            is_plain = file.name.strip(".") and not set(file.name) & set("/\\\0")
            if not is_plain or (staging / file.name).exists():
                remedy = "have it give each file a name of its own, without a folder"
                raise PluginError(f"an ability returned a file called {file.name!r}; {remedy}")
            (staging / file.name).write_bytes(file.content)

    return write_folder(folder, fill)


@contextlib.contextmanager
def in_file(name: AnyPath) -> Iterator[None]:
    """Name a file in the issues raised inside."""
    try:
        yield
    except StudyError as error:
        raise StudyError(replace(issue, file=os.fspath(name)) for issue in error.issues) from None


@contextlib.contextmanager
def opened_file(
    path: AnyPath | Mapping[str, Any],
    overrides: Mapping[str, Any],
    registry: Registry | None = None,
) -> Iterator[Study]:
    """Yield a study file's study. Errors inside get its lines."""
    plugins = registry or default_registry()
    source = read_study(path, overrides, plugins)
    with source.located():
        if source.issues:  # Only to find the rest of what is wrong.
            check_study(source.study, plugins)
    with source.located():
        yield source.study


@contextlib.contextmanager
def opened(source: StudySource, registry: Registry | None) -> Iterator[tuple[Study, Result | None]]:
    """Yield a study, and its result if it has been solved."""
    if isinstance(source, Plan):
        yield source.study, source.result
    elif isinstance(source, Study):
        yield source, None
    elif not isinstance(source, str | os.PathLike | Mapping):
        remedy = "give a Study, a Plan, a dictionary, a study file or a plan's folder"
        raise StudyError.at("study", f"it is a {type(source).__name__}; {remedy}")
    elif not isinstance(source, Mapping) and os.path.isdir(source):
        yield read_saved(Path(source))
    else:
        with opened_file(source, {}, registry) as study:
            yield study, None


def registry_for(source: object, registry: Registry | None) -> Registry:
    """Return the registry given, or else a plan's own, or else the installed plugins."""
    return registry or (source.registry if isinstance(source, Plan) else default_registry())


def read_saved(folder: Path) -> tuple[Study, Result]:
    """Return the study and the result that `solve --out` wrote."""
    try:
        study = Study.FromString((folder / "study.binpb").read_bytes())
        result = Result.FromString((folder / "result.binpb").read_bytes())
    except (OSError, DecodeError):
        remedy = "name a study file, or a folder that `gridwright solve --out` wrote"
        raise StudyError.at(str(folder), f"it holds no readable plan; {remedy}") from None
    digest = hashlib.sha256(study.SerializeToString(deterministic=True)).hexdigest()
    if digest != result.method.study_digest:
        raise StudyError.at(str(folder), "its result is not that of its study; solve it again")
    return study, result
