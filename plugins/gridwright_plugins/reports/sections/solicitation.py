"""A utility's need and its ranked bids, as tables for a page or a terminal."""

from __future__ import annotations

import calendar
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from gridwright.api import Chart, HeatMap, Listing, Marks, Part, Section, year_name, year_number
from gridwright.v1.solicitation_pb2 import BranchNeed, Need, RankedBid, RankedBids
from gridwright_plugins.reports.sections.formats import number

_MOST_LIMITS = 12


def need_sections(need: Need) -> list[Section]:
    """Return a section for each rating that is exceeded, largest need first."""
    sections = [Section("The need", [*_headlines(need), *need.warnings], 6)]
    for rows in by_limit(need)[:_MOST_LIMITS]:
        worst = max(rows, key=lambda row: row.kw)
        parts: list[Part] = [_years(need, rows), _heat_map(need, worst), _design_day(need, worst)]
        sections.append(Section(f"Need: {_title(rows[0])}", parts, 7))
    return sections


def by_limit(need: Need) -> list[list[BranchNeed]]:
    """Return the years of each rating that is ever exceeded, largest need first."""
    grouped = itertools.groupby(need.needs, lambda row: (row.branch, row.lost, row.reverse))
    limits = (list(rows) for _, rows in grouped)
    exceeded = [rows for rows in limits if any(row.kw for row in rows)]
    return sorted(exceeded, key=lambda rows: -max(row.kw for row in rows))


def _headlines(need: Need) -> Iterator[str]:
    limits = by_limit(need)
    if not limits:
        yield "There is no need: the forecast stays within every rating in every year."
    for rows in limits[:_MOST_LIMITS]:
        first, worst = next(row for row in rows if row.kw), max(rows, key=lambda row: row.kw)
        rise = f", rising to {number(worst.kw)} kW in {year_name(need, worst.year)}"
        yield (
            f"{_title(first)}: {number(first.kw)} kW over in {year_name(need, first.year)}"
            f"{rise * (worst is not first)}."
        )
    if (more := len(limits) - _MOST_LIMITS) > 0:
        yield f"{more:,} smaller needs are only in the JSON and the CSV files."


def _title(row: BranchNeed) -> str:
    lost = f" with {row.lost} lost" * (row.lost not in ("", row.branch))
    return f"{row.branch}, {row.operation}{lost}" + ", in reverse" * row.reverse


def _years(need: Need, rows: Sequence[BranchNeed]) -> Listing:
    has_futures = any(row.scenario for row in rows)
    header = ["Year", "Months", "Time of day", *["Worst future"] * has_futures]
    figures = ["Flow kW", "Limit kW", "Need kW", "kWh", "Hours", "Events", "Longest h"]
    listed = []
    for row in rows:
        words = [
            str(year_number(need, row.year)),
            _months(row.months),
            row.clock.replace(":00", ""),
        ]
        amounts = (row.kw, row.kwh, row.hours, row.events, row.longest_event_hours)
        cells = [number(row.flow_kw), number(row.limit_kw), *(number(x) * (x > 0) for x in amounts)]
        if has_futures:
            words.append(row.scenario)
            cells.append(f"{row.probability:.0%}")
        listed.append(words + cells)
    return Listing([*header, *figures, *["Chance"] * has_futures], listed, len(header))


def _months(months: Sequence[int]) -> str:
    """Return months as runs, such as `Jul-Aug, Dec-Feb`."""
    if len(months) == 12:
        return "all"
    runs = []
    for first in (month for month in months if (month - 2) % 12 + 1 not in months):
        last = first
        while last % 12 + 1 in months:
            last = last % 12 + 1
        runs.append("-".join(calendar.month_abbr[month] for month in dict.fromkeys((first, last))))
    return ", ".join(runs)


def _heat_map(need: Need, row: BranchNeed) -> HeatMap:
    kw = np.zeros((12, 24))
    for cell in row.heat_map:
        kw[cell.month - 1, cell.hour] = cell.kw
    title = f"The most kW over the rating in {year_name(need, row.year)}, by month and hour"
    return HeatMap(title, calendar.month_abbr[1:], [str(hour) for hour in range(24)], kw, "kW")


def _design_day(need: Need, row: BranchNeed) -> Chart:
    hours = [int(step.time[11:13]) + int(step.time[14:16]) / 60 for step in row.design_day]
    edges = np.repeat([*hours, 24], 2)[1:-1]
    flow, limit = (
        np.repeat([getattr(s, k) for s in row.design_day], 2) for k in ("flow_kw", "limit_kw")
    )
    marks = [
        Marks("need", edges, np.maximum(flow, limit), "band", limit, colour=4),
        Marks("flow", edges, flow, colour=0),
        Marks("limit", edges, limit, "limit"),
    ]
    title = f"The design day of {year_name(need, row.year)}: {row.peak_time[:10]} in the data"
    return Chart(title, "Hour", "kW", marks, from_zero=False)


def bid_sections(ranked: RankedBids) -> list[Section]:
    """Return the ranking, and what deferral is worth."""
    money = ranked.currency or "Money"
    several_sites = len({bid.site for bid in ranked.bids}) > 1
    names = [bid.technology + f" at {bid.site}" * several_sites for bid in ranked.bids]
    header = [
        "Bid",
        "Chosen",
        "Against",
        "From",
        "kW",
        "Relief kW",
        f"{money} per kW-year",
        "Wins at",
    ]
    rows = [[name, *_bid_cells(ranked, bid)] for name, bid in zip(names, ranked.bids, strict=True)]
    parts: list[Part] = [Listing(header, rows, 3)]
    parts += [f"{n}: {text}" for n, b in zip(names, ranked.bids, strict=True) if (text := _fate(b))]
    header = [
        "Branch",
        "Year",
        "Need kW",
        f"{money} that year",
        "Per kW-year",
        "Present value so far",
    ]
    rows = [
        [
            each.branch,
            str(year_number(ranked, each.year)),
            number(each.need_kw),
            number(each.value),
            number(each.value_per_kw_year) * each.HasField("value_per_kw_year"),
            number(each.cumulative_present_value),
        ]
        for each in ranked.deferral
    ]
    return [
        Section("Bids, by the cost of dependable relief", parts * bool(ranked.bids), 8),
        Section("The most to pay for deferral", [Listing(header, rows)] * bool(rows), 9),
        Section("Before you rely on the ranking", list(ranked.warnings), 9.5),
    ]


def _bid_cells(ranked: RankedBids, bid: RankedBid) -> list[str]:
    chosen = (
        "no"
        if not bid.chosen
        else "yes"
        if bid.probability > 1 - 1e-9
        else f"{bid.probability:.0%}"
    )
    keys = ("kw", "relief_kw", "cost_per_kw_year", "winning_cost_per_kw_year")
    figures = [number(getattr(bid, key)) * bid.HasField(key) for key in keys]  # type: ignore[arg-type]
    return [chosen, bid.need, str(year_number(ranked, bid.year)) * bid.HasField("year"), *figures]


def _fate(bid: RankedBid) -> str:
    if not bid.HasField("winning_share"):
        return bid.note
    prices = ", ".join(f"{p.key} {number(p.winning)} for {number(p.offered)}" for p in bid.prices)
    doubt = bid.winning_share_at_most - bid.winning_share
    within = f" The solves' gaps allow up to {bid.winning_share_at_most:.1%}." * (doubt > 0.005)
    share = f"{bid.winning_share:.1%}"
    return f"It would win at {share} of its price: {prices}.{within} {bid.note}".rstrip()
