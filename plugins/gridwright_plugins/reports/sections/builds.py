"""What is built, where and when."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.api import Chart, Listing, Marks, Section, year_name, year_number
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.reports.sections.formats import headline, number, technology_colours

_MOST_LANES = 14
_MOST_LABELLED_YEARS = 22


def sections(study: Study, result: Result) -> Iterator[Section]:
    """Yield the timeline, and every decision."""
    if len({node.year for node in result.nodes}) > 1:
        yield Section("What to build, and when", list(_timeline(study, result)), 10)
        yield Section("Every decision", list(_decisions(result)), 28)
    else:
        yield Section("What to build", list(_decisions(result)), 10)


def _timeline(study: Study, result: Result) -> Iterator[Chart]:
    def expected(entries: Any, key: str) -> dict[str, dict[int, float]]:
        lanes: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        for entry in entries:
            amount = result.nodes[entry.node].probability * getattr(entry, "kw", 1.0)
            lanes[getattr(entry, key)][entry.year] += amount
        return lanes

    colours = technology_colours(result)
    lanes = [(n, by, colours[n]) for n, by in expected(result.investments, "technology").items()]
    lanes += [(f"expand {n}", by, -1) for n, by in expected(result.expansions, "branch").items()]
    largest = max((kw for _, by_year, _ in lanes for kw in by_year.values()), default=0.0) or 1.0
    sized = len(lanes)
    lanes += [(f"upgrade {n}", by, 0) for n, by in expected(result.upgrades, "branch").items()]
    years = sorted({node.year for node in result.nodes})
    marks = [Marks("", [1, study.horizon.years], [np.nan, np.nan])]
    for lane, (_, by_year, colour) in enumerate(lanes[:_MOST_LANES]):
        amounts = np.array(list(by_year.values()))
        if lane < sized:
            radii = 3 + 10 * np.sqrt(amounts / largest)
            labels = [headline(kw) for kw in amounts] * (len(years) <= _MOST_LABELLED_YEARS)
        else:
            radii = 3 + 7 * np.sqrt(amounts)
            labels = [
                f"{p:.0%}" if p < 1 - 1e-9 else year_name(result, y) for y, p in by_year.items()
            ]
        level = np.full(len(amounts), -lane)
        marks.append(Marks("", list(by_year), level, "points", None, colour, radii, labels))
    if lanes:
        is_branching = any(node.known for node in result.nodes)
        title = "Expected kW built, and the chance of each upgrade" if is_branching else "kW built"
        title += f" (the first {_MOST_LANES} of {len(lanes)})" * (len(lanes) > _MOST_LANES)
        names = {-float(lane): name for lane, (name, _, _) in enumerate(lanes[:_MOST_LANES])}
        ticks = {float(y): str(year_number(result, y)) for y in years[:: 1 + len(years) // 26]}
        yield Chart(title, "Year", "", marks, ticks, names)


def _decisions(result: Result) -> Iterator[Listing]:
    rows: list[tuple[Any, list[str]]] = []
    for verb, entries in (("Build", result.investments), ("Retire", result.retirements)):
        for e in entries:
            rows.append(
                (e, [f"{verb} {e.technology}", e.site, number(e.kw), number(e.kwh) * (e.kwh > 0)])
            )
    rows += [(e, ["Upgrade", f"{e.branch} {e.option}".strip(), "", ""]) for e in result.upgrades]
    rows += [(e, ["Expand", e.branch, number(e.kw), ""]) for e in result.expansions]
    rows.sort(key=lambda row: (row[0].year, row[0].node))
    is_branching = any(node.known for node in result.nodes)
    listed = [
        [
            str(year_number(result, e.year)),
            *[result.nodes[e.node].known or "always"] * is_branching,
            *cells,
        ]
        for e, cells in rows
    ]
    header = ["Year", *["If"] * is_branching, "Decision", "Where", "kW", "kWh"]
    if listed:
        yield Listing(header, listed, len(header) - 2)
