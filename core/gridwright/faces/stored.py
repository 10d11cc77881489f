"""Reads a folder of results back."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TypeVar

from google.protobuf import json_format
from google.protobuf.message import DecodeError, Message

from gridwright.engine import FORMAT_VERSION
from gridwright.errors import StudyError
from gridwright.v1 import result_pb2
from gridwright.v1.abilities_pb2 import ReportRequest
from gridwright.v1.analysis_pb2 import Assessment, Frontier
from gridwright.v1.result_pb2 import Result
from gridwright.v1.solicitation_pb2 import Need, RankedBids
from gridwright.v1.study_pb2 import Study

Kind = TypeVar("Kind", bound=Message)
_AGAIN = "write the folder again with --out"


def read_stored(folder: Path) -> ReportRequest:
    """Return a folder's results, or raise a `StudyError`."""
    result, study = _read(folder / "result.binpb", Result), _read(folder / "study.binpb", Study)
    frontier = _read(folder / "frontier.json", Frontier)
    assessment = _read(folder / "assessment.json", Assessment)
    need, ranking = _read(folder / "need.json", Need), _read(folder / "ranking.json", RankedBids)
    found = [
        message for message in (result, frontier, assessment, need, ranking) if message is not None
    ]
    if not found:
        wanted = "result.binpb, frontier.json or assessment.json"
        raise StudyError.at(
            str(folder), f"there is no {wanted} there; name a folder that --out wrote"
        )
    if result is not None:
        _check(folder, study, result)
    if len(names := {message.study for message in found}) > 1:
        cause = f"it holds results of different studies, {' and '.join(map(repr, sorted(names)))}"
        raise StudyError.at(str(folder), f"{cause}; give each a folder of its own")
    study = None if result is None else study
    return ReportRequest(
        study=study,
        result=result,
        frontier=frontier,
        assessment=assessment,
        need=need,
        ranking=ranking,
    )


def _read(path: Path, kind: type[Kind]) -> Kind | None:
    try:
        if not path.is_file():
            return None
        content = path.read_bytes()
        if path.suffix == ".json":
            message = json_format.ParseDict(json.loads(content), kind())
        else:
            message = kind.FromString(content)
    except OSError as error:
        raise StudyError.at(
            str(path), f"cannot read it: {error.strerror}; check the path"
        ) from None
    except (DecodeError, json_format.ParseError, ValueError, TypeError, RecursionError):
        message = kind()
    has_status = getattr(message, "status", 0) in result_pb2.Status.values()[1:]
    if not (kind is Study or has_status or (isinstance(message, Need) and message.needs)):
        raise StudyError.at(
            str(path), f"it is damaged, or is not a stored {kind.__name__}; {_AGAIN}"
        )
    return message


def _check(folder: Path, study: Study | None, result: Result) -> None:
    path = str(folder / "result.binpb")
    if result.format_version > FORMAT_VERSION:
        raise StudyError.at(path, "a newer Gridwright wrote it; upgrade this one")
    if not result.method.study_digest:
        raise StudyError.at(path, f"it is cut short; {_AGAIN}")
    if study is None or not study.sites or study.name != result.study:
        cause = "it is missing" if study is None else "it is damaged, or is another result's study"
        raise StudyError.at(str(folder / "study.binpb"), f"{cause}; {_AGAIN}")
