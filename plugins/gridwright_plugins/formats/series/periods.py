"""Steps that are numbered from midnight, and so run short or over when the clocks move."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gridwright.api import Indices, Mask, Zone
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.content import refusal

if TYPE_CHECKING:
    from gridwright_plugins.formats.series.times import Times

_DAY = 1440


def steps_in_a_day(highest: int) -> int:
    """Return the steps of an ordinary day, given the highest number of any. 0 if none fits."""
    return next((n for n in (24, 48, 96, 144, 288) if abs(highest - n) <= n // 24), 0)


def by_the_clock(
    times: Times, has_value: Mask, zones: list[Zone], step: int, lead: int, series: Series
) -> tuple[Times, Mask]:
    """Return the times that a clock would show, and which rows are steps at all."""
    assert times.of_day is not None
    elapsed, midnights = times.of_day - lead, times.minutes - times.of_day
    is_over = elapsed >= _DAY
    long_days = set(midnights[is_over & has_value].tolist())
    for zone in zones:
        minutes, kept, is_repeat = times.minutes.copy(), ~is_over, np.zeros(len(elapsed), bool)
        changes = [
            (*divmod(moment + min(before, after), _DAY), after - before)
            for moment, before, after in zone.changes(midnights.min() - _DAY, minutes.max() + _DAY)
        ]
        skips_a_number, moved = False, set()
        for day, first, shift in sorted(changes, key=lambda change: -change[2]):
            rows = midnights == day * _DAY
            filled = elapsed[rows & has_value]
            if shift > 0 and len(filled) * step == _DAY - shift:
                if filled.max() + step == _DAY:
                    skips_a_number = True
                    continue
                kept &= ~rows | (elapsed < _DAY - shift)
                minutes[rows & (elapsed >= first)] += shift
                moved.add(day * _DAY)
            elif shift < 0 and day * _DAY in long_days:
                kept |= rows
                if skips_a_number or _is_listed_early(elapsed[rows]):
                    minutes[rows & is_over] += first - _DAY
                    is_repeat |= rows & is_over
                else:
                    later = rows & (elapsed >= first - shift)
                    minutes[later] += shift
                    is_repeat |= later & (elapsed < first - 2 * shift)
                    series.notes.append("the steps of its 25-hour days are read in their order")
                moved.add(day * _DAY)
        if moved and moved >= long_days:
            flags = is_repeat if is_repeat.any() else times.is_repeat
            return replace(times, minutes=minutes, is_repeat=flags), kept
    if long_days:
        fault = "its time is past 24:00 on a day when the clocks are not known to go back"
        line = times.lines[(is_over & has_value).argmax()]
        raise refusal(f"{fault}; correct it, or set `time_zone`", line)
    return times, ~is_over


def _is_listed_early(elapsed: Indices) -> bool:
    """Whether a 25th hour stands among the others, where the clocks repeat it."""
    return bool(max(elapsed[0], elapsed[-1]) < _DAY)
