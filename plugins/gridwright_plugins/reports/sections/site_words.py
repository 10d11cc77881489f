"""Outages, heat, vehicles and emissions in sentences, for the terminal and the report alike."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from gridwright.api import Array
from gridwright.plugins.v1.emissions_pb2 import EmissionsDetails
from gridwright.plugins.v1.islanding_pb2 import IslandingDetails, OutageRide
from gridwright.v1.result_pb2 import Period, Result
from gridwright_plugins.reports.sections.formats import details_of, number

_MOST_LINES = 6
_MOST_STANDBY_HOURS = 100


def hardest_rides(result: Result) -> list[OutageRide]:
    """Return each outage in the period that leaves most unserved, or else has the most load."""
    rides = details_of(result, IslandingDetails).outages
    ordered = sorted(rides, key=lambda ride: (round(ride.unserved_kwh), ride.critical_kwh))
    hardest = {(ride.start, ride.hours): ride for ride in ordered}
    return [hardest[key] for key in sorted(hardest)]


def outage_lines(result: Result) -> Iterator[str]:
    """Yield how the plan rides through each outage."""
    rides = hardest_rides(result)
    for ride in rides[:_MOST_LINES]:
        is_short = ride.unserved_kwh > 1e-5 * ride.critical_kwh
        served = f"{number(ride.unserved_kwh)} of" if is_short else "all"
        text = (
            f"In {ride.hours:g} hours from {ride.start}, {served} {number(ride.critical_kwh)} kWh"
        )
        text += f" of critical load {'go unserved' if is_short else 'are served'}"
        yield f"{text}{'; supply is ' * bool(ride.delivered_kwh)}{_shares(ride.delivered_kwh)}."
    if any(ride.foreseen for ride in rides):
        yield "The plan foresees an outage that has no per_year, and prepares for it."
    for name, hours in sorted(details_of(result, IslandingDetails).running_hours.items()):
        if hours > _MOST_STANDBY_HOURS:
            yield (
                f"{name} also runs {number(hours)} hours a year while the grid is up; "
                "`emergency_only: true` would keep it for outages."
            )


def carriers_of(period: Period) -> dict[str, dict[str, Array]]:
    """Return, by carrier, the kW of `demand`, `dumped` and each technology, over all sites."""
    suffix = "_demand_kw"
    of_sites = [
        trace.name for trace in period.traces if not (trace.technology or trace.contingency)
    ]
    found: dict[str, dict[str, Array]] = {}
    for carrier in sorted(
        {name.removesuffix(suffix) for name in of_sites if name.endswith(suffix)}
    ):
        names = {f"{carrier}{suffix}": "(demand)", f"{carrier}_dumped_kw": "(dumped)"}
        kw: dict[str, Array] = defaultdict(lambda: np.zeros(1))
        for trace in period.traces:
            is_own = trace.technology and trace.name == f"net_{carrier}_kw"
            if name := trace.technology if is_own else names.get(trace.name):
                kw[name] = kw[name] + np.array(trace.values)
        if "(dumped)" in kw:
            found[carrier] = kw
    return found


def carrier_lines(result: Result) -> Iterator[str]:
    """Yield what meets each demand in the first period."""
    hours = np.array(result.steps.weights) * result.steps.step_minutes / 60
    for carrier, kw in carriers_of(result.periods[0]).items() if result.periods else ():
        demand, dumped = kw.pop("(demand)"), hours @ kw.pop("(dumped)")
        made = {name: float(hours @ values) for name, values in kw.items()}
        text = f"{carrier.capitalize()}: {number(hours @ demand)} kWh a year at first"
        text += f", up to {number(demand.max())} kW, from {_shares(made) or 'nothing'}"
        is_wasteful = dumped > 0.005 * (hours @ demand)
        yield text + f"; {number(dumped)} kWh more are dumped" * bool(is_wasteful) + "."


def fleet_lines(result: Result) -> Iterator[str]:
    """Yield each fleet's highest draw in the last period, beside that of unmanaged charging."""
    traces = result.periods[-1].traces if result.periods else ()
    own = {(t.site, t.technology, t.name): t.values for t in traces}
    for site, name, _ in (key for key in own if key[2] == "unmanaged_kw"):
        if (site, name, "lacking_kwh") in own:
            peak, unmanaged = (max(own[site, name, key]) for key in ("charge_kw", "unmanaged_kw"))
            yield f"{name} charge at up to {number(peak)} kW, against {number(unmanaged)} unmanaged."


def emission_lines(result: Result) -> Iterator[str]:
    """Yield the tonnes emitted and avoided, and what avoiding each costs."""
    details = details_of(result, EmissionsDetails)
    if not details.years:
        return
    first, last = details.years[0], details.years[-1]
    text = f"{number(first.tonnes)} tonnes of CO2 in the first year"
    if len(details.years) > 1:
        text += f", {number(last.tonnes)} in the last and {number(details.tonnes)} in all"
    yield f"{text}."
    if details.HasField("tonnes_avoided"):
        avoided, without = details.tonnes_avoided, details.tonnes + details.tonnes_avoided
        share = f" ({abs(avoided) / without:.1%})" if without > 0 else ""
        text = f"That is {number(abs(avoided))} tonnes{share} {'more' if avoided < 0 else 'fewer'}"
        text += f" than {details.baseline}"
        if details.HasField("cost_per_tonne_avoided"):
            cost = details.cost_per_tonne_avoided
            text += f", and each one avoided {'saves' if cost < 0 else 'costs'} {number(abs(cost))}"
        yield f"{text}."
    yield (
        f"In the last year, electricity is {last.renewable_share:.0%} renewable, and "
        f"{last.hourly_clean_share:.0%} clean hour by hour."
    )


def _shares(amounts: Mapping[str, float]) -> str:
    positive = Counter({name: x for name, x in sorted(amounts.items()) if x > 0})
    total = sum(positive.values())
    return ", ".join(f"{n} {x / total:.0%}" for n, x in positive.most_common() if x > total / 200)
