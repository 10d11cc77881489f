"""The distribution of cost, and the scenario tree."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gridwright.api import Chart, Listing, Marks, Part, Section, year_name, year_number
from gridwright.plugins.v1.cvar_pb2 import CvarDetails
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.reports.sections.formats import details_of, number

_BINS = 40
_MOST_LISTED = 8
_MOST_NODES = 300
_MOST_LABELLED = 12


def sections(study: Study, result: Result) -> Iterator[Section]:
    """Yield both, where there is more than one future."""
    if len(result.risk.scenarios) > 1:
        yield Section("Risk", list(_risk(result)), 55)
    if any(node.known for node in result.nodes):
        yield Section("The scenario tree", list(_tree(result)), 60)


def distribution(
    costs: Sequence[float], probability: Sequence[float], events: Sequence[tuple[float, str]]
) -> Chart:
    """Return a histogram of total cost."""
    low, high = min(costs), max(costs)
    margin = 0.0 if high - low > 1e-9 * abs(high) else abs(high) * 0.01 or 1.0
    shares, edges = np.histogram(costs, _BINS, (low - margin, high + margin), weights=probability)
    bars = Marks("", (edges[:-1] + edges[1:]) / 2, 100 * shares, "bars")
    label = "Total cost, money at present value"
    return Chart("The distribution of cost", label, "Probability, %", [bars], events=events)


def _risk(result: Result) -> Iterator[Part]:
    risk, level = result.risk, f"{result.risk.confidence * 100:g}%"
    yield (
        f"Over {len(risk.scenarios):,} scenarios the plan is expected to cost "
        f"{number(risk.expected_cost)}. With {level} confidence it costs at most {number(risk.var)} "
        f"(VaR), and the worst {(1 - risk.confidence) * 100:g}% average {number(risk.cvar)} (CVaR)."
    )
    events = [
        (risk.expected_cost, "expected"),
        (risk.var, f"VaR {level}"),
        (risk.cvar, f"CVaR {level}"),
    ]
    yield distribution(
        [s.cost for s in risk.scenarios], [s.probability for s in risk.scenarios], events
    )
    worst = sorted(risk.scenarios, key=lambda scenario: -scenario.cost)[:_MOST_LISTED]
    rows = [[s.name, f"{number(100 * s.probability)}%", number(s.cost)] for s in worst]
    yield Listing(["Scenario", "Probability", "Cost"], rows, title="The dearest scenarios")
    if readings := details_of(result, CvarDetails).readings:
        rows = [
            [
                year_name(result, r.year).capitalize() if r.year else "Total",
                f"{r.confidence * 100:g}%",
            ]
            + [number(money) for money in (r.var, r.cvar, r.limit)]
            for r in readings
        ]
        yield Listing(["Cost", "Confidence", "VaR", "CVaR", "Limit"], rows, title="Limits on CVaR")


def _tree(result: Result) -> Iterator[Part]:
    widths = Counter(node.year for node in result.nodes)
    last = result.nodes[_MOST_NODES].year - 1 if len(result.nodes) > _MOST_NODES else max(widths)
    nodes = [node for node in result.nodes if node.year <= last]
    children = defaultdict(list)
    for place, node in enumerate(nodes):
        children[node.parent if node.HasField("parent") else -1].append(place)
    level, leaves = np.zeros(len(nodes)), iter(range(0, -len(nodes), -1))

    def arrange(place: int) -> float:
        below = [arrange(child) for child in children[place]]
        level[place] = np.mean(below) if below else next(leaves)
        return float(level[place])

    for root in children[-1]:
        arrange(root)
    decisions: tuple[Any, ...] = (*result.investments, *result.upgrades, *result.expansions)
    acting = {entry.node for entry in decisions}
    x, y, labels = [], [], []
    for place, node in enumerate(nodes):
        before = result.nodes[node.parent].known if node.HasField("parent") else ""
        news = ", ".join(part for part in node.known.split(", ") if part not in before.split(", "))
        is_labelled = news and widths[node.year] <= _MOST_LABELLED
        labels.append(
            f"{news if len(news) <= 45 else '…'} ({node.probability:.0%})" * bool(is_labelled)
        )
        if node.HasField("parent"):
            x += [nodes[node.parent].year, node.year, np.nan]
            y += [level[node.parent], level[place], np.nan]
    years, radii = [node.year for node in nodes], [2 + 7 * node.probability**0.5 for node in nodes]
    acts = np.isin(np.arange(len(nodes)), list(acting))
    marks = [
        Marks("", x, y, colour=-1),
        Marks(
            "builds something",
            years,
            np.where(acts, level, np.nan),
            "points",
            None,
            0,
            radii,
            labels,
        ),
        Marks("waits", years, np.where(acts, np.nan, level), "points", None, -1, radii, labels),
    ]
    yield "At each point the plan decides on what is known by then. Larger points are more likely."
    if len(nodes) < len(result.nodes):
        year = year_name(result, last)
        yield f"The tree has {len(result.nodes):,} points; those up to {year} are drawn."
    ticks = (
        {float(year): str(year_number(result, year)) for year in years}
        if len(set(years)) <= 25
        else None
    )
    yield Chart("Decisions as the future unfolds", "Year", "", marks, ticks, {})
