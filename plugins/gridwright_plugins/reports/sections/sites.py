"""How a plan rides through outages, meets demands for heat, charges vehicles and emits."""

from __future__ import annotations

import calendar
from collections.abc import Iterator

import numpy as np

from gridwright.api import Chart, Context, Listing, Marks, Part, Registry, Section
from gridwright.plugins.v1.emissions_pb2 import EmissionsDetails
from gridwright.plugins.v1.survival_pb2 import SurvivalRequest
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formulations.islanding.survival import critical_shares
from gridwright_plugins.formulations.islanding.survival.survey import has_every_step, survey
from gridwright_plugins.reports.sections import site_words as words
from gridwright_plugins.reports.sections.dispatch import HOUR_TICKS
from gridwright_plugins.reports.sections.formats import details_of, number, technology_colours

_FEWEST_HOURS_SHOWN, _MOST_HOURS_SHOWN = 48, 336


def outages(study: Study, result: Result, registry: Registry) -> Iterator[Section]:
    """Yield each outage, and the chance of lasting through one that starts at any other time."""
    if not (rides := words.hardest_rides(result)):
        return
    rows = [
        [ride.start, f"{ride.hours:g}", f"{ride.per_year:.3g}", "yes" if ride.foreseen else "no"]
        + [number(kwh) for kwh in (ride.critical_kwh, ride.unserved_kwh)]
        for ride in rides
    ]
    header = ["Start", "Hours", "Times a year", "Foreseen", "Critical kWh", "Unserved kWh"]
    parts: list[Part] = [*words.outage_lines(result), Listing(header, rows)]
    context = Context(study, registry)
    if not (result.periods and has_every_step(context)):
        parts.append("`gridwright survival` gives the chance of lasting from any other hour.")
    else:
        longest = max(ride.hours for ride in rides)
        most = int(np.clip(2 * longest, _FEWEST_HOURS_SHOWN, _MOST_HOURS_SHOWN))
        shares = critical_shares(context, SurvivalRequest())
        found = survey(context, result, context.stages[0], shares, most)
        curve = Marks("", np.arange(most) + 1, 100 * np.array(found.chances))
        title = "The chance of lasting, from any hour of the first year"
        events = [(longest, "planned for")] * (longest <= most)
        parts += [Chart(title, "Outage, hours", "Chance, %", [curve], events=events), *found.notes]
    yield Section("Outages", parts, 52)


def carriers(result: Result) -> Iterator[Section]:
    """Yield what meets each demand, month by month, in the first period."""
    parts: list[Part] = list(words.carrier_lines(result))
    if not parts:
        return
    hours = np.array(result.steps.weights) * result.steps.step_minutes / 60
    month, colours = np.array([int(t[5:7]) for t in result.steps.times]), technology_colours(result)
    months = np.unique(month)
    ticks = {float(each): calendar.month_abbr[each] for each in months.tolist()}
    for carrier, kw in words.carriers_of(result.periods[0]).items():
        kwh = {name: np.bincount(month, hours * values)[months] for name, values in kw.items()}
        demand, kwh["dumped"] = kwh.pop("(demand)"), -kwh.pop("(dumped)")
        marks = [
            Marks(name, months, values, "bars", colour=colours.get(name, -1))
            for name, values in kwh.items()
            if np.abs(values).max() > 1e-5 * demand.max()
        ]
        marks.append(Marks("demand", months, demand, colour=9))
        parts.append(
            Chart(f"{carrier.capitalize()} by month", "Month", "Energy, kWh", marks, ticks)
        )
    yield Section("Heat and other carriers", parts, 54)


def fleets(result: Result) -> Iterator[Section]:
    """Yield the mean day of all fleets' charging in the last period, beside unmanaged charging."""
    parts: list[Part] = list(words.fleet_lines(result))
    if not parts:
        return
    traces, weights = result.periods[-1].traces, np.array(result.steps.weights)
    owners = {(t.site, t.technology) for t in traces if t.name == "unmanaged_kw"}
    hour = np.array([int(time[11:13]) for time in result.steps.times])
    hours, marks = np.unique(hour), []
    for name, key in (("planned", "charge_kw"), ("unmanaged", "unmanaged_kw")):
        own = [t.values for t in traces if t.name == key and (t.site, t.technology) in owners]
        mean = (
            np.bincount(hour, weights * np.sum(own, axis=0))[hours]
            / np.bincount(hour, weights)[hours]
        )
        marks.append(Marks(name, hours + 0.5, mean, "bars" if name == "planned" else "dashed"))
    parts.append(Chart("Charging on a mean day", "Time of day", "Power, kW", marks, HOUR_TICKS))
    yield Section("Vehicles", parts, 55)


def emissions(result: Result) -> Iterator[Section]:
    """Yield each year's tonnes by their source, beside the baseline's and the limit."""
    years = details_of(result, EmissionsDetails).years
    if not years:
        return
    x, colours = (
        [year.year + max(result.first_year - 1, 0) for year in years],
        technology_colours(result),
    )
    marks = [Marks("grid", x, [year.grid_tonnes for year in years], "bars", colour=-1)]
    for name in sorted({name for year in years for name in year.fuel_tonnes}):
        tonnes = [year.fuel_tonnes.get(name, 0.0) for year in years]
        marks.append(Marks(name, x, tonnes, "bars", colour=colours.get(name, 0)))
    if years[0].HasField("baseline_tonnes"):
        marks.append(
            Marks("baseline", x, [year.baseline_tonnes for year in years], "dashed", colour=9)
        )
    limits = [year.limit_tonnes if year.HasField("limit_tonnes") else np.nan for year in years]
    if not np.isnan(limits).all():
        marks.append(Marks("limit", x, limits, "limit"))
    chart = Chart("Emissions by year", "Year", "CO2, tonnes", marks)
    yield Section("Emissions", [*words.emission_lines(result), chart], 56)
