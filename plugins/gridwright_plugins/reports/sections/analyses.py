"""The sections of a cost-risk frontier and of an assessment."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from gridwright.api import Chart, Figures, Listing, Marks, Part, Section, recommendation, year_name
from gridwright.v1.analysis_pb2 import Assessment, Estimate, Frontier
from gridwright.v1.plan_pb2 import FixedPlan
from gridwright_plugins.reports.sections.formats import headline, number
from gridwright_plugins.reports.sections.risk import distribution

_MOST_LABELLED = 15
_MOST_STEPS = 4
_PERFORMANCE = {
    "expected_cost": "Expected cost",
    "cost_p05": "5th percentile of cost",
    "cost_p50": "Median cost",
    "cost_p95": "95th percentile of cost",
    "var": "VaR",
    "cvar": "CVaR",
    "unserved_kwh": "Energy not served, kWh a year",
    "loss_of_load_hours": "Loss of load, hours a year",
    "any_loss_probability": "Probability of any loss in the horizon",
}


def frontier_section(frontier: Frontier) -> Section:
    """Return what each step towards safety costs."""
    return Section("The cost-risk frontier", [*_frontier(frontier), *frontier.warnings], 56)


def assessment_sections(assessment: Assessment) -> list[Section]:
    """Return how a plan holds up, and whatever else was assessed."""
    return [
        Section("How the plan holds up", [*_performance(assessment), *assessment.warnings], 57),
        Section("How much protection to buy", list(_protection(assessment)), 58),
        Section("The value of information", list(_information(assessment)), 59),
    ]


def _frontier(frontier: Frontier) -> Iterator[Part]:
    points = {n: p for n, p in enumerate(frontier.points, start=1) if p.HasField("expected_cost")}
    if not points:
        yield "No plan was found at any level of risk."
        return
    risk, cost = [p.cvar for p in points.values()], [p.expected_cost for p in points.values()]
    tail = f"the worst {(1 - frontier.confidence) * 100:g}% of futures"
    if risk[0] - risk[-1] <= 1e-6 * abs(risk[0]):
        yield f"The cheapest plan is also the safest found: {tail} average {number(risk[0])}."
    else:
        yield (
            f"Paying {number(cost[-1] - cost[0])} more in expected cost lowers the mean of {tail} by "
            f"{number(risk[0] - risk[-1])}. The points between show what part of that buys."
        )
    labels = [str(n) for n in points] * (len(points) <= _MOST_LABELLED)
    marks = [Marks("", risk, cost, colour=0), Marks("", risk, cost, "points", None, 0, 5.0, labels)]
    x_label = f"CVaR at {frontier.confidence * 100:g}%, money at present value"
    yield Chart(
        "The cheapest plan at each risk", x_label, "Expected cost, money", marks, from_zero=False
    )
    rows = [
        [str(n), _decisions(frontier, p.plan), *map(number, (p.expected_cost, p.var, p.cvar))]
        for n, p in points.items()
    ]
    yield Listing(["Point", "Builds", "Expected cost", "VaR", "CVaR"], rows, 2)


def _decisions(dated: Frontier | Assessment, plan: FixedPlan) -> str:
    """Return a plan in brief. Where tree nodes differ, it gives the most that any builds."""
    built: dict[tuple[int, str], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for entry in plan.investments:
        built[entry.year, entry.technology][entry.node] += entry.kw
    steps = {
        (year, f"{'up to ' * (len(kw) > 1)}{number(max(kw.values()))} kW of {name}")
        for (year, name), kw in built.items()
    }
    steps |= {(entry.year, f"upgrade {entry.branch}") for entry in plan.upgrades}
    steps |= {(entry.year, f"expand {entry.branch}") for entry in plan.expansions}
    listed = [f"{words} in {year_name(dated, year)}" for year, words in sorted(steps)]
    return "; ".join(listed[:_MOST_STEPS] + ["and more"] * (len(listed) > _MOST_STEPS)) or "nothing"


def _given(message: Any, name: str) -> str:
    if not message.HasField(name):
        return "–"
    figure = getattr(message, name)
    return number(figure.value if isinstance(figure, Estimate) else figure)


def _performance(assessment: Assessment) -> Iterator[Part]:
    if not assessment.HasField("performance"):
        yield "The plan could not be replayed in any future."
        return
    figures, level = assessment.performance, f"{assessment.confidence * 100:g}%"
    count = assessment.samples or len(assessment.futures)
    yield f"The plan was replayed over {count:,} {'sampled ' * bool(assessment.samples)}futures."
    yield " ".join(recommendation(assessment.plan))
    yield Figures(
        {
            "Expected cost": headline(figures.expected_cost.value),
            f"CVaR at {level}": headline(figures.cvar.value),
            "Chance of losing load": f"{figures.any_loss_probability.value:.1%}",
        }
    )
    if figures.inoperable_probability:
        yield f"These leave out the {figures.inoperable_probability:.1%} where it cannot be operated."
    futures = [future for future in assessment.futures if future.HasField("cost")]
    events = [(figures.expected_cost.value, "expected"), (figures.cvar.value, f"CVaR {level}")]
    yield distribution([f.cost for f in futures], [f.probability for f in futures], events)
    interval, width = f"{assessment.interval * 100:g}% interval", 4 if assessment.samples else 2
    rows = [
        [
            words,
            _given(figures, name),
            *(_given(getattr(figures, name), end) for end in ("low", "high")),
        ]
        for name, words in _PERFORMANCE.items()
    ]
    yield Listing(
        ["Figure", "Value", f"{interval} from", "to"][:width], [row[:width] for row in rows]
    )


def _protection(assessment: Assessment) -> Iterator[Part]:
    levels = [level for level in assessment.sweep if level.HasField("performance")]
    if not levels:
        return
    best = assessment.recommended_protection
    events = [(best, "recommended")] * assessment.HasField("recommended_protection")
    if events:
        yield f"Plan at protection {best:g}: it has the lowest expected cost, lost load included."
    x = [level.protection for level in levels]
    for name, unit in (("expected_cost", "Money at present value"), ("unserved_kwh", "kWh a year")):
        y = [getattr(level.performance, name).value for level in levels]
        marks = [Marks("", x, y, colour=0), Marks("", x, y, "points", colour=0)]
        title, ticks = _PERFORMANCE[name].partition(",")[0], {at: f"{at:g}" for at in x}
        yield Chart(title, "Protection", unit, marks, ticks, None, events, False, narrow=True)
    rows = [
        [
            f"{at.protection:g}",
            _decisions(assessment, at.plan),
            _given(at.performance, "expected_cost"),
            _given(at, "extra_cost"),
        ]
        for at in levels
    ]
    yield Listing(["Protection", "Builds", "Expected cost", "Above the best"], rows, 2)


def _information(assessment: Assessment) -> Iterator[Part]:
    if assessment.HasField("information"):
        value = assessment.information
        rows = [
            ["Expected cost with perfect information", _given(value, "perfect_information_cost")],
            ["Expected cost of the stochastic plan", number(value.stochastic_cost)],
            ["Expected cost of the plan for the mean future", _given(value, "mean_value_cost")],
            ["Value of perfect information", _given(value, "evpi")],
            ["Value of the stochastic solution", _given(value, "vss")],
            ["How far the solves' gaps could move either", _given(value, "tolerance")],
        ]
        yield Listing(["Figure", "Present value"], rows)
