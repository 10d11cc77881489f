"""Peak flows against their limits, and what more capacity is worth."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.api import (
    Array,
    Bars,
    Chart,
    Listing,
    Marks,
    Part,
    Section,
    branch_peaks,
    monthly_rating,
    options_of,
    year_name,
)
from gridwright.v1.explanation_pb2 import DeferralOffer
from gridwright.v1.network_pb2 import Branch
from gridwright.v1.result_pb2 import Period, Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.reports.sections.formats import number, relief, span, year_ticks

_MOST_CHARTS = 6
_MOST_BARS = 20


def sections(study: Study, result: Result) -> Iterator[Section]:
    """Yield both, where the study has rated branches."""
    yield Section("Peak load against the limit", list(_peaks(study, result)), 20)
    yield Section("What more capacity is worth", list(_worth(result)), 45)


def _key(branch: Branch) -> str:
    """Return the rating that a branch's flow is shown against."""
    keys: Any = ("rating_kw", "rating_kva", "emergency_rating_kw", "emergency_rating_kva")
    return str(next(key for key in keys if branch.HasField(key)))


def rating_in(branch: Branch, period: Period, result: Result) -> Array:
    """Return a branch's `rating_kw` in each step of a period, or else its `rating_kva`."""
    path, node = {period.node}, result.nodes[period.node]
    while node.HasField("parent"):
        path.add(node.parent)
        node = result.nodes[node.parent]
    names = {e.option for e in result.upgrades if e.branch == branch.name and e.node in path}
    built = [option for option in options_of(branch) if option.name in names]
    followed = {option.after for option in built if option.after}
    last = next((option for option in built if option.name not in followed), None)
    by_month = monthly_rating(branch, _key(branch), last)
    months = np.array([int(time[5:7]) for time in result.steps.times] if np.ptp(by_month) else 1)
    added = (e.kw for e in result.expansions if e.branch == branch.name and e.node in path)
    return np.broadcast_to(by_month[months - 1] + sum(added), len(result.steps.times))


def _rating_at_peak(branch: Branch, period: Period, result: Result) -> float:
    traces = {t.name: np.array(t.values) for t in period.traces if t.branch == branch.name}
    reactive = traces.get("flow_kvar", 0.0) if _key(branch).endswith("kva") else 0.0
    return float(rating_in(branch, period, result)[np.hypot(traces["flow_kw"], reactive).argmax()])


def _peaks(study: Study, result: Result) -> Iterator[Part]:
    peaks, branches = branch_peaks(study, result), {b.name: b for b in study.network.branches}
    # Normal operation may well exceed an emergency rating, so it is not shown against one.
    peaks = {name: by for name, by in peaks.items() if _key(branches[name]).startswith("rating")}
    flows = {name: np.array([p.highest for p in by.values()]) for name, by in peaks.items()}
    periods = {name: [result.periods[p.period] for p in by.values()] for name, by in peaks.items()}
    ratings = {
        n: np.array([_rating_at_peak(branches[n], p, result) for p in periods[n]]) for n in peaks
    }
    loading = {n: float((flows[n] / np.maximum(ratings[n], 1e-9)).max()) for n in peaks}
    moved = {deferral.branch for deferral in result.explanation.deferrals}
    if len(result.risk.scenarios) > 1 and peaks:
        yield "Each peak is the highest in any scenario, beside the rating in that scenario."
    charted = sorted(peaks, key=lambda name: (name not in moved, -round(loading[name], 3)))
    charted = [name for name in charted[:_MOST_CHARTS] if len(periods[name]) > 1]
    for name in charted:
        yield _by_year(
            branches[name], periods[name], flows[name], ratings[name], result, len(charted) > 1
        )
    if len(peaks) > len(charted) and "transformer_polygon" not in result.details:
        fullest = sorted(peaks, key=lambda name: -loading[name])[:_MOST_BARS]
        shares = {"": [100 * loading[name] for name in fullest]}
        yield Bars(
            "The most loaded branches", "Peak flow, % of rating", fullest, shares, [(100, "rating")]
        )


def _by_year(
    branch: Branch, periods: list[Period], flow: Array, rating: Array, result: Result, narrow: bool
) -> Chart:
    explanation = result.explanation
    edges = np.array([[p.first_year - 0.5, p.last_year + 0.5] for p in periods]).ravel()
    unit = "kW" if branch.HasField("rating_kw") else "kVA"
    baseline = explanation.wires_only if explanation.wires_only.feasible else explanation.do_nothing
    without = [peak.peak for peak in baseline.peaks if peak.branch == branch.name]
    marks = [Marks("with the plan", edges, flow.repeat(2), colour=0)]
    if len(without) == len(flow):
        marks.insert(
            0, Marks("with no new technology", edges, np.repeat(without, 2), "line", colour=-1)
        )
    # A rating far above every peak would flatten the part that matters.
    is_shown = (rating <= 1.2 * max([*flow, *without])) | (rating == rating[0])
    marks.insert(0, Marks("rating", edges, np.where(is_shown, rating, np.nan).repeat(2), "limit"))
    events = []
    for deferral in explanation.deferrals:
        if deferral.branch == branch.name and deferral.wires_only_year and deferral.years:
            events.append((deferral.wires_only_year - 0.5, "upgrade with wires only"))
    for option in options_of(branch):
        built = [
            e.year for e in result.upgrades if (e.branch, e.option) == (branch.name, option.name)
        ]
        if not built:
            continue
        new = option.rating_kw if unit == "kW" else option.rating_kva
        word = "earliest upgrade" if len(result.risk.scenarios) > 1 else "planned upgrade"
        events.append(
            (min(built) - 0.5, option.name or f"{word}, to {number(new or rating[-1])} {unit}")
        )
    label = f"Peak flow, {unit}"
    ticks = year_ticks(result, periods[-1].last_year)
    return Chart(
        branch.name, "Year", label, marks, ticks, events=events, from_zero=False, narrow=narrow
    )


def _worth(result: Result) -> Iterator[Part]:
    values = result.explanation.capacity_values
    if values:
        yield (
            "What one more unit of rating would save in each year, found by solving again. "
            "Relief in all the hours shown is worth buying at up to this price. It holds for the "
            "first unit: the price falls as more is bought."
        )
    header = [
        "Branch",
        "Year",
        "Most valuable hours",
        "Hours a year",
        "Money a year",
        "Present value",
    ]
    largest = sorted(values, key=lambda value: -value.present_value)[:40]
    rows = [
        [
            value.branch,
            span(result, value),
            ", ".join(step.time for step in value.steps[:2]),
            number(value.hours),
            f"{number(value.per_year)} per {value.unit}",
            f"{number(value.present_value)} per {value.unit}",
        ]
        for value in (largest if len(values) > len(largest) else values)
    ]
    title = f"The {len(rows)} largest of {len(values):,}" * (len(values) > len(rows))
    yield from [Listing(header, rows, 3, title)] * bool(rows)
    yield from (_offer(result, offer) for offer in result.explanation.deferral_offers[:_MOST_BARS])


def _offer(result: Result, offer: DeferralOffer) -> str:
    need, years = offer.need, "year" if offer.years == 1 else f"{offer.years} years"
    year = year_name(result, offer.year)
    text = (
        f"Putting the upgrade of {offer.branch} off by a further {years}, from {year}, is "
        f"worth {number(offer.value)} then, or {number(offer.present_value)} at present value."
    )
    if not need.amount:
        return f"{text} {need.message}".rstrip()
    hours = f" for {number(need.hours)} hours a year, within {need.clock}" * bool(need.clock)
    price = f"so that is worth up to {number(offer.value / need.amount)} per kW"
    return f"{text} It takes {relief(need)}{hours}, {price}."
