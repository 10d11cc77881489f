"""Picks the days to add to those that were chosen, from how a plan fared on the others."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridwright.algebra.expression import Array, Indices
from gridwright.study.days import whole_days
from gridwright.system.context import Context
from gridwright.v1.result_pb2 import Result
from gridwright.whole_year.breaches import Breach

_MOST_LIMITS = 12


class MissingDays:
    """The calendar's days as a context models them. Later `rounds` take more at once."""

    def __init__(self, context: Context, rounds: int) -> None:
        assert context.steps.sequence is not None
        self._sequence = sequence = context.steps.sequence
        self._days = list(whole_days(context.series.calendar).values())
        self._stand_in = sequence.own_dates[sequence.played_by]
        self._is_missing = self._stand_in != np.arange(len(self._days))
        self._haste: int = 2 ** (rounds // 2)

    def of_breaches(self, breaches: Sequence[Breach]) -> list[str]:
        """Return the days on which limits are missed most, or that use up a yearly limit."""
        found: list[Indices] = []
        for breach in breaches:
            by_day = self._by_day(breach.blame)
            if breach.total is not None:
                found.append(self._understated(by_day, 2.0 * self._haste * breach.total))
                continue
            # The highest excess sets the kW that are needed, and the largest the kWh.
            highest = np.array([breach.blame[day].max() for day in self._days])
            found += [self._worst(each, self._haste) for each in (highest, by_day)]
        return self._dates([days for days in found if len(days)][: _MOST_LIMITS * self._haste])

    def around(self, breaches: Sequence[Breach]) -> list[str]:
        """Return the nearest days to those that fail although they are modelled."""
        found, every = [], np.arange(len(self._days))
        for breach in (breach for breach in breaches[:_MOST_LIMITS] if breach.total is None):
            apart = np.abs(every - self._by_day(breach.blame).argmax())
            nearness = 1.0 / (1 + np.minimum(apart, len(every) - apart))
            found.append(self._worst(nearness, 2 * self._haste))
        return self._dates(found)

    def of_lost_load(self, replayed: Result) -> list[str]:
        """Return the days that shed the most load beyond the days that stand for them."""
        found = []
        for period in replayed.periods:
            sheds = [
                t.values for t in period.traces if t.name == "unserved_kw" and not t.technology
            ]
            if sheds:
                by_day = self._by_day(np.sum(sheds, axis=0))
                found.append(period.probability * (by_day - by_day[self._stand_in]).clip(min=0.0))
        return self._dates([self._worst(np.sum(found, axis=0), 4 * self._haste)] if found else [])

    def _by_day(self, by_step: Array) -> Array:
        return np.array([by_step[day].sum() for day in self._days])

    def _worst(self, by_day: Array, count: int) -> Indices:
        own = by_day * self._is_missing
        ranked = np.argsort(-own, kind="stable")[:count]
        return ranked[own[ranked] > 1e-6 * np.abs(by_day).max()]

    def _understated(self, use: Array, wanted: float) -> Indices:
        """Return the fewest days whose use exceeds that of their stand-ins by so much in all."""
        gain = use - use[self._stand_in]
        ranked = self._worst(gain, 50 * self._haste)
        return ranked[: np.searchsorted(gain[ranked].cumsum(), wanted) + 1]

    def _dates(self, found: Sequence[Indices]) -> list[str]:
        return sorted({self._sequence.dates[day] for days in found for day in days})
