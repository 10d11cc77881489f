"""A reported plan's operation, for analyses that follow the solve."""

from __future__ import annotations

from collections.abc import Iterator

from gridwright.audit.plan import PlanReplay
from gridwright.audit.replay import PeriodReplay, Record
from gridwright.system.context import Context
from gridwright.v1.result_pb2 import Result


def replayed_periods(context: Context, result: Result) -> Iterator[PeriodReplay]:
    """Yield each period of a plan as the audit sees it. The result is left as it is."""
    copy = Result()
    copy.CopyFrom(result)
    plan = PlanReplay(context, copy)
    for period, reported in zip(context.periods, copy.periods, strict=True):
        yield PeriodReplay(Record.of(plan, period, reported))
