"""A reported plan's operation, for analyses that follow the solve."""

from __future__ import annotations

from collections.abc import Iterator

from gridwright.audit.operation import PeriodReplay
from gridwright.audit.plan import PlanReplay
from gridwright.audit.replay import Record
from gridwright.study.days import every_step, with_time
from gridwright.system.context import Context
from gridwright.v1.result_pb2 import Result
from gridwright.v1.time_pb2 import Day


def replayed_periods(context: Context, result: Result) -> Iterator[PeriodReplay]:
    """Yield each period of a plan as the audit sees it. The result is left as it is."""
    context, copy = on_days_of(result, context), Result()
    copy.CopyFrom(result)
    plan = PlanReplay(context, copy)
    for period, reported in zip(context.periods, copy.periods, strict=True):
        yield PeriodReplay(Record.of(plan, period, reported))


def on_days_of(result: Result, context: Context) -> Context:
    """Return a context on the days of a plan: more may have been added, or others chosen."""
    steps = result.steps
    if not context.given.time.HasField("choose_days") or not steps.times:
        return context
    time = steps.chosen if steps.HasField("chosen") else every_step(context.study.time)
    weights = {stamp[:10]: weight for stamp, weight in zip(steps.times, steps.weights, strict=True)}
    if not time.days and len(steps.times) < len(context.series.calendar):
        time.days.extend(Day(date=date, weight=weight) for date, weight in weights.items())
    if time == context.study.time:
        return context
    return Context(with_time(context.given, time), context.registry)
