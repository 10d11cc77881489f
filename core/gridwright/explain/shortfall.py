"""Puts a limit that cannot be met into a planner's words."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from gridwright.algebra.expression import Array, Indices
from gridwright.algebra.program import Axis
from gridwright.explain.elastic import Firmness, Slack
from gridwright.study.calendar import Steps, format_stamp
from gridwright.study.years import year_name
from gridwright.system.context import Context
from gridwright.system.network.ratings import RATINGS, rating_holders
from gridwright.system.streams import ENERGY, FIXED_PLAN, NETWORK_CAPACITY
from gridwright.v1.explanation_pb2 import Shortfall

NEGLIGIBLE = 1e-5
"""As a share of a typical size: what a solver leaves in place of zero."""
_MOST_STEPS = 48
_MOST_SPELLS = 4


def describe(
    context: Context,
    slack: Slack,
    by_stage: Mapping[int | None, float],
    by_row: Array | None = None,
) -> Shortfall:
    """Return a shortfall from its excess in each stage (None: the horizon) and the worst's rows."""
    limit = slack.limit
    shortfall = Shortfall(
        limit=limit.name,
        site=limit.site,
        technology=limit.technology,
        branch=limit.branch,
        amount=max(by_stage.values()),
        unit=slack.unit,
    )
    for stage in context.stages:
        if amount := by_stage.get(stage.index):
            shortfall.stages.add(
                first_year=stage.first_year, last_year=stage.last_year, amount=amount
            )
    if by_row is not None:
        by_step = np.zeros(len(context.steps))
        np.maximum.at(by_step, slack.positions, by_row)
        _add_steps(shortfall, context.steps, by_step, NEGLIGIBLE * slack.typical)
    shortfall.message = _message(shortfall, slack, context)
    shortfall.remedy = _remedy(shortfall, slack, context)
    return shortfall


def clock_hours(steps: Steps, chosen: Indices) -> str:
    """Return the hours of the day in which any of these steps falls, as `18:00 to 07:00`."""
    inside = np.zeros(24, bool)
    for offset in range(math.ceil(steps.step_minutes / 60)):
        inside[(steps.hour[chosen].astype(int) + offset) % 24] = True
    if inside.all():
        return "all day"
    starts = np.flatnonzero(inside & ~np.roll(inside, 1))
    spells = [
        f"{start:02}:00 to {(start + np.roll(inside, -start).argmin() - 1) % 24 + 1:02}:00"
        for start in starts
    ]
    return " and ".join(spells) if len(spells) <= _MOST_SPELLS else "various hours"


def _add_steps(shortfall: Shortfall, steps: Steps, by_step: Array, tolerance: float) -> None:
    failing = np.flatnonzero(by_step > tolerance)
    shortfall.hours = float(steps.yearly_hours[failing].sum())
    shortfall.clock = clock_hours(steps, failing)
    largest = failing[np.argsort(-by_step[failing], kind="stable")[:_MOST_STEPS]]
    for step in np.sort(largest):
        shortfall.steps.add(time=format_stamp(steps.stamps[step]), value=by_step[step])


def _amount(value: float, unit: str) -> str:
    """Round up, so that a change by the amount shown is enough."""
    places = min(max(2 - math.floor(math.log10(value)), 0), 9)
    rounded = math.ceil(value * 10**places * (1 - 1e-7)) / 10**places
    return f"{rounded:,.{places}f} {unit}".rstrip()


def _is_rating(slack: Slack) -> bool:
    """Whether a branch's key sets it. Its name is then that key, and any direction or phase."""
    limit = slack.limit
    is_capacity = bool(limit.branch and slack.unit and limit.stream == NETWORK_CAPACITY)
    return is_capacity and limit.name.partition(" ")[0] in RATINGS


def _is_balance(slack: Slack) -> bool:
    limit = slack.limit
    return slack.firmness is Firmness.BALANCE and limit.axis is Axis.STEP and limit.stream == ENERGY


def _message(shortfall: Shortfall, slack: Slack, context: Context) -> str:
    name, horizon = shortfall.limit, context.study.horizon
    owner = f" of {slack.limit.place}" if shortfall.site or shortfall.branch else ""
    if _is_rating(slack):
        key, _, where = name.partition(" ")
        rating = "emergency rating" if key in RATINGS[2:] else "rating"
        text = f"Branch {shortfall.branch} is over its {rating} {where}".rstrip()
    elif _is_balance(slack):
        text = f"Supply misses demand ({name}{owner})"
    else:
        text = f"The limit “{name}”{owner} is missed"
    largest = _amount(shortfall.amount, shortfall.unit)
    if not shortfall.stages:
        return f"{text} by {largest}."
    first, worst = shortfall.stages[0], max(shortfall.stages, key=lambda stage: stage.amount)
    years = year_name(horizon, first.first_year, first.last_year)
    text += f" by {_amount(first.amount, shortfall.unit)} in {years}"
    if _amount(first.amount, shortfall.unit) != largest:
        text += f", rising to {largest} in {year_name(horizon, worst.last_year)}"
    elif len(shortfall.stages) > 1:
        text += f", and as late as {year_name(horizon, shortfall.stages[-1].last_year)}"
    text += ", in the worst scenario" * (len(context.periods) > len(context.stages))
    if shortfall.steps:
        peak = max(shortfall.steps, key=lambda step: step.value)
        hours = f"{round(shortfall.hours, 1):,g} hour{'' if shortfall.hours == 1 else 's'}"
        text += f": {hours} a year, {shortfall.clock}, worst at {peak.time}"
    return f"{text}."


def _remedy(shortfall: Shortfall, slack: Slack, context: Context) -> str:
    amount = _amount(shortfall.amount, shortfall.unit)
    if _is_rating(slack):
        branch = next(b for b in context.study.network.branches if b.name == shortfall.branch)
        relief = f"find {amount} of relief beyond it in those hours"
        key, _, where = shortfall.limit.partition(" ")
        if not key.endswith("_kw") or where not in ("", "in reverse"):
            rating = "emergency rating" if key in RATINGS[2:] else "rating"
            return (
                f"Raise the {rating} of {branch.name} to carry {amount} more {where}".rstrip()
                + f", or {relief}."
            )
        others = [path for path, holder in rating_holders(branch) if path and holder.HasField(key)]
        also = ", and that of its upgrade," if others == [".upgrade"] else ""
        also = also or ", in its seasons and options too," * bool(others)
        rise = _amount(shortfall.amount / (1.0 - branch.rating_margin), shortfall.unit)
        return f"Raise {key} of {branch.name}{also} by {rise}, or {relief}."
    if _is_balance(slack):
        return (
            f"Add {amount} of supply or flexible load that is available in those hours, such as "
            "storage or a generator, or give the sites an unserved_energy_price."
        )
    if slack.limit.stream == FIXED_PLAN:
        return f"Change its entry under `fixed` by {amount}."
    if shortfall.unit == "kW":
        return f"Ease that limit, or find {amount} of relief where it helps most in those hours."
    if slack.firmness is Firmness.GOAL:
        return (
            f"Ease that goal by {amount}, or offer the plan more to build, as with a higher max_kw."
        )
    return f"Ease that limit by {amount}."
