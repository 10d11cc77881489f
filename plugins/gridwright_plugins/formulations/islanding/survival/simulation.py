"""Follows an outage from every start at once, under a controller that sees only the present step.

Load is met by what needs no tank, then by generators with one, then by storage. Whatever power is to
spare recharges the storage. An outage ends at the first step whose load is not met in full.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright.api import Array, Backup, Indices, Mask

_ROUNDING = 1e-6
"""As a share of the peak load: what a plan that just suffices may be short by."""


@dataclass(frozen=True, eq=False)
class Supply:
    """A technology's backup over the whole calendar."""

    backup: Backup
    kw: Array
    kwh: Array
    daily_kwh: float = np.inf
    """The most that its contract lets it give in a day."""

    @property
    def turn(self) -> int:
        """Supplies are drawn on in this order."""
        is_limited = np.isfinite(self.daily_kwh) or np.isfinite(self.kwh).any()
        return 2 if self.backup.full_kwh else int(is_limited)


def hours_lasted(
    load: Array,
    supplies: Sequence[Supply],
    starts: Indices,
    opens_day: Mask,
    step_hours: float,
    most_hours: float,
) -> Array:
    """Return how long the load is met from each start. The calendar's end is followed by its start."""
    slack = _ROUNDING * np.abs(load).max()
    plenty = sum((s.kw for s in supplies if not s.turn), np.zeros(len(load)))
    limited = sorted((s for s in supplies if s.turn), key=lambda supply: supply.turn)
    by_source = {
        kind: sum((s.kw for s in supplies if s.backup.source == kind), np.zeros(len(load)))
        for kind in {s.backup.charge_from for s in limited} - {""}
    }
    lasted, alive = np.full(len(starts), float(most_hours)), np.arange(len(starts))
    left = np.array([s.kwh[starts] for s in limited]).reshape(len(limited), len(starts))
    daily = np.array([s.daily_kwh for s in limited]).reshape(-1, 1)
    today = daily.repeat(len(starts), axis=1)
    for elapsed in range(int(np.ceil(most_hours / step_hours - 1e-9))):
        now = (starts[alive] + elapsed) % len(load)
        if np.isfinite(daily).any():
            today = np.where(opens_day[now], daily, today)
        tied = {kind: kw[now] for kind, kw in by_source.items()}
        short = _step(load[now] - plenty[now], limited, now, left, today, tied, step_hours)
        # What a solver's rounding leaves in a store gathers over the steps of an outage.
        if (fails := short > slack * (elapsed + 1)).any():
            lasted[alive[fails]] = elapsed * step_hours
            alive, left, today = alive[~fails], left[:, ~fails], today[:, ~fails]
        if not len(alive):
            break
    return lasted


def _step(
    need: Array,
    limited: Sequence[Supply],
    now: Indices,
    left: Array,
    today: Array,
    tied: dict[str, Array],
    hours: float,
) -> Array:
    """Draw on and recharge the supplies in place, and return the kW that are still missing."""
    spare, need, unused = np.maximum(-need, 0.0), np.maximum(need, 0.0), {}
    for number, supply in enumerate(limited):
        backup = supply.backup
        if backup.kept_per_hour < 1:
            kept = backup.kept_per_hour**hours
            left[number] = (left[number] + backup.floor_kwh) * kept - backup.floor_kwh
        most = np.clip(np.minimum(left[number], today[number]) / hours, 0.0, supply.kw[now])
        given = np.minimum(need, most)
        need = need - given
        left[number] -= given * hours
        today[number] -= given * hours
        if not backup.full_kwh:
            unused[number] = most - given
    for number, supply in enumerate(limited):
        backup = supply.backup
        if not backup.full_kwh:
            continue
        room = np.maximum(backup.full_kwh - left[number], 0.0) / (backup.round_trip * hours)
        wanted = np.minimum(
            np.minimum(room, np.max(backup.kw)), tied.get(backup.charge_from, np.inf)
        )
        taken = np.minimum(wanted, spare)
        spare = spare - taken
        for other in unused:
            more = np.minimum(wanted - taken, unused[other])
            unused[other], taken = unused[other] - more, taken + more
            left[other] -= more * hours
            today[other] -= more * hours
        if backup.charge_from:
            tied[backup.charge_from] = tied[backup.charge_from] - taken
        left[number] += taken * backup.round_trip * hours
    return need
