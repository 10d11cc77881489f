"""Net metering that carries kWh from month to month, each within its period of the day."""

from __future__ import annotations

import calendar
from typing import Any

import numpy as np

from gridwright.algebra.expression import Array, Expr, Indices
from gridwright.errors import StudyError
from gridwright.study.calendar import Calendar, Steps
from gridwright.system.tariffs.windows import Windows
from gridwright.v1 import tariff_pb2 as pb

_TELLING_HOURS = (0, 5, 11, 17)
"""Where periods change with the season, SAM matches them at these hours of a weekday."""
_SAMPLE_MINUTES = 15


class Bank:
    """Has an account for each period of each month, in order from the month after the true-up."""

    def __init__(self, name: str, tariff: pb.Tariff, steps: Steps, prices: Array) -> None:
        self._hours = steps.yearly_hours
        sample, last = _sample_days(), tariff.export.true_up_month or 12
        plain = pb.Tariff(energy=tariff.energy, adjustments=tariff.adjustments)
        traits = np.hstack([_traits(tariff, steps), _traits(plain, sample)])
        periods = np.unique(traits, axis=1, return_inverse=True)[1].ravel()
        count, turn = int(periods.max()) + 1, (steps.month - last - 1) % 12
        keys, self.of_step = np.unique(turn * count + periods[: len(steps)], return_inverse=True)
        by_turn = np.roll(periods[len(steps) :].reshape(12, -1), -last, axis=0)
        self.passes_to: Indices = _successors(keys.tolist(), count, by_turn)
        """The account that takes each one's surplus; the number of accounts, at the true-up."""
        first = np.unique(self.of_step, return_index=True)[1]
        if (varies := np.abs(prices - prices[first][self.of_step]) > 1e-12).any():
            month = calendar.month_name[steps.month[varies][0]]
            raise StudyError.at(
                f"tariffs.{name}.export.bank_kwh",
                f"a banked kWh needs one price for its period, but a series varies that within "
                f"{month}; give the periods numbers, or leave bank_kwh out to carry money",
            )

    def __len__(self) -> int:
        return len(self.passes_to)

    def kwh(self, kw: Any) -> Any:
        """Return each account's kWh, given kW in each step."""
        if isinstance(kw, Expr):
            return (kw * self._hours).sum_by(self.of_step, len(self))
        return np.bincount(self.of_step, np.where(self._hours > 0, kw, 0.0) * self._hours)

    def spread(self, kwh: Any) -> Any:
        """Return the even kW that give each account's kWh."""
        return (kwh / np.maximum(self.kwh(np.ones(len(self._hours))), 1e-12))[self.of_step]

    def settle(self, net_kwh: Array) -> tuple[Array, Array]:
        """Return the kWh that each account bills, and those that it passes on."""
        owed = np.append(net_kwh, 0.0)
        for account, following in enumerate(self.passes_to):
            owed[following] += min(owed[account], 0.0)
        return np.maximum(owed[:-1], 0.0), np.maximum(-owed[:-1], 0.0)


def _sample_days() -> Steps:
    """Return a Monday and a Saturday of each month."""
    firsts = np.arange("2025-01", "2026-01", dtype="datetime64[M]").astype("datetime64[D]")
    mondays = np.busday_offset(firsts, 0, roll="forward", weekmask="Mon")
    days = np.column_stack([mondays, mondays + 5]).reshape(-1, 1).astype("datetime64[m]")
    stamps = (days + np.arange(0, 1440, _SAMPLE_MINUTES)).ravel()
    return Steps.of_cycles(Calendar(stamps, _SAMPLE_MINUTES), [(np.arange(len(stamps)), 1.0)])


def _traits(tariff: pb.Tariff, steps: Steps) -> Indices:
    """Return each step's energy period, and whether each adjustment applies to it."""
    windows = Windows(tariff, steps)
    period = np.argmax([*map(windows.of, tariff.energy), np.ones(len(steps), bool)], axis=0)
    return np.array([period, *map(windows.of, tariff.adjustments)], np.int64)


def _successors(keys: list[int], count: int, by_turn: Indices) -> Indices:
    """Follow each period to the next month in which it, or its heir, has a modelled step."""
    place = {key: position for position, key in enumerate(keys)}
    telling = [hour * 60 // _SAMPLE_MINUTES for hour in _TELLING_HOURS]
    successors = np.full(len(keys), len(keys))
    for position, key in enumerate(keys):
        first, period = divmod(key, count)
        for turn in range(first + 1, 12):
            before, now = by_turn[turn - 1], by_turn[turn]
            times = [time for time in telling if before[time] == period]
            if not times and period not in now:
                times = np.flatnonzero(before == period).tolist()
            period = int(now[times[0]]) if times else period
            if turn * count + period in place:
                successors[position] = place[turn * count + period]
                break
    return successors
