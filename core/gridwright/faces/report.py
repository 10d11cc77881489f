"""Reports, from Python."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from gridwright.abilities.calling import Caller
from gridwright.analysis.outputs import Assessment, Frontier
from gridwright.analysis.solicitation.outputs import Need, RankedBids
from gridwright.errors import StudyError
from gridwright.faces.files import AnyPath, write_files
from gridwright.faces.stored import read_stored
from gridwright.faces.sweep import Sweep
from gridwright.registry import Registry
from gridwright.results import Plan
from gridwright.v1.abilities_pb2 import ReportRequest


def report(
    *results: Plan | Frontier | Assessment | Sweep | Need | RankedBids | AnyPath,
    out: AnyPath | None = None,
    registry: Registry | None = None,
) -> dict[str, bytes]:
    """Return `report.html` by its name, with `report.xlsx` if there is a plan, without solving.

    `results` are of one study, and share the page. A path is a folder that `write` or `--out`
    wrote. The files are also written into the folder `out`, if it is given.
    """
    parts: dict[str, Any] = {}
    for result in results:
        for name, part in _parts(result).items():
            if name in parts:
                raise StudyError.at("results", f"a report shows one {name}; report on each alone")
            parts[name] = part
    own = next((result.registry for result in results if isinstance(result, Plan)), None)
    files = Caller.of(registry or own).run("report", ReportRequest(**parts)).files
    if out is not None:
        write_files(files, out)
    return {file.name: file.content for file in files}


def _parts(result: object) -> dict[str, Any]:
    if isinstance(result, Plan):
        return {"result": result.result, "study": result.study}
    if isinstance(result, Frontier | Assessment | Sweep | Need):
        return {type(result).__name__.lower(): result.result}
    if isinstance(result, RankedBids):
        return {"ranking": result.result}
    if isinstance(result, str | os.PathLike):
        return {field.name: part for field, part in read_stored(Path(result)).ListFields()}
    remedy = "give what `solve`, `frontier`, `assess` or `sweep` returned, or its folder"
    raise StudyError.at("results", f"a {type(result).__name__} is not a result; {remedy}")
