"""When the grid is down: on the calendar, and in the steps of an operation."""

from __future__ import annotations

import datetime
from collections.abc import Iterator

import numpy as np

from gridwright.api import Array, Context, Contingency, Indices, Issue, PeriodScope, format_stamp
from gridwright.plugins.v1 import islanding_pb2 as pb

PATH = "formulations.islanding"


def is_foreseen(outage: pb.Outage) -> bool:
    """Whether normal operation runs through it, instead of a contingency."""
    return outage.foreseen if outage.HasField("foreseen") else not outage.HasField("per_year")


def per_year(outage: pb.Outage) -> float:
    """Return how often it is expected."""
    return outage.per_year if outage.HasField("per_year") else 1.0


def outage_issues(options: pb.Islanding) -> Iterator[Issue]:
    """Yield what is wrong with the outages' own keys."""
    for position, outage in enumerate(options.outages):
        path = f"{PATH}.outages[{position}]"
        if outage.start and not _is_local_time(outage.start):
            yield Issue(f"{path}.start", f"expected YYYY-MM-DD HH:MM, not {outage.start[:50]!r}")
        if outage.foreseen and per_year(outage) != 1:
            cause = "an outage that is foreseen is part of every year, so it happens once"
            yield Issue(f"{path}.per_year", f"{cause}; drop `foreseen` or `per_year`")


class Outages:
    """A study's outages. Lists run over them."""

    def __init__(self, options: pb.Islanding, context: Context) -> None:
        self._listed, self._context = list(options.outages), context
        calendar = context.series.calendar
        step = np.timedelta64(calendar.step_minutes, "m")
        self.positions: list[Indices] = [
            np.flatnonzero((calendar.stamps + step > start) & (calendar.stamps < end))
            for start, end in map(_ends, self._listed)
        ]
        """The steps of the whole calendar that each touches."""
        down = np.zeros(len(calendar), bool)
        for outage, positions in zip(self._listed, self.positions, strict=True):
            down[positions] |= is_foreseen(outage)
        # Foreseen outages that touch are one, with no time to refuel between them.
        numbers = (down & ~np.append(False, down[:-1])).cumsum() * down
        self._foreseen: Array = numbers * 1.0 if self._listed else np.full(len(calendar), np.inf)

    def issues(self) -> Iterator[Issue]:
        """Yield the outages that are not modelled in full: part of one would prove nothing."""
        calendar, modelled = self._context.series.calendar, self._context.steps.positions
        last = calendar.stamps[-1] + np.timedelta64(calendar.step_minutes, "m")
        for position, outage in enumerate(self._listed):
            path, (start, end) = f"{PATH}.outages[{position}]", _ends(outage)
            missing = np.setdiff1d(self.positions[position], modelled)
            if start < calendar.stamps[0] or end > last or not len(self.positions[position]):
                cause = f"it is not within the study's calendar, {calendar.describe()}"
                yield Issue(path, f"{cause}; move it there")
            elif is_foreseen(outage) and len(missing):
                when = format_stamp(calendar.stamps[missing[0]])
                remedy = "add that day to time.days, or give the outage a per_year"
                yield Issue(path, f"{when} is not modelled; {remedy}")

    def contingency(self, position: int) -> Contingency | None:
        """Return the further operation of one outage, unless it is foreseen."""
        outage, steps = self._listed[position], self.positions[position]
        if is_foreseen(outage) or not len(steps):
            return None
        spell = range(int(steps[0]), int(steps[-1]) + 1)
        return Contingency(f"outage {position + 1}", spell=spell, per_year=per_year(outage))

    def numbers(self, scope: PeriodScope) -> Array:
        """Return a number for each outage in its steps of an operation, and 0 elsewhere."""
        if scope.spell and scope.contingency in map(self.contingency, range(len(self._listed))):
            return np.ones(len(scope.steps))
        return self._foreseen[scope.steps.positions]


def _is_local_time(text: str) -> bool:
    try:
        return datetime.datetime.fromisoformat(text).tzinfo is None
    except ValueError:
        return False


def foreseen_dates(options: pb.Islanding) -> list[list[str]]:
    """Return the dates of each foreseen outage, which chosen days must include."""
    spans = (_ends(outage) for outage in options.outages if is_foreseen(outage))
    ends = (
        np.array([start, end - np.timedelta64(1, "s")], "datetime64[D]") for start, end in spans
    )
    return [np.arange(first, last + 1).astype(str).tolist() for first, last in ends]


def _ends(outage: pb.Outage) -> tuple[np.datetime64, np.datetime64]:
    start = np.datetime64(datetime.datetime.fromisoformat(outage.start), "s")
    return start, start + np.timedelta64(max(round(outage.hours * 3600), 1), "s")
