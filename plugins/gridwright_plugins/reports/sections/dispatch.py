"""How the plan runs on its critical days."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridwright.api import Array, Chart, Marks, Part, Section
from gridwright.plugins.v1.storage_pb2 import Storage
from gridwright.v1.result_pb2 import Period, Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.reports.sections.formats import technology_colours, years_of
from gridwright_plugins.reports.sections.wires import rating_in

_SUPPLY = {"output_kw": 1, "discharge_kw": 1, "saved_kw": 1, "shed_kw": 1, "charge_kw": -1}
_DRAW = {"import_kw": 1, "net_kw": 1, "export_kw": -1}
_LOAD = {"load_kw": 1}
_UNMET = _LOAD | {name: -sign for name, sign in _DRAW.items()} | {"unserved_kw": -1}
_BUILT_IN = ("solar", "storage", "generator", "efficiency", "demand_response")
HOUR_TICKS = {float(hour): f"{hour:02}:00" for hour in range(0, 25, 6)}


def sections(study: Study, result: Result) -> Iterator[Section]:
    """Yield a chart of all the sites together on each critical day."""
    if not result.periods:
        return
    days: dict[tuple[int, str], str] = {}
    for reason, number, step in _critical(study, result):
        days.setdefault((number, result.steps.times[step][:10]), reason)
    parts: list[Part] = ["All sites together. Bars below zero are charging, or export to the grid."]
    if len(result.periods) > len({period.first_year for period in result.periods}):
        parts.append("Each chart shows one of the futures.")
    for (number, date), reason in days.items():
        period = result.periods[number]
        title = f"{reason}: {date}, {years_of(result, period)}"
        marks = list(_marks(study, result, period, date))
        parts.append(
            Chart(title, "Time of day", "Power, kW", marks, HOUR_TICKS, narrow=len(days) > 1)
        )
    yield Section("The critical days", parts, 50)


def _steps_of_day(result: Result, date: str) -> tuple[list[int], Array]:
    """Return a date's modelled steps, and the hour at the middle of each."""
    times = result.steps.times
    steps = [step for step, time in enumerate(times) if time.startswith(date)]
    minutes = np.array([int(times[n][11:13]) * 60 + int(times[n][14:16]) for n in steps])
    return steps, (minutes + result.steps.step_minutes / 2) / 60


def _total(period: Period, signs: dict[str, int]) -> Array:
    traces = (t for t in period.traces if t.site and not t.technology and t.name in signs)
    return np.asarray(sum(signs[trace.name] * np.array(trace.values) for trace in traces))


def _critical(study: Study, result: Result) -> Iterator[tuple[str, int, int]]:
    """Yield the reason, period and step of each."""
    if values := result.explanation.capacity_values:
        dearest = max(values, key=lambda value: value.per_year)
        [branch] = (b for b in study.network.branches if b.name == dearest.branch)
        step = list(result.steps.times).index(dearest.steps[0].time)

        def room(period: Period) -> float:
            flows = (t for t in period.traces if (t.branch, t.name) == (branch.name, "flow_kw"))
            return float(rating_in(branch, period, result)[step] - abs(next(flows).values[step]))

        rooms = {
            n: room(p) for n, p in enumerate(result.periods) if p.first_year == dearest.first_year
        }
        yield "Tightest limit", min(rooms, key=lambda n: rooms[n]), step
    last = result.periods[-1].first_year
    final = {n: p for n, p in enumerate(result.periods) if p.first_year == last}
    # Of futures with the same load, the one that draws least shows most of the plan at work.
    number = max(
        final, key=lambda n: (_total(final[n], _LOAD).max(), -_total(final[n], _DRAW).max())
    )
    yield "Highest load", number, int(_total(final[number], _LOAD).argmax())
    drawn = _total(final[number], _DRAW)
    if np.ptp(drawn) > 1e-6 * np.abs(_total(final[number], _LOAD)).max():
        yield "Highest draw", number, int(drawn.argmax())
        if drawn.min() < -1e-3 * np.ptp(drawn):
            yield "Highest export", number, int(drawn.argmin())


def _supply(study: Study, period: Period) -> dict[str, Array]:
    """Return the kW that each technology puts into its site.

    Only the built-in types' traces have a known meaning: a plugin's `output_kw` may be heat. The
    others supply what is left of their site's balance, as does the rebound of demand response.
    """
    supply: dict[str, Array] = defaultdict(lambda: np.zeros(1))
    types = {(site.name, t.name): t.type for site in study.sites for t in site.technologies}
    for site in study.sites:
        for spec in site.technologies:
            options = Storage()
            if spec.options.Unpack(options) and options.carrier not in ("", "electricity"):
                types[site.name, spec.name] = "boiler"  # Like a boiler, it moves no electricity.
    left: dict[str, Array] = defaultdict(lambda: np.zeros(1))
    for trace in period.traces:
        kind = types.get((trace.site, trace.technology))
        if kind in _BUILT_IN and trace.name in _SUPPLY:
            kw = _SUPPLY[trace.name] * np.array(trace.values)
            supply[trace.technology] = supply[trace.technology] + kw
            left[trace.site] = left[trace.site] - kw
        elif trace.site and not trace.technology and trace.name in _UNMET:
            left[trace.site] = left[trace.site] + _UNMET[trace.name] * np.array(trace.values)
    for site in (site for site in study.sites if site.name in left):
        known = (*_BUILT_IN, "boiler")
        others = [t.name for t in site.technologies if t.type not in known]
        others = others or [t.name for t in site.technologies if t.type == "demand_response"]
        name = others[0] if len(others) == 1 else "other"
        supply[name] = supply[name] + left[site.name]
    return supply


def _marks(study: Study, result: Result, period: Period, date: str) -> Iterator[Marks]:
    steps, hours = _steps_of_day(result, date)
    load, colours = _total(period, _LOAD)[steps], technology_colours(result)
    bars = [
        ("grid", _total(period, _DRAW)[steps], -1),
        *((n, kw[steps], colours.get(n, 0)) for n, kw in _supply(study, period).items()),
    ]
    if (unserved := _total(period, {"unserved_kw": 1})).ndim:
        bars.append(("not served", unserved[steps], 0))
    largest = max(np.abs(kw).max() for kw in (load, *(kw for _, kw, _ in bars)))
    for name, kw, colour in bars:
        if np.abs(kw).max() > 1e-5 * largest:
            yield Marks(name, hours, kw, "bars", colour=colour)
    yield Marks("load", hours, load, colour=9)
    source = study.network.source_bus
    heads = [b for b in study.network.branches if source and source in (b.from_bus, b.to_bus)]
    if len(heads) == 1 and heads[0].HasField("rating_kw"):
        rating = rating_in(heads[0], period, result)[steps][0]
        if rating <= 1.3 * load.max():
            yield Marks(f"rating of {heads[0].name}", [0, 24], [rating, rating], "limit")
