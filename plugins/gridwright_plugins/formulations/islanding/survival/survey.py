"""Reads a plan's critical load and backups, and sums up the outages that start in each hour."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gridwright.api import (
    Array,
    Context,
    Indices,
    Label,
    PeriodReplay,
    SiteReplay,
    SiteScope,
    Stage,
    UnitReplay,
    format_stamp,
    replayed_periods,
)
from gridwright.plugins.v1.survival_pb2 import Survival
from gridwright.v1.result_pb2 import Result
from gridwright_plugins.formulations.islanding.survival.simulation import Supply, hours_lasted


def has_every_step(context: Context) -> bool:
    """Whether a plan of this study has a state of charge for each step of the calendar."""
    return len(context.steps) == len(context.series.calendar)


def survey(
    context: Context, plan: Result, stage: Stage, shares: Mapping[str, float], most_hours: int
) -> Survival:
    """Return how long the sites that `shares` names last together, with those shares critical."""
    steps, calendar = context.steps, context.series.calendar
    order = np.argsort(steps.positions)
    on_the_hour = calendar.hour % 1 == 0
    starts = np.flatnonzero(on_the_hour if on_the_hour.any() else ~on_the_hour)
    weights = steps.weights[order][starts] / steps.weights[order][starts].sum()
    opens_day = calendar.hour <= np.roll(calendar.hour, 1) - 12
    found, idle = Survival(study=plan.study, least_hours=np.inf), set[str]()
    chances, mean = np.zeros(most_hours), np.zeros(len(starts))
    for period in _periods_of(context, plan, stage):
        sites = [site for name, site in period.sites.items() if name in shares]
        load = _background_load(period, shares)
        load += np.sum([_critical_load(site, shares[site.spec.name]) for site in sites], axis=0)
        supplies = list(_supplies(sites, order, idle))
        lasted = hours_lasted(load[order], supplies, starts, opens_day, steps.hours, most_hours)
        ended = np.bincount((lasted + 1e-9).astype(int), weights, most_hours + 1)
        chances += period.period.probability * ended[::-1].cumsum()[::-1][1:]
        mean += period.period.probability * lasted
        found.critical_peak_kw = max(found.critical_peak_kw, load.max())
        if lasted.min() < found.least_hours:
            found.least_hours = lasted.min()
            found.worst_start = format_stamp(calendar.stamps[starts[lasted.argmin()]])
    found.chances.extend(np.round(chances, 12).tolist())
    found.starts.extend(map(format_stamp, calendar.stamps[starts]))
    found.hours.extend(mean.tolist())
    found.mean_hours = weights @ mean
    found.mean_hours_by_month.update(_means(calendar.month[starts], mean, weights))
    found.mean_hours_by_hour.update(_means(calendar.hour[starts].astype(int), mean, weights))
    if idle:
        found.notes.append(f"It counts on nothing from {', '.join(sorted(idle))}.")
    if len(shares) > 1:
        found.notes.append("The sites share all their power, whatever the branches' ratings.")
    return found


def _periods_of(context: Context, plan: Result, stage: Stage) -> Iterator[PeriodReplay]:
    for period in replayed_periods(context, plan):
        if period.period.stage.index > stage.index:
            return
        if period.period.stage.index == stage.index:
            yield period


def _means(groups: Indices, hours: Array, weights: Array) -> dict[int, float]:
    return {
        group: float(np.average(hours[groups == group], weights=weights[groups == group]))
        for group in np.unique(groups).tolist()
    }


def _background_load(period: PeriodReplay, shares: Mapping[str, float]) -> Array:
    """Return the critical load of the fixed sites that a large feeder leaves out of its periods."""
    load = np.zeros(len(period.steps))
    for spec in period.context.study.sites:
        if spec.name in shares and spec.name not in period.sites:
            site = SiteScope(period.context, period.period, Label(site=spec.name), [])
            site.open_site(spec)
            load += site.forecast_load * shares[spec.name]
    return load


def _critical_load(site: SiteReplay, share: float) -> Array:
    """Return the critical share of all that the site uses. What makes heat or cold runs as planned."""
    nothing = np.zeros(len(site.steps))
    load = site.forecast_load * share
    for unit in site.units.values():
        own = [flow for flow in site.flows if flow.asset is unit.asset]
        if any(flow.source == "efficiency" for flow in own):
            saved = sum((flow.kw for flow in own), nothing)
            # In a foreseen outage it is already that of the critical load.
            planned = site.adjusted("efficiency", nothing + 1.0)
            load = load - share * np.divide(saved, planned, out=nothing.copy(), where=planned > 0)
        elif unit.asset.technology.backup(unit) is None:
            drawn = sum((flow.kw for flow in own if not flow.is_output), nothing)
            meets_demand = any(
                flow.asset is unit.asset for name in site.demands for flow in site.flows_of(name)
            )
            load = load + drawn * (float(share > 0) if meets_demand else share)
    return np.asarray(load)


def _supplies(sites: Sequence[SiteReplay], order: Indices, idle: set[str]) -> Iterator[Supply]:
    """Yield each backup in the order of the calendar, and name the suppliers that declare none."""
    for site in sites:
        for name, unit in site.units.items():
            if (backup := unit.asset.technology.backup(unit)) is None:
                own = (f for f in site.flows if f.asset is unit.asset and f.source != "efficiency")
                if unit.capacity() and any(flow.is_output for flow in own):
                    idle.add(name)
            elif np.any(backup.kw):
                kw = np.asarray(backup.kw * unit.may_deliver(), float)
                kwh = backup.kwh + np.zeros(len(order))
                yield Supply(backup, kw[order], kwh[order], _daily_kwh(unit))


def _daily_kwh(unit: UnitReplay) -> float:
    spec = unit.asset.spec
    return (
        unit.capacity() * spec.max_hours_per_day if spec.HasField("max_hours_per_day") else np.inf
    )
