"""Audits a result again after its traces have been changed."""

from gridwright.audit.plan import PlanReplay
from gridwright.system.context import Context
from gridwright.v1.result_pb2 import Result


def failed_checks(plan, changes, period=0):
    """Return the checks that fail once each named trace of a period has an amount added to it."""
    result = Result()
    result.CopyFrom(plan.result)
    for name, change in changes.items():
        [trace] = [trace for trace in result.periods[period].traces if trace.name == name]
        trace.values[:] = [value + change for value in trace.values]
    replay = PlanReplay(Context(plan.study, plan.registry), result)
    return {violation.check for violation in replay.findings.violations}
