"""Leaves out of an N-1 operation the days on which it could not matter. The answer is the same.

A day is quiet if, in every period, the load alone fits every rating, whatever wires are built. The
operation keeps the other days, each run of them followed by enough quiet days to refill all storage.

- What works on those days works all year, with everything idle on the days between.
- What works all year works on those days, since each run then starts with its storage full.
"""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from gridwright.algebra.expression import Array, Indices, Mask
from gridwright.algebra.program import Label
from gridwright.study.calendar import Steps
from gridwright.system.contingency import Contingency
from gridwright.system.futures.tree import Period
from gridwright.system.network.ratings import monthly_rating, options_of
from gridwright.system.network.topology import bus_of
from gridwright.system.network.wires import Wires
from gridwright.system.rest import Rest
from gridwright.system.scope import SiteScope

if TYPE_CHECKING:
    from gridwright.system.context import Context

_FEWEST_DAYS = 60
_MOST_KEPT = 0.75
"""As a share of the steps. With more, a trace for every step is worth more than the time saved."""
_MOST_SITE_PERIODS = 2_000


def screened_steps(context: Context, contingency: Contingency) -> Steps:
    """Return the steps that an N-1 operation must model. Its scopes still have every step."""
    steps = context.steps
    rests = [rest for asset in context.assets if (rest := asset.technology.rest()) is not None]
    if len(rests) < len(context.assets) or not _only_kw_ratings_limit(context):
        return steps
    spare = np.min([_spare_kw(context, p, contingency) for p in context.periods], axis=0)
    day = np.unique(steps.dates, return_inverse=True)[1]
    kept = np.flatnonzero(_days_to_keep(spare, day, steps.hours, rests)[day])
    if np.isnan(spare).any() or len(kept) > _MOST_KEPT * len(steps):
        return steps
    return Steps.of_cycles(context.series.calendar, [(steps.positions[kept], steps.weights[0])])


def _only_kw_ratings_limit(context: Context) -> bool:
    study, steps, topology = context.study, context.steps, context.topology
    is_one_long_cycle = steps.opens_cycle.sum() == 1 and steps.days >= _FEWEST_DAYS
    is_plain = topology.trunk == [topology.source] and not topology.is_phased
    return bool(
        is_one_long_cycle
        and is_plain
        and len(context.periods) * len(study.sites) <= _MOST_SITE_PERIODS
        and not any(site.demands for site in study.sites)
        and not any(f.holds_in_contingencies and f.limits_the_network for f in context.formulations)
    )


def _spare_kw(context: Context, period: Period, contingency: Contingency) -> Array:
    """Return the least room on any branch in each step. It is NaN where a load is negative."""
    beyond: dict[str, Any] = defaultdict(float)
    spare = np.full(len(context.steps), np.inf)
    for spec in context.study.sites:
        site = SiteScope(context, period, Label(site=spec.name), [], contingency)
        site.open_site(spec)
        # A surplus may have to be stored, and then a full store is no longer the best start.
        spare[site.load < 0] = np.nan
        beyond[bus_of(spec)] = beyond[bus_of(spec)] + site.load
    for branch, near, far in context.topology.twigs:
        beyond[near] = beyond[near] + beyond[far]
        if key := Wires.key_in(branch, "rating_kw", contingency):
            ratings = [
                monthly_rating(branch, key, option) for option in (None, *options_of(branch))
            ]
            usable = np.min(ratings, axis=0)[context.steps.month - 1] * (1.0 - branch.rating_margin)
            spare = np.minimum(spare, usable - beyond[far])
    return spare


def _days_to_keep(spare: Array, day: Indices, hours: float, rests: list[Rest]) -> Mask:
    opens = np.flatnonzero(np.diff(day, prepend=-1))
    room = spare.copy()
    room[opens] -= sum(rest.rebound_kw for rest in rests)
    is_hard = np.bincount(day, ~(room >= 0)) > 0
    # Sharing the room in proportion to their kW, all stores refill at the same share of full power.
    drawn = sum(rest.refill_kw for rest in rests)
    pace = np.clip(room, 0.0, drawn) / drawn if 0 < drawn < np.inf else np.zeros(len(day))
    gained = np.bincount(day, pace) * hours
    needed = max((rest.refill_hours for rest in rests), default=0.0)
    kept, owed = is_hard.copy(), None
    for number in 2 * list(range(len(is_hard))):  # The year's end is followed by its start.
        if is_hard[number]:
            owed = needed
        elif owed is not None:
            kept[number] = True
            owed = owed - gained[number] if owed > gained[number] else None
    kept[0] |= not kept.any()
    return kept
