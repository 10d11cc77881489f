"""What a utility would do without any bid: the case that deferral and benefits are measured from."""

from __future__ import annotations

from gridwright.explain.baselines import solve_baseline, without_technologies
from gridwright.interfaces.formulation import Resolve
from gridwright.system.context import Context
from gridwright.system.network.ratings import options_of
from gridwright.v1 import result_pb2
from gridwright.v1.result_pb2 import Result


def solve_wires_only(context: Context, plan: Result, resolve: Resolve) -> tuple[Result, list[str]]:
    """Return the best plan with no new technology, and how it departs from the study.

    A need often comes before any project can. The projects are then taken to come in time, as
    otherwise there would be nothing to compare with.
    """
    _, result, notes = solve_baseline(context, plan, True, resolve)
    if result.status != result_pb2.STATUS_INFEASIBLE:
        return result, notes
    baseline, notes = without_technologies(context, wires=True)
    study = baseline.original
    late = [o for b in study.network.branches for o in options_of(b) if o.earliest_year > 1]
    for option in late:
        option.ClearField("earliest_year")
    note = "It cannot meet the limits in time, so its projects may come before their earliest_year."
    return (resolve(study), [*notes, note]) if late else (result, notes)
