"""Solves many studies, each on one worker, and ranks their plans."""

from __future__ import annotations

import contextlib
import hashlib
import math
import time
from collections import Counter
from dataclasses import dataclass
from importlib import metadata

from gridwright.abilities.sweep import record
from gridwright.algebra.solution import Limits
from gridwright.analysis.batch import has_plan
from gridwright.analysis.sweep_cases import with_shared_series
from gridwright.engine import Engine
from gridwright.errors import GridwrightError, StudyError
from gridwright.explain.whole_year import over_whole_year
from gridwright.hookspecs import hookimpl
from gridwright.interfaces.ability import Ability, Call
from gridwright.interfaces.plugin import Plugin
from gridwright.registry import Registry
from gridwright.solving.host import InterruptedAtLimitError
from gridwright.solving.run import Resources
from gridwright.v1 import batch_pb2 as pb
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright.v1.sweep_pb2 import Sweep

MOST_STUDIES = 10_000
_Row = pb.RankedStudies.Row
_MEASURES = {
    pb.RANK_BY_SAVING: ("saving", -1),
    pb.RANK_BY_SAVING_SHARE: ("saving_share", -1),
    pb.RANK_BY_DEFERRAL: ("deferral_years", -1),
    pb.RANK_BY_COST: ("cost", 1),
}


class SolveBatch(Ability[pb.BatchRequest, pb.RankedStudies]):
    """The plans of many studies, ranked in one table."""

    name = "batch"
    request_type = pb.BatchRequest
    response_type = pb.RankedStudies

    def check(self, request: pb.BatchRequest, call: Call) -> None:
        check_count(len(request.cases), "cases")
        [(name, count)] = Counter(case.name for case in request.cases).most_common(1)
        if count > 1:
            raise StudyError.at(
                "cases", f"{count} studies are called {name!r}; give each its own name"
            )
        if request.rank_by not in (pb.RANK_BY_UNSPECIFIED, *_MEASURES):
            raise StudyError.at("rank_by", "use saving, saving_share, deferral or cost")

    def run(self, request: pb.BatchRequest, call: Call) -> pb.RankedStudies:
        self.check(request, call)
        cases, earlier = request.cases, {row.digest: row for row in request.finished if row.digest}
        version = metadata.version("gridwright").encode()
        rows, digests, resumed = dict[int, _Row](), dict[int, str](), 0
        for number, case in enumerate(cases):
            study = with_shared_series(case.study, request.study)
            digest = hashlib.sha256(
                version + study.SerializeToString(deterministic=True)
            ).hexdigest()
            if case.error:
                rows[number] = _labelled(_failure(case.error), case)
            elif digest in earlier:
                rows[number], resumed = _labelled(earlier[digest], case), resumed + 1
            else:
                digests[number] = digest

        def hear(number: int, reply: _Row | Exception) -> None:
            row = _failure(str(reply)) if isinstance(reply, Exception) else reply
            if call.limits.reached() and not row.digest:
                return  # It was cut short, so it is unfinished and no failure.
            row.digest = row.digest and digests[number]
            rows[number] = _labelled(row, cases[number])
            so_far = _ranked(request, rows, resumed)
            call.tell(f"{len(rows):,} of {len(cases):,}: {cases[number].name}", so_far)

        # A worker's limits are the driver's cancel signal alone, as its clock is its own.
        with call.pool(len(digests)) as pool, contextlib.suppress(InterruptedAtLimitError):
            limits = call.limits if pool.is_local else Limits()
            calls = {number: (cases[number].study, limits) for number in digests}
            pool.call(_Solver(request.study, call.registry), "solve", calls, call.limits, hear)
        return _ranked(request, rows, resumed)


def check_count(count: int, path: str) -> None:
    """Refuse a batch of no studies, or of too many."""
    if not count:
        raise StudyError.at(path, "there is no study to solve; give at least one")
    if count > MOST_STUDIES:
        raise StudyError.at(
            path, f"that is past the limit of {MOST_STUDIES:,} studies; split it up"
        )


@dataclass(frozen=True, eq=False)
class _Solver:
    """It is its own factory, for every worker."""

    shared: Study
    registry: Registry

    def __call__(self, key: int) -> _Solver:
        return self

    def solve(self, study: Study, limits: Limits) -> _Row:
        """Return a study's row. It has a `digest` if solving it again would give the same."""
        began = time.monotonic()
        engine = Engine(
            self.registry, Resources(workers=1), None, limits.cancelled, limits.deadline
        )
        try:
            result = engine.solve(with_shared_series(study, self.shared))
        except Exception as error:  # Whatever befalls one study, the others go on.
            row = _failure(str(error) if isinstance(error, GridwrightError) else repr(error))
        else:
            row = _summary(result)
            row.digest = "" if limits.reached() else "settled"
        row.seconds = time.monotonic() - began
        return row


def _failure(cause: str) -> _Row:
    return _Row(run=Sweep.Run(recommendation=cause))


def _summary(result: Result) -> _Row:
    row, shown = _Row(currency=result.currency), over_whole_year(result)
    record(result, row.run)
    row.run.warnings.extend(n for n in result.explanation.notes if n.startswith("The comparison"))
    if not has_plan(result):
        return row
    row.cost = shown.objective
    for name in ("wires_only", "do_nothing"):
        if (baseline := getattr(shown.explanation, name)).feasible:
            row.baseline, row.saving = name, baseline.saving
            if baseline.objective > 0:
                row.saving_share = baseline.saving / baseline.objective
            break
    if deferrals := shown.explanation.deferrals:
        row.deferral_years = max(deferral.years for deferral in deferrals)
    return row


def _labelled(row: _Row, case: pb.BatchRequest.Case) -> _Row:
    own = _Row()
    own.CopyFrom(row)
    own.name = case.name
    own.run.ClearField("values")
    own.run.values.extend(case.values)
    return own


def _ranked(request: pb.BatchRequest, rows: dict[int, _Row], resumed: int) -> pb.RankedStudies:
    rank_by = request.rank_by or pb.RANK_BY_SAVING
    measure, sign = _MEASURES[rank_by]

    def place(number: int) -> tuple[bool, float, float, int]:
        row = rows[number]
        value = sign * getattr(row, measure) if row.HasField(measure) else math.inf  # type: ignore[arg-type]
        return not has_plan(row.run), value, -row.saving, number

    ranked = pb.RankedStudies(study=request.study.name, rank_by=rank_by, resumed=resumed)
    ranked.rows.extend(rows[number] for number in sorted(rows, key=place))
    ranked.unfinished = len(request.cases) - len(rows)
    planned = [row for row in ranked.rows if has_plan(row.run)]
    for rank, row in enumerate(planned, start=1):
        row.rank = rank
    if len(currencies := {row.currency for row in planned} - {""}) > 1:
        listed = ", ".join(sorted(currencies))
        ranked.warnings.append(f"The studies' money differs ({listed}), and is ranked unconverted.")
    if lacking := sum(not row.HasField(measure) for row in planned):  # type: ignore[arg-type]
        what = measure.replace("_", " ")
        ranked.warnings.append(f"Plans with no {what} to rank by come last: {lacking:,} of them.")
    if ranked.unfinished:
        ranked.warnings.append(f"It was stopped early, with {ranked.unfinished:,} left to solve.")
    return ranked


@hookimpl
def gridwright_abilities() -> list[type[Plugin]]:
    return [SolveBatch]
