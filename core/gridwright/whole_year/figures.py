"""Writes what a plan costs and saves over the whole year into its result."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace

from gridwright.algebra.problem import Point
from gridwright.errors import GridwrightError
from gridwright.explain.baselines import Comparison
from gridwright.explain.inquiry import Inquiry, UnansweredError
from gridwright.model.model import Model
from gridwright.solving.run import Run
from gridwright.study.days import whole_days
from gridwright.system.context import Context
from gridwright.v1 import result_pb2
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright.whole_year.rounds import Round, Rounds

_SECONDS_FOR_SHORTFALLS = 8.0
_REMEDY = "`gridwright assess --whole-year` checks the rest"


def unchecked_days(context: Context, cause: str = "") -> Iterator[str]:
    """Yield that a plan was checked only on its modelled days, if the series have others."""
    count = len(context.study.time.days)
    if context.study.series and 0 < count < len(whole_days(context.series.calendar)):
        found = f"Only the {count} modelled day{'s were' if count > 1 else ' was'} checked"
        why = f" The plan was not replayed on every step: {cause}." if cause else ""
        yield f"{found}, and costs and savings are estimated from those; {_REMEDY}.{why}"


def settle_for_whole_year(
    context: Context, run: Run, result: Result
) -> tuple[Model, Point | None, tuple[Context, Result] | None]:
    """As `settle`, on days that hold the whole year's limits. Return the replay as well."""
    rounds = Rounds(context, run)
    last = rounds.run()
    result.warnings.extend(last.model.context.warnings())
    result.MergeFrom(last.result)
    _write_whole_year(context, last, rounds.count, run, result)
    replayed = last.replay and last.replay.result
    return last.model, last.point, (rounds.year.context, replayed) if replayed else None


def _write_whole_year(first: Context, last: Round, rounds: int, run: Run, result: Result) -> None:
    """Write the last replay's figures, or a warning of why there are none."""
    context, found, whole = last.model.context, last.replay, result.whole_year
    if found is None:
        result.warnings.extend(unchecked_days(context, last.unchecked) if last.unchecked else ())
        return
    whole.rounds = rounds
    whole.modelled_days = len(context.study.time.days) or len(whole_days(context.series.calendar))
    whole.added_days.extend(
        sorted(set(last.time.choose_days.keep_days) - set(first.given.time.choose_days.keep_days))
    )
    if (year := found.result) is None:
        limit = run.limits.reached()
        result.status = result_pb2.STATUS_FEASIBLE
        result.limit = result_pb2.Limit.Value(f"LIMIT_{limit.name if limit else 'STALLED'}")
        cause = "".join(f": {breach.words}" for breach in found.breaches[:1])
        result.warnings.append(
            f"The plan breaks a limit on days that were not modelled{cause}. The solve ended before "
            "it was mended; allow more time."
        )
        return
    whole.meets_limits = year.audit.passed
    whole.objective, whole.difference = year.objective, year.objective - result.objective
    whole.costs.extend(year.costs)
    whole.bills.extend(year.bills)
    whole.risk.CopyFrom(year.risk)
    whole.audit.CopyFrom(year.audit)
    whole.details.MergeFrom(year.details)
    result.warnings.extend(
        f"Over the whole year, {violation.message} Tighten it by that much, or model every step."
        for violation in year.audit.violations[:3]
    )
    if found.is_wear_held:
        result.warnings.append(
            "The best use of storage that wears was not proven over the whole year, so that year's "
            "cost may be a little too high; `gridwright assess --whole-year` finds it."
        )
    if found.doubt > run.limits.gap * abs(year.objective):
        result.warnings.append(
            f"The dispatch of the whole year was not proven in the time allowed, and the best may "
            f"cost up to {found.doubt:,.0f} less."
        )


def write_savings(context: Context, year: Result, inquiry: Inquiry, result: Result) -> None:
    """Compare the replayed plan with baselines that are solved on every step of `context`."""
    whole, comparison = result.whole_year, Comparison(context, year, inquiry)

    def baselines_only(study: Study) -> Result:
        if not study.fixed.no_other_technologies:
            raise UnansweredError("planning afresh on every step is what chosen days avoid")
        return inquiry.resolve(study)

    for formulation in context.formulations:
        with contextlib.suppress(GridwrightError):
            formulation.reflect(context, year, baselines_only)
    whole.details.MergeFrom(year.details)
    if context.study.explain.skip:
        return
    for field, name, compare in (
        ("wires_only", "wires only", comparison.with_wires_only),
        ("do_nothing", "doing nothing", comparison.with_doing_nothing),
    ):
        baseline, on_days = getattr(year.explanation, field), getattr(result.explanation, field)
        comparison.inquiry = _brief(inquiry, context) if on_days.shortfalls else inquiry
        try:
            compare()
        except GridwrightError as error:
            if not baseline.HasField("feasible"):
                cause = f"over the whole year was not worked out: {error}"
                result.explanation.notes.append(f"The comparison with {name} {cause}.")
            elif on_days.shortfalls:
                baseline.shortfalls.extend(on_days.shortfalls)
                baseline.notes.append("Those amounts are estimated from the modelled days.")
        if baseline.HasField("feasible"):
            getattr(whole, field).CopyFrom(baseline)
    whole.deferrals.extend(year.explanation.deferrals)


def _brief(inquiry: Inquiry, context: Context) -> Inquiry:
    """The modelled days have shown why a baseline fails, so the exact amounts get little time."""
    if context.study.explain.HasField("time_limit"):
        return inquiry
    limits = inquiry.run.limits
    deadline = min(limits.deadline, time.monotonic() + _SECONDS_FOR_SHORTFALLS)
    return replace(inquiry, run=replace(inquiry.run, limits=replace(limits, deadline=deadline)))
