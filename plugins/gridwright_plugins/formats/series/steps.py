"""Which rows are steps of their own, and how long each is."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridwright.api import Array, Indices, Mask
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series.clock import Steady, stamp
from gridwright_plugins.formats.series.times import Times

_MOST_STRAYS = 0.3
_SUNDAY = 3  # Days are counted from a Thursday.
ONE_TIME = "it has only one time, so its step is unknown; give at least two rows"
_SHORTEST_RUN = 12
"""So many equal, longer steps in a row are a change of step, not gaps."""


def usual(gaps: Indices) -> int:
    """Return the most frequent of some lengths."""
    lengths, counts = np.unique(gaps, return_counts=True)
    return int(lengths[counts.argmax()])


def on_their_steps(times: Times, series: Series) -> Times:
    """Return times that are a minute off on purpose as those of their steps."""
    distinct = times.distinct
    step = usual(np.diff(distinct)) if len(distinct) > 1 else 0
    if step < 5 or 60 % step:
        return times
    past = times.minutes % step
    if (past == step - 1).all() and series.stamps != Series.STAMPS_BEGINNING:
        series.notes.append("each of its times is taken as the last minute of its step")
        return replace(times, minutes=times.minutes + 1, is_ending=True)
    # A database that allows no time twice gets the repeated hour a minute late.
    late = times.minutes[past == 1]
    is_hour = len(late) == len(np.unique(late // 1440)) * 60 // step and (late % 1440 < 241).all()
    if 0 < len(late) < len(past) / 4 and is_hour and (late // 1440 % 7 == _SUNDAY).all():
        return replace(times, minutes=times.minutes - (past == 1))
    return times


def distinct_rows(clock: Steady, times: Times, values: Array, series: Series) -> Indices:
    """Return the rows in order of time, one for each moment."""
    rows = np.flatnonzero(clock.exists)
    if times.is_rounded is not None and 0 < times.is_rounded.mean() < 0.5:
        exact = clock.moments[~times.is_rounded]
        is_stray = times.is_rounded[rows] & np.isin(clock.moments[rows], exact)
        strays, rows = rows[is_stray], rows[~is_stray]
    else:
        strays = rows[:0]
    rows = rows[np.lexsort((np.isnan(values[rows]), clock.moments[rows]))]
    again = np.flatnonzero(np.diff(clock.moments[rows]) == 0) + 1
    first, second = rows[again - 1], rows[again]
    if (differ := (values[first] != values[second]) & ~np.isnan(values[second])).any():
        one, other = first[differ][0], second[differ][0]
        fault = (
            f"{stamp(times.minutes[one])} is also on line {times.lines[one]}, with another value"
        )
        remedy = "keep one, or set `time_zone` if the clocks went back then"
        raise refusal(f"{fault}; {remedy}", times.lines[other])
    if len(again):
        series.notes.append(f"{len(again):,} row(s) repeat others, and are counted once")
    rows = np.delete(rows, again)
    if len(rows) < 2:
        raise refusal(ONE_TIME)
    is_stray = _is_stray(clock.moments[rows])
    if len(strays := np.r_[strays, rows[is_stray]]):
        series.notes.append(
            f"{len(strays):,} extra reading(s) between its steps are left out, from line "
            f"{times.lines[strays].min()}"
        )
    return rows[~is_stray]


def _is_stray(moments: Indices) -> Mask:
    """Flag the readings that fall inside a step which has its own, or before the first."""
    gaps = np.diff(moments)
    is_steady = _is_steady(gaps)
    step = int(np.gcd.reduce(gaps[is_steady])) if is_steady.any() else usual(gaps)
    past = (moments - usual(moments % step)) % step
    if not past.any() or past.astype(bool).mean() > _MOST_STRAYS:
        return np.zeros(len(moments), bool)
    before = moments - past
    return np.asarray((past > 0) & (np.isin(before, moments) | (before < moments[0])))


def _is_steady(gaps: Indices) -> Mask:
    opens = np.flatnonzero(np.r_[True, np.diff(gaps) != 0])
    runs = np.diff(np.r_[opens, len(gaps)])
    return np.repeat((runs >= _SHORTEST_RUN) & (gaps[opens] <= 60), runs)


def step_lengths(moments: Indices, lines: Indices, is_ending: bool) -> tuple[int, Indices]:
    """Return the finest step, and each row's own."""
    gaps = np.diff(moments)
    is_steady = _is_steady(gaps)
    if is_steady.any():
        step = int(np.gcd.reduce(gaps[is_steady]))
        # A row beside a gap has the step of the last steady run before it.
        latest = np.maximum.accumulate(np.where(is_steady, np.arange(len(gaps)), -1))
        lengths = np.minimum(gaps, gaps[np.where(latest < 0, is_steady.argmax(), latest)])
    else:
        step = usual(gaps)
        lengths = np.full(len(gaps), step)
    if (uneven := gaps % step != 0).any():
        fault = (
            f"this row is {gaps[uneven][0]} minutes after the one before, off the step of {step}"
        )
        raise refusal(f"{fault}; correct its time", lines[uneven.argmax() + 1])
    return step, np.r_[lengths[0], lengths] if is_ending else np.r_[lengths, lengths[-1]]
