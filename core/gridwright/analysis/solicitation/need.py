"""The table that opens a solicitation: how much relief each branch needs, and when."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gridwright.algebra.expression import Array, Mask
from gridwright.analysis.solicitation.overloads import Limit, Loading, Overloads
from gridwright.errors import GridwrightError
from gridwright.explain.shortfall import clock_hours
from gridwright.study.calendar import Steps, format_stamp
from gridwright.study.series import series_warnings
from gridwright.system.context import Context
from gridwright.system.futures.tree import Period
from gridwright.system.slips import flow_warnings
from gridwright.v1.solicitation_pb2 import BranchNeed, Need, NeedCell


@dataclass
class _Futures:
    """One limit over the futures of a year."""

    worst: Loading
    period: Period
    probability: float = 0.0
    expected_kw: float = 0.0
    expected_kwh: float = 0.0

    def add(self, loading: Loading, period: Period, steps: Steps) -> None:
        excess = loading.excess
        self.probability += period.probability * bool(excess.any())
        self.expected_kw += period.probability * excess.max()
        self.expected_kwh += period.probability * steps.energy(excess).item()
        if _severity(loading) > _severity(self.worst):
            self.worst, self.period = loading, period


def _severity(loading: Loading) -> tuple[float, float]:
    return float((loading.flow - loading.most).max()), float(loading.excess.sum())


def find_need(context: Context, cancelled: Callable[[], bool] = lambda: False) -> Need:
    """Return each branch's need in every year of the horizon."""
    overloads, horizon = Overloads(context), context.study.horizon
    need = Need(study=context.study.name, first_year=horizon.first_year or None)
    for year in range(1, horizon.years + 1):
        if cancelled():
            raise GridwrightError("the need has no result: it was cancelled")
        need.needs.extend(_in_year(overloads, year))
    order = {branch.name: place for place, branch in enumerate(context.study.network.branches)}
    need.needs.sort(key=lambda n: (order.get(n.branch, -1), n.reverse, n.lost, n.year))
    need.warnings.extend(series_warnings(context.study, context.series))
    need.warnings.extend([*flow_warnings(context), *overloads.warnings])
    if any(f.holds_in_contingencies for f in overloads.context.formulations):
        need.warnings.append("The need includes the study's robust margins, as the plan does.")
    if len(overloads.context.steps) < len(context.series.calendar):
        need.warnings.append(
            "Only the days of time.days are counted, and an event ends with its day."
        )
    return need


def _in_year(overloads: Overloads, year: int) -> Iterator[BranchNeed]:
    steps, periods = overloads.context.steps, overloads.futures(year)
    found: dict[Limit, _Futures] = {}
    for period in periods:
        for limit, loading in overloads.loadings(period):
            if not limit.reverse or loading.excess.any():
                found.setdefault(limit, _Futures(loading, period)).add(loading, period, steps)
    for limit, futures in found.items():
        need = BranchNeed(
            branch=limit.branch,
            operation=limit.operation,
            lost=limit.lost,
            reverse=limit.reverse,
            year=year,
            probability=min(futures.probability, 1.0),
            expected_kw=futures.expected_kw,
            expected_kwh=futures.expected_kwh,
        )
        if len(periods) > 1:
            need.scenario = _shared_outcomes(overloads.context, futures.period)
        _describe(need, futures.worst, steps)
        yield need


def _shared_outcomes(context: Context, period: Period) -> str:
    """Return the outcomes that a period's scenarios have in common, which are those of its load."""
    first, *others = (
        context.scenarios.name(each).split(", ") for each in period.scenarios.tolist()
    )
    return ", ".join([name for name in first if all(name in each for each in others)] or first)


def _describe(need: BranchNeed, loading: Loading, steps: Steps) -> None:
    excess, peak = loading.excess, int((loading.flow - loading.most).argmax())
    need.peak_time = format_stamp(steps.stamps[peak])
    need.flow_kw, need.limit_kw = loading.flow[peak], loading.most[peak]
    if not len(over := np.flatnonzero(excess)):
        return
    need.kw, need.kwh = excess.max(), steps.energy(excess).item()
    need.hours = steps.yearly_hours[over].sum()
    need.days = steps.weights[over[np.unique(steps.dates[over], return_index=True)[1]]].sum()
    need.months.extend(np.unique(steps.month[over]).tolist())
    need.clock = clock_hours(steps, over)
    begins = (np.diff(over, prepend=-2) > 1) | _follows_a_gap(steps)[over]
    event = begins.cumsum() - 1
    need.events = steps.weights[over[begins]].sum()
    need.longest_event_hours = np.bincount(event).max() * steps.hours
    need.largest_event_kwh = np.bincount(event, excess[over]).max() * steps.hours
    for step in np.flatnonzero(steps.dates == steps.dates[peak]):
        time, flow, most = format_stamp(steps.stamps[step]), loading.flow[step], loading.most[step]
        need.design_day.add(time=time, flow_kw=flow, limit_kw=most, kw=excess[step])
    need.heat_map.extend(_heat_map(excess, steps))


def _follows_a_gap(steps: Steps) -> Mask:
    """Return the steps that do not carry on from the one before: a day of another date or weight."""
    is_apart = np.diff(steps.positions, prepend=-2) != 1
    return np.asarray(is_apart | (np.diff(steps.weights, prepend=0.0) != 0))


def _heat_map(excess: Array, steps: Steps) -> Iterator[NeedCell]:
    cell = (steps.month - 1) * 24 + steps.hour.astype(int)
    kw = np.zeros(12 * 24)
    np.maximum.at(kw, cell, excess)
    hours = np.bincount(cell, steps.yearly_hours * (excess > 0), len(kw))
    for place in np.flatnonzero(kw).tolist():
        yield NeedCell(month=place // 24 + 1, hour=place % 24, kw=kw[place], hours=hours[place])
