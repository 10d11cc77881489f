"""Many studies at once, from Python."""

from __future__ import annotations

import contextlib
import functools
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from google.protobuf.message import DecodeError

from gridwright.abilities.batch import check_count
from gridwright.abilities.calling import Caller
from gridwright.analysis.batch_table import batch_table
from gridwright.analysis.sweep_cases import drop_shared_series
from gridwright.delegation import current_server
from gridwright.errors import GridwrightError, StudyError, unknown
from gridwright.facade import with_solver
from gridwright.faces.batch_sources import Source, in_folder, in_table
from gridwright.faces.files import AnyPath, opened_file
from gridwright.registry import Registry
from gridwright.results import write_folder, write_tables
from gridwright.solving.host import InterruptedAtLimitError
from gridwright.solving.run import Resources
from gridwright.v1 import batch_pb2 as pb
from gridwright.v1.abilities_pb2 import ReportRequest
from gridwright.v1.result_pb2 import Progress
from gridwright.v1.study_pb2 import Study

if TYPE_CHECKING:
    import pandas as pd

_SO_FAR = "batch.binpb"
_WORTH_WORKERS, _READ_AT_ONCE = 50, 200
_RANKINGS = {name.removeprefix("RANK_BY_").lower(): n for name, n in pb.RankBy.items() if n}


@dataclass(frozen=True, eq=False)
class RankedStudies:
    """The plans of many studies, best first. `result` holds everything."""

    result: pb.RankedStudies = field(repr=False)

    def __repr__(self) -> str:
        return f"<RankedStudies {self.result.study!r}: {len(self.result.rows):,} studies>"

    @property
    def studies(self) -> pd.DataFrame:
        """A row for each study."""
        import pandas as pd

        return pd.DataFrame(batch_table(self.result))

    def to_json(self) -> str:
        """Return every row, with absent figures as null."""
        result, columns = self.result, batch_table(self.result)
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        counts = {"resumed": result.resumed, "unfinished": result.unfinished}
        whole = {
            "batch": result.study,
            "studies": rows,
            **counts,
            "warnings": list(result.warnings),
        }
        return json.dumps(whole, indent=2, ensure_ascii=False)

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the table as CSV, JSON and a page, and what a later batch resumes from."""
        columns = batch_table(self.result)
        [page] = Caller().run("report", ReportRequest(batch=self.result)).files

        def fill(staging: Path) -> None:
            write_tables({"batch": (list(columns), zip(*columns.values(), strict=True))}, staging)
            (staging / "batch.json").write_text(self.to_json() + "\n", "utf-8")
            (staging / "batch.html").write_bytes(page.content)
            (staging / _SO_FAR).write_bytes(self.result.SerializeToString())

        return write_folder(folder, fill)


def batch(
    studies: AnyPath | Mapping[str, Study | Mapping[str, Any] | AnyPath],
    table: AnyPath | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    out: AnyPath | None = None,
    rank_by: str = "saving",
    gap: float | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    strategy: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    registry: Registry | None = None,
) -> RankedStudies:
    """Solve and rank a folder of studies, studies by name, or a study file under a CSV `table`.

    `overrides` apply to every file. With `out` the results are written there as they come, and a
    later call solves only what is missing or has changed. The rest apply to each solve.
    """
    if rank_by not in _RANKINGS:
        raise StudyError.at("rank_by", unknown("ranking", rank_by, _RANKINGS))
    caller = Caller.of(registry, workers, ray, progress, cancelled)
    solver = {"gap": gap, "time_limit": time_limit, "backend": backend, "strategy": strategy}
    title, sources = _sources(studies, table)
    request = _request(sources, overrides or {}, solver, caller)
    request.study.name, request.rank_by = title, _RANKINGS[rank_by]
    if out is None:
        return RankedStudies(caller.run("batch", request))
    with contextlib.suppress(OSError, DecodeError):  # What cannot be read is solved again.
        request.finished.extend(pb.RankedStudies.FromString(Path(out, _SO_FAR).read_bytes()).rows)
    _keep(pb.RankedStudies(), request.finished, out)  # A bad folder should not wait for the solves.

    def hear(message: str, so_far: pb.RankedStudies | None) -> None:
        if so_far is not None:
            _keep(so_far, request.finished, out)
        caller.tell(message)

    ranked = RankedStudies(replace(caller, audience=hear).run("batch", request))
    ranked.write(out)
    return ranked


def _keep(so_far: pb.RankedStudies, earlier: Sequence[pb.RankedStudies.Row], out: AnyPath) -> None:
    content = pb.RankedStudies(rows=so_far.rows or earlier).SerializeToString()

    def fill(staging: Path) -> None:
        (staging / _SO_FAR).write_bytes(content)

    write_folder(out, fill)


def _sources(
    studies: AnyPath | Mapping[str, Study | Mapping[str, Any] | AnyPath], table: AnyPath | None
) -> tuple[str, dict[str, Source | Study]]:
    if isinstance(studies, Mapping) or os.path.isdir(studies):
        if table is not None:
            raise StudyError.at("table", "its rows change one study; name a study file, or drop it")
        if isinstance(studies, Mapping):
            check_count(len(studies), "studies")
            return "batch", {name: _source(name, study) for name, study in studies.items()}
        title, found = Path(studies).resolve().name, list(in_folder(Path(studies)))
    elif table is None:
        remedy = "name a folder of studies, or give a table of overrides for this study"
        raise StudyError.at(os.fspath(studies), f"it is not a folder; {remedy}")
    else:
        title, found = Path(table).stem, list(in_table(Path(studies), table))
    check_count(len(found), os.fspath(table or studies))
    return title, {source.name: source for source in found}


def _source(name: str, study: Study | Mapping[str, Any] | AnyPath) -> Source | Study:
    if isinstance(study, Study):
        return study
    return Source(name, Path(study) if isinstance(study, str | os.PathLike) else study)


def _request(
    sources: Mapping[str, Source | Study],
    overrides: Mapping[str, Any],
    solver: Mapping[str, Any],
    caller: Caller,
) -> pb.BatchRequest:
    """Read every study. One that cannot be read fails alone, unless none can."""
    request, errors = pb.BatchRequest(), list[StudyError]()
    read = functools.partial(_read, overrides, caller.registry)
    for (name, source), study in zip(
        sources.items(), _each(read, list(sources.values()), caller), strict=True
    ):
        values = {} if isinstance(source, Study) else source.values
        case = request.cases.add(
            name=name, values=[{"key": k, "value": v} for k, v in values.items()]
        )
        if isinstance(study, StudyError):
            errors.append(study)
            case.error = str(study).encode(errors="backslashreplace").decode()
            continue
        case.study.CopyFrom(with_solver(study, **solver))
        if not request.study.series:
            request.study.series.MergeFrom(case.study.series)
        drop_shared_series(case.study, request.study)
    if len(errors) == len(sources):
        raise errors[0]
    return request


def _each(
    read: Callable[[Any], Any], sources: list[Source | Study], caller: Caller
) -> Iterator[Any]:
    """Read on this machine's cores, where the files are, a few hundred studies at a time."""
    is_many = sum(isinstance(source, Source) for source in sources) >= _WORTH_WORKERS
    resources = caller.engine.resources
    workers = 1 if current_server() or not is_many else None if resources.ray else resources.workers
    with Resources(workers).pool(caller.registry, len(sources)) as pool:
        for first in range(0, len(sources), _READ_AT_ONCE):
            caller.tell(f"Reading the studies: {first:,} of {len(sources):,}")
            try:
                yield from pool.map(read, sources[first : first + _READ_AT_ONCE], caller.limits)
            except InterruptedAtLimitError:
                raise GridwrightError("the batch has no result: it was cancelled") from None


def _read(
    overrides: Mapping[str, Any], registry: Registry, source: Source | Study
) -> Study | StudyError:
    if isinstance(source, Study):
        return source
    try:
        with opened_file(source.path, {**overrides, **source.values}, registry) as study:
            return study
    except StudyError as error:
        return error
