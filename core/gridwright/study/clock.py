"""When a series' steps are: in standard time, which runs steadily, and by the local clock."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from gridwright.algebra.expression import Indices
from gridwright.errors import StudyError
from gridwright.study.calendar import Calendar
from gridwright.study.rules import join
from gridwright.study.zones import Zone
from gridwright.v1.series_pb2 import Series

_START = re.compile(
    r"(?P<day>(?:19|2[0-2])\d\d-\d\d-\d\d)(?:[Tt ](?P<time>\d\d(?::\d\d)?)(?:(?<=:\d\d):00(?:\.0+)?)?"
    r"(?P<offset>[Zz]|[-+](?:0\d|1[0-4]):[0-5]\d)?)?"
)
_MOST_MINUTES = 300 * 366 * 1440


@dataclass(frozen=True, eq=False)
class Clock:
    """Consecutive steps. Times are minutes since 1970."""

    standard: Indices
    saving: Indices
    """The minutes by which the local clock is ahead of standard time in each step."""
    step_minutes: int
    offset: int | None
    """Standard time less UTC, where the zone is known."""

    @staticmethod
    def of_series(series: Series, local: Zone | None, path: str) -> Clock:
        """Return a series' steps. Without a zone of its own it has the `local` one."""
        if not series.values:
            raise StudyError.at(path, "it has no data; give `file`, or `start` and `values`")
        step = series.step_minutes
        if not 1 <= step <= 60 or 1440 % step or step * len(series.values) > _MOST_MINUTES:
            allowed = "a step must be 1 to 60 minutes and divide a day, for at most 300 years"
            raise StudyError.at(path, f"its step is {step} minutes; {allowed}")
        zone = Zone.named(series.time_zone, f"{path}.time_zone") if series.time_zone else local
        shown = start_of(series, path) + step * np.arange(len(series.values))
        stated = stated_offset(series)
        if stated is not None and not series.clock_changes:
            fixed = Zone.named(Zone.name_of_offset(stated))
            return Clock.in_zone(shown - stated, step, zone or fixed)
        if stated is not None and zone:
            shown += zone.offset(shown[0] - stated) - stated
        if zone and not series.clock_changes:
            return Clock.in_zone(shown - shown[0] + zone.to_utc(shown[:1])[0], step, zone)
        moves = np.zeros(len(shown), np.int64)
        for change in series.clock_changes:
            if not 0 < change.step < len(shown):
                raise StudyError.at(
                    f"{path}.clock_changes", f"the series has no step {change.step}"
                )
            moves[change.step] += change.minutes
        moved = moves.cumsum()
        offset = zone.standard_offset(shown[0]) if zone else None
        if stated is not None and not zone:
            offset = stated + int(moved.min())
        return Clock(shown + moved.min(), moved - moved.min(), step, offset)

    @staticmethod
    def in_zone(moments: Indices, step_minutes: int, zone: Zone) -> Clock:
        """Return the steps that begin at moments in UTC."""
        offset = zone.standard_offset(moments[0])
        return Clock(moments + offset, zone.offsets(moments) - offset, step_minutes, offset)

    @property
    def calendar(self) -> Calendar:
        """The steps by the local clock."""
        return Calendar((self.standard + self.saving).astype("datetime64[m]"), self.step_minutes)

    def select(self, positions: Indices) -> Clock:
        """Return some of the steps."""
        return Clock(
            self.standard[positions], self.saving[positions], self.step_minutes, self.offset
        )

    def at_step(self, minutes: int) -> Clock:
        """Return the whole steps of another length that fit in the same span."""
        if minutes == self.step_minutes:
            return self
        first, end = self.standard[0], self.standard[-1] + self.step_minutes
        starts = np.arange(first + -first % minutes, end - minutes + 1, minutes)
        return Clock(
            starts, self.saving[(starts - first) // self.step_minutes], minutes, self.offset
        )

    def times_of(self, other: Clock) -> Indices:
        """Return when the steps of another clock begin, in this one's standard time."""
        if self.offset is not None and other.offset is not None:
            return other.standard + self.offset - other.offset
        if other.offset is None and not other.saving.any():
            # A summer month shows no change of its clock, and is taken to share this one's.
            inside = (self.standard >= other.standard[0]) & (self.standard <= other.standard[-1])
            if inside.any() and not np.ptp(self.saving[inside]):
                return np.asarray(other.standard - self.saving[inside][0])
        if self.offset is None and not self.saving.any() and not np.ptp(other.saving):
            is_short = len(self.standard) * self.step_minutes < 240 * 1440
            return other.standard + other.saving * is_short
        return other.standard


def start_of(series: Series, path: str) -> int:
    """Return when a series begins by its own clock."""
    try:
        if found := _START.fullmatch(series.start):
            text = f"{found['day']}T{found['time'] or '00'}"
            return int(np.datetime64(text, "m").astype(np.int64))
    except ValueError:
        pass
    expected = "expected YYYY-MM-DD HH:MM or RFC 3339, on a whole minute from 1900 on"
    raise StudyError.at(join(path, "start"), f"{expected}, not {series.start[:40]!r}")


def stated_offset(series: Series) -> int | None:
    """Return the minutes by which a start in RFC 3339 is ahead of UTC."""
    found = _START.fullmatch(series.start)
    if not found or not (text := found["offset"]):
        return None
    return 0 if text in "Zz" else int(f"{text[0]}1") * (60 * int(text[1:3]) + int(text[4:]))
