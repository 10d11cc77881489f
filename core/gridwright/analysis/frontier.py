"""The least expected cost at each level of CVaR."""

from __future__ import annotations

import functools

import numpy as np

from gridwright.analysis.batch import Batch, has_plan, operating_values
from gridwright.analysis.variants import changed, decisions, with_options
from gridwright.engine import Engine
from gridwright.errors import Issue, StudyError
from gridwright.plugins.v1.cvar_pb2 import Cvar
from gridwright.study.rules import broken_rules, unpack
from gridwright.system.context import Context
from gridwright.v1 import result_pb2
from gridwright.v1.analysis_pb2 import Frontier, FrontierOptions, FrontierPoint
from gridwright.v1.study_pb2 import Study
from gridwright.whole_year.figures import unchecked_days

_DEFAULT_POINTS = 5
_MOST_LIMITS = 200
_ROOM = 1e-7
"""As a share of cost. A limit at the very lowest CVaR leaves a solver no interior."""


def frontier(engine: Engine, study: Study, options: FrontierOptions) -> Frontier:
    """Find the cheapest plan, the safest, and the cheapest within each CVaR limit between them."""
    context = Context(study, engine.registry)
    _check(context, options)
    cvar = _without_horizon_terms(study, options)
    batch, work = Batch(engine), functools.partial(_point, context.original)
    size = operating_values(context, len(context.periods))
    answer = Frontier(
        study=study.name,
        first_year=study.horizon.first_year or None,
        confidence=cvar.confidence,
        warnings=context.warnings(),
    )
    answer.warnings.extend(unchecked_days(context))
    ends = batch.map("Finding both ends", work, [cvar, changed(cvar, weight=1.0)], size)
    answer.points.extend(ends[:1])
    is_whole = len(ends) == 2 and all(map(has_plan, ends))
    if is_whole:
        cheapest, safest = ends
        limits = _limits(cheapest, safest, options, answer)
        within = [
            changed(cvar, limit=limit) for limit in limits if safest.cvar <= limit < cheapest.cvar
        ]
        solved = batch.map("Solving the points between", work, within, size)
        found = {point.cvar_limit: point for point in solved}
        is_whole = len(solved) == len(within)
        answer.points.extend(_points(limits, found, cheapest, safest))
    elif len(ends) == 2 and has_plan(ends[0]):
        answer.warnings.append("The safest plan was not found, so only the cheapest is shown.")
    answer.limit = batch.limit
    answer.status = _status(answer, ends, is_whole)
    return answer


def _check(context: Context, options: FrontierOptions) -> None:
    issues = list(broken_rules(options))
    if options.limits and options.HasField("points"):
        issues.append(Issue("limits", "give points or limits, not both"))
    if len(options.limits) > _MOST_LIMITS:
        issues.append(Issue("limits", f"give at most {_MOST_LIMITS}"))
    if context.scenarios.count == 1:
        issues.append(Issue("uncertainty", "one future has no risk to trade for cost; add factors"))
    if issues:
        raise StudyError(issues)


def _without_horizon_terms(study: Study, options: FrontierOptions) -> Cvar:
    cvar = unpack(study.formulations.get("cvar"), Cvar, "formulations.cvar")
    if options.HasField("confidence") and options.confidence != cvar.confidence:
        if cvar.yearly_limit:
            cause = "it would change what the study's yearly_limit means"
            raise StudyError.at("confidence", f"{cause}; set formulations.cvar.confidence instead")
        cvar.confidence = options.confidence
    return changed(cvar, limit=None, weight=None, relax=None)


def _point(study: Study, engine: Engine, cvar: Cvar) -> FrontierPoint:
    result = engine.solve(with_options(study, "cvar", cvar), reflect=False)
    limit = cvar.limit if cvar.HasField("limit") else None
    point = FrontierPoint(cvar_limit=limit, status=result.status)
    if not has_plan(result):
        return point
    return changed(
        point,
        expected_cost=result.risk.expected_cost,
        var=result.risk.var,
        cvar=result.risk.cvar,
        gap=result.gap if result.HasField("gap") else None,
        plan=decisions(result),
    )


def _limits(
    cheapest: FrontierPoint, safest: FrontierPoint, options: FrontierOptions, answer: Frontier
) -> list[float]:
    """Return the limits of the points after the first, falling."""
    room = _ROOM * max(abs(safest.cvar), abs(cheapest.expected_cost))
    if cheapest.cvar <= safest.cvar + 10 * room:
        answer.warnings.append("The cheapest plan is also the safest: there is nothing to trade.")
        limits = set(options.limits)
    elif options.limits:
        limits = {*options.limits, safest.cvar + room}
    else:
        count = options.points or _DEFAULT_POINTS
        limits = set(np.linspace(cheapest.cvar, safest.cvar + room, count)[1:].tolist())
    if min(limits, default=np.inf) < safest.cvar:
        answer.warnings.append(f"No plan was found with a CVaR below {safest.cvar:,.2f}.")
    return sorted(limits, reverse=True)


def _points(
    limits: list[float],
    found: dict[float, FrontierPoint],
    cheapest: FrontierPoint,
    safest: FrontierPoint,
) -> list[FrontierPoint]:
    """Give each limit the cheapest of all the plans that meet it, as each solve leaves a gap."""
    points, best = [], safest
    least = safest.cvar - safest.gap * abs(safest.cvar) if safest.HasField("gap") else -np.inf
    for limit in reversed(limits):
        own = cheapest if limit >= cheapest.cvar else found.get(limit)
        if own is not None:
            if has_plan(own) and own.expected_cost <= best.expected_cost:
                best = own
            status = own.status if has_plan(own) else result_pb2.STATUS_FEASIBLE
            gap = own.gap if own.HasField("gap") else None
            points.append(changed(best, cvar_limit=limit, status=status, gap=gap))
        elif limit < safest.cvar:
            status = (
                result_pb2.STATUS_INFEASIBLE if limit < least else result_pb2.STATUS_NO_SOLUTION
            )
            points.append(FrontierPoint(cvar_limit=limit, status=status))
        elif not any(map(has_plan, points)):  # Stopped early, but the safest plan is in hand.
            status = result_pb2.STATUS_FEASIBLE
            points.append(changed(safest, cvar_limit=limit, status=status, gap=None))
    return points[::-1]


def _status(
    answer: Frontier, ends: list[FrontierPoint], is_whole: bool
) -> result_pb2.Status.ValueType:
    if not ends or not has_plan(ends[0]):
        return ends[0].status if ends else result_pb2.STATUS_NO_SOLUTION
    is_open = any(point.status == result_pb2.STATUS_FEASIBLE for point in (*ends, *answer.points))
    return result_pb2.STATUS_FEASIBLE if is_open or not is_whole else result_pb2.STATUS_OPTIMAL
