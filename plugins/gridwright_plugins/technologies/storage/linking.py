"""Carries a store's charge through the calendar, where a few days stand for all.

Each modelled day is operated as on its own date. On any other date that it stands for, the flows
are the same and the level is shifted by what that date opens with more or less. This is the
superposition of Kotzur et al. (2018).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gridwright.api import Array, Expr, UnitOperation, UnitReplay, UnitScope
from gridwright.plugins.v1 import storage_pb2

_LONGEST_DAILY_HOURS = 8.0
_TRACE = "opening_kwh"


class Linking:
    """The days of a calendar, as one store sees them."""

    def __init__(self, options: storage_pb2.Storage, unit: UnitScope) -> None:
        steps = unit.steps
        assert steps.sequence is not None
        self._sequence = steps.sequence
        self._max_soc = options.max_soc
        self._opens = steps.opens_cycle
        self._cycle = steps.opens_cycle.cumsum() - 1
        firsts = np.flatnonzero(steps.opens_cycle)
        self._lasts = steps.previous[firsts]
        hours = (np.arange(len(steps)) - firsts[self._cycle] + 1) * steps.hours
        self._kept = (1.0 - options.self_discharge_per_hour) ** hours
        """The share of a day's opening charge that is left after each step."""

    @staticmethod
    def of(options: storage_pb2.Storage, unit: UnitScope) -> Linking | None:
        """Return it for a store that may have to last beyond a day."""
        time = unit.context.study.time
        is_daily = options.HasField("hours") and options.hours <= _LONGEST_DAILY_HOURS
        is_wanted = time.link_storage if time.HasField("link_storage") else not is_daily
        if unit.steps.sequence is None or options.HasField("boundary_soc") or not is_wanted:
            return None
        return Linking(options, unit)

    def before(
        self,
        unit: UnitOperation | UnitReplay,
        stored: Any,
        usable: Any,
        floor: Array,
        named: Callable[[str], str],
    ) -> Any:
        """Hold every date within the window, and return the level before each step.

        `floor` is the least state of charge in each step.
        """
        window = usable * floor, usable * np.full(len(floor), self._max_soc)
        if isinstance(unit, UnitOperation):
            opening: Any = self._operate(unit, stored, window, named)
        else:
            opening = self._check(unit, stored, window, named)
        own = opening[self._sequence.own_dates[self._cycle]]
        return stored[unit.steps.previous] * ~self._opens + own * self._opens

    def _operate(
        self,
        unit: UnitOperation,
        stored: Expr,
        window: tuple[Any, Any],
        named: Callable[[str], str],
    ) -> Expr:
        """floor ≤ stored + shift × kept ≤ ceiling on every date, through the room of its day."""
        sequence = self._sequence
        opening = unit.variable(named("opening"), size=len(sequence.dates))
        unit.report(named(_TRACE), opening, sequence.dates)
        shift = self._shifts(opening)
        carried = self._next(opening) == self._closing(stored, shift)
        unit.require(named("charge carried over"), carried, unit="kWh")
        is_other = sequence.own_dates[sequence.played_by] != np.arange(len(sequence.dates))
        is_shared = np.bincount(sequence.played_by) > 1
        most = np.where(is_shared, np.inf, 0.0)
        for name, sign, limit in (("room below", -1.0, window[0]), ("room above", 1.0, window[1])):
            room = unit.variable(named(name), size=len(most), upper=most)
            unit.require(named(name), shift * sign <= room[sequence.played_by], is_other)
            within = (stored - limit) * sign + room[self._cycle] * self._kept <= 0.0
            unit.require(named(f"energy with {name}"), within, is_shared[self._cycle])
        return opening

    def _check(
        self, unit: UnitReplay, stored: Array, window: tuple[Any, Any], named: Callable[[str], str]
    ) -> Array:
        """Follow the level through every step of every date."""
        opening = unit.trace(named(_TRACE))
        shift = self._shifts(opening)
        unit.equal("charge carried over", self._next(opening), self._closing(stored, shift))
        dates, steps = np.nonzero(self._sequence.played_by[:, None] == self._cycle)
        levels = stored[steps] + shift[dates] * self._kept[steps]
        unit.between("state of charge on other dates", window[0][steps], levels, window[1][steps])
        return opening

    def _shifts(self, opening: Any) -> Any:
        """Return how much more each date opens with than the day that stands for it."""
        return opening - opening[self._sequence.own_dates[self._sequence.played_by]]

    def _next(self, opening: Any) -> Any:
        return opening[np.roll(np.arange(len(self._sequence.dates)), -1)]

    def _closing(self, stored: Any, shift: Any) -> Any:
        lasts = self._lasts[self._sequence.played_by]
        return stored[lasts] + shift * self._kept[lasts]
