"""What a higher rating is worth, by solving again with it.

Duals alone will not do. Where several limits bind together they may price one whose easing gains
nothing, so they serve only to spread the gain over stages and steps.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.algebra.problem import Assembly
from gridwright.algebra.solution import Status
from gridwright.explain.held import Optimum, solve_held
from gridwright.explain.inquiry import UnansweredError
from gridwright.explain.peaks import is_rated_in_kw, traced_branches
from gridwright.explain.prices import Plan
from gridwright.explain.ratings import Congestion, ExtraRoom, with_higher_rating
from gridwright.study.calendar import format_stamp
from gridwright.system.context import Context
from gridwright.v1.explanation_pb2 import CapacityValue
from gridwright.v1.network_pb2 import Branch

_MOST_VALUES_SOLVED = 120_000
"""In all the solves with decisions held."""
_MOST_VALUES_SEARCHED = 5_000
"""In all the solves that decide afresh."""
_LEAST_STEP = 1e-5
"""As a share of the rating or of the study's typical kW. A solver would not notice less."""
_MOST_STEPS = 24
_MOST_NAMED = 6


def value_capacity(plan: Plan, congestion: Congestion) -> None:
    """Write each rating's worth into the explanation, with a note of what was not solved for."""
    context, explanation = plan.model.context, plan.result.explanation
    rated = traced_branches(context.study, plan.result)
    congested = sorted(congestion.rents, key=lambda name: -congestion.rents[name])
    congested = [name for name in congested if any(branch.name == name for branch in rated)]
    afforded = [
        name
        for count, name in enumerate(congested, start=2)
        if plan.affords(count, _MOST_VALUES_SOLVED)
    ]
    if left := congested[len(afforded) :]:
        names = ", ".join(left[:_MOST_NAMED]) + " and others" * (len(left) > _MOST_NAMED)
        explanation.notes.append(
            f"What more capacity is worth was not worked out for {names}: each takes a solve of "
            "the whole program; set explain.time_limit to allow those."
        )
    has_decisions = plan.model.master.has_integers or congestion.has_integers
    searches = has_decisions and plan.affords(len(rated), _MOST_VALUES_SEARCHED)
    if has_decisions and afforded and not searches:
        explanation.notes.append(
            "More capacity is valued with yes-or-no decisions held, such as the year of an "
            "upgrade; set explain.time_limit to let them change."
        )
    values = [
        value
        for branch in rated
        if searches or branch.name in afforded
        for value in _by_stage(context, branch, _worth(plan, branch, searches))
    ]
    explanation.capacity_values.extend(values)


def _worth(plan: Plan, branch: Branch, searches: bool) -> Array:
    """Return the fall in the objective for each unit of a step up, by stage and modelled step."""
    context, inquiry, before = plan.model.context, plan.inquiry, plan.optimum
    step = max(1.0, _LEAST_STEP * max(context.typical_kw(), branch.rating_kw, branch.rating_kva))
    raised = Assembly.of(with_higher_rating(context, branch.name, step))
    if (after := solve_held(raised, plan.point, inquiry)) is None:
        raise UnansweredError("the plan's decisions do not carry over to a higher rating")
    room = ExtraRoom(context, branch.name, plan.assembly, raised)
    money = sum(abs(line.present_value) for line in plan.result.costs)
    if searches and (better := _decided_afresh(plan, raised, after, 1e-7 * money)):
        # The plan is proven only within its gap, so those decisions may have been better anyway.
        anyway = solve_held(plan.assembly, better.point, inquiry)
        if anyway is None or anyway.objective > before.objective:
            gain = before.objective - better.objective
            return _spread(gain, room.used(better.point)) / step
        before, after = anyway, better
    first = room.worth(before.point, before.duals, of_new=False)
    last = room.worth(after.point, after.duals, of_new=True)
    gain = before.objective - after.objective
    # An interior-point solver leaves more error in a large objective than in its duals.
    error = 1e-7 * money if after.point.interior or before.point.interior else 1e-11 * money
    if abs(gain - last.sum()) <= error:
        return last * (last.sum() > 0.01 * error) / step
    if last.sum() < gain <= first.sum() + error:
        # The price falls within the step, from that of `first` to that of `last`.
        share = min((gain - last.sum()) / (first.sum() - last.sum()), 1.0)
        return (share * first + (1 - share) * last) / step
    return _spread(gain, last if last.any() else room.used(after.point)) / step


def _decided_afresh(plan: Plan, raised: Assembly, held: Optimum, noise: float) -> Optimum | None:
    """Return the optimum with other yes-or-no decisions, if any beat those that were held."""
    inquiry = plan.inquiry
    limits = replace(inquiry.run.limits, gap=plan.model.context.study.solver.gap)
    outcome = raised.outcome(inquiry.run.auxiliary_solver().solve(raised.program, limits))
    if outcome.status is not Status.OPTIMAL or outcome.point is None:
        inquiry.check_time()
        raise UnansweredError("the solve with a higher rating found no proven plan")
    if outcome.objective >= held.objective - noise:
        return None
    found = solve_held(raised, outcome.point, inquiry)
    return found if found and found.objective < held.objective - noise else None


def _spread(gain: float, weights: Array) -> Array:
    if gain <= 0:
        return np.zeros_like(weights)
    if weights.sum() <= 0:
        raise UnansweredError("the gain from a higher rating could not be traced to any hour")
    return np.asarray(gain * weights / weights.sum())


def _by_stage(context: Context, branch: Branch, worth: Array) -> Iterator[CapacityValue]:
    """Yield the branch's worth in each stage in which it has any."""
    steps = context.steps
    for stage, by_step in zip(context.stages, worth, strict=True):
        if (total := float(by_step.sum())) <= 1e-6 * worth.sum():
            continue
        priced = np.flatnonzero(by_step > 1e-5 * by_step.max())
        value = CapacityValue(
            branch=branch.name,
            first_year=stage.first_year,
            last_year=stage.last_year,
            unit="kW" if is_rated_in_kw(branch) else "kVA",
            present_value=total,
            per_year=total / context.ledger.discount(stage.years, is_capital=False).sum(),
            hours=steps.yearly_hours[priced].sum(),
        )
        for step in priced[np.argsort(-by_step[priced], kind="stable")[:_MOST_STEPS]]:
            value.steps.add(time=format_stamp(steps.stamps[step]), value=by_step[step])
        yield value
