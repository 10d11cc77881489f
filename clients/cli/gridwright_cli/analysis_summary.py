"""A frontier or an assessment in words and small tables, for the terminal."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

import click

from gridwright.faces.files import write_files
from gridwright.faces.report import report
from gridwright.study.years import Dated, year_number
from gridwright.v1 import analysis_pb2 as pb
from gridwright.v1 import result_pb2
from gridwright.v1.files_pb2 import File
from gridwright_cli.main import NO_PLAN
from gridwright_cli.summary import table

_MONEY = ",.0f"
_MOST_PLANS = 9
VERDICTS = {
    result_pb2.STATUS_OPTIMAL: "",
    result_pb2.STATUS_FEASIBLE: " (not every solve was proven within the gap)",
    result_pb2.STATUS_INFEASIBLE: ": infeasible; `gridwright solve` says why, if the study is",
    result_pb2.STATUS_UNBOUNDED: ": unbounded; `gridwright solve` says why",
    result_pb2.STATUS_NO_SOLUTION: ": nothing was found in the time allowed",
    result_pb2.STATUS_REJECTED: ": the solver's plan failed its audit",
}


def deliver(
    output: Any, summarise: Callable[[Any], str], as_json: bool, out: Path | None
) -> NoReturn:
    """Print an analysis, write its files, and exit with its code."""
    click.echo(output.to_json() if as_json else summarise(output.result))
    if out:
        output.write(out)
        name = f"{output._stem}.html"
        [page] = write_files([File(name=name, content=report(output)["report.html"])], out)
        click.echo(f"\nWrote {out}. Report: {page}", err=as_json)
    sys.exit({"optimal": 0, "feasible": 0, "rejected": 1}.get(output.status, NO_PLAN))


def summarise_frontier(frontier: pb.Frontier) -> str:
    """Return each point's cost and risk, and the plans side by side."""
    parts = [f"{frontier.study}: cost-risk frontier{VERDICTS[frontier.status]}"]
    points = [(str(n), point) for n, point in enumerate(frontier.points, start=1)]
    if plans := [(n, point.plan) for n, point in points if point.HasField("plan")]:
        tail = f"at {frontier.confidence * 100:g}%"
        rows = [
            [n, *(_cell(point, name) for name in ("cvar_limit", "expected_cost", "var", "cvar"))]
            for n, point in points
        ]
        header = ["point", "CVaR limit", "expected cost", f"VaR {tail}", f"CVaR {tail}"]
        parts += [table(header, rows), _side_by_side(frontier, "Plan at each point", plans)]
    return "\n\n".join([*parts, *(f"Warning: {warning}" for warning in frontier.warnings)])


def summarise_assessment(assessment: pb.Assessment) -> str:
    """Return the plan, how it holds up, and whatever else was asked."""
    count = len(assessment.futures)
    over = (
        f"{assessment.samples:,} sampled futures" if assessment.samples else f"{count:,} future(s)"
    )
    title = f"a plan over {over}" if count else "assessment"
    parts = [f"{assessment.study}: {title}{VERDICTS[assessment.status]}"]
    if assessment.HasField("performance"):
        parts += [
            _side_by_side(assessment, "Plan", [("", assessment.plan)]),
            _performance(assessment),
        ]
    if assessment.sweep:
        parts += _sweep(assessment)
    if assessment.HasField("information"):
        parts.append(_information(assessment.information))
    return "\n\n".join([*parts, *(f"Warning: {warning}" for warning in assessment.warnings)])


def _cell(message: Any, name: str, form: str = _MONEY) -> str:
    if not message.HasField(name):
        return "-"
    figure = getattr(message, name)
    return format(getattr(figure, "value", figure), form)


def _span(estimate: pb.Estimate, form: str = _MONEY) -> str:
    ends = [_cell(estimate, end, form) for end in ("low", "high")]
    shown = ("?" if end == "-" else end for end in ends)
    return "too few samples" if ends == ["-", "-"] else " to ".join(shown)


def _side_by_side(dated: Dated, title: str, plans: Sequence[tuple[str, Any]]) -> str:
    if len(plans) > _MOST_PLANS:
        title += f" ({_MOST_PLANS} of them; --out DIR writes them all)"
        plans = [plans[n * (len(plans) - 1) // (_MOST_PLANS - 1)] for n in range(_MOST_PLANS)]
    cells: dict[tuple[int, int, str], dict[str, str]] = defaultdict(dict)
    for name, plan in plans:
        for entry, what, amount in _decisions(plan):
            cells[entry.year, entry.node, what][name] = amount
    if not cells:
        return f"{title}\n  Build nothing."
    rows = [
        [
            what,
            str(year_number(dated, year)),
            str(node),
            *(amounts.get(name, "-") for name, _ in plans),
        ]
        for (year, node, what), amounts in sorted(cells.items())
    ]
    return f"{title}\n{table(['decision', 'year', 'node', *(name for name, _ in plans)], rows)}"


def _decisions(plan: Any) -> Iterator[tuple[Any, str, str]]:
    for entry in plan.investments:
        unit, amount = ("kWh", entry.kwh) if entry.kwh else ("kW", entry.kw)
        yield entry, f"build {entry.technology} at {entry.site}, {unit}", f"{amount:,.1f}"
    for entry in plan.retirements:
        vintage = f"of year {entry.built_year}" if entry.built_year else "existing"
        yield (
            entry,
            f"retire {entry.technology} ({vintage}) at {entry.site}, kW",
            f"{entry.kw:,.1f}",
        )
    for entry in plan.upgrades:
        yield entry, f"upgrade {entry.branch}", "yes"
    for entry in plan.expansions:
        yield entry, f"expand {entry.branch}, kW", f"{entry.kw:,.1f}"


def _performance(assessment: pb.Assessment) -> str:
    tail = f"at {assessment.confidence * 100:g}%"
    lines = [
        ("expected cost", "expected_cost", _MONEY),
        ("5th percentile of cost", "cost_p05", _MONEY),
        ("median cost", "cost_p50", _MONEY),
        (f"VaR {tail}", "var", _MONEY),
        (f"CVaR {tail}", "cvar", _MONEY),
        ("energy not served, kWh a year", "unserved_kwh", ",.1f"),
        ("loss of load, hours a year", "loss_of_load_hours", ",.2f"),
        ("loss-of-load probability", "loss_of_load_probability", ".4%"),
        ("chance of any loss in the horizon", "any_loss_probability", ".1%"),
    ]
    figures = assessment.performance
    header = ["", "value", f"{assessment.interval * 100:g}% interval"]
    rows = [[w, _cell(figures, name, f), _span(getattr(figures, name), f)] for w, name, f in lines]
    width = 3 if assessment.samples else 2
    return f"How it holds up\n{table(header[:width], [row[:width] for row in rows])}"


def _sweep(assessment: pb.Assessment) -> Iterator[str]:
    header = ["protection", "expected cost", "kWh not served", "chance of loss", "above the best"]
    rows = [
        [
            f"{level.protection:g}",
            _cell(level.performance, "expected_cost"),
            _cell(level.performance, "unserved_kwh", ",.1f"),
            _cell(level.performance, "any_loss_probability", ".1%"),
            _span(level.extra_cost)
            if assessment.samples and level.HasField("extra_cost")
            else _cell(level, "extra_cost"),
        ]
        for level in assessment.sweep
    ]
    yield f"Protection\n{table(header, rows)}"
    plans = [(f"{x.protection:g}", x.plan) for x in assessment.sweep if x.HasField("plan")]
    if plans:
        yield _side_by_side(assessment, "Plan at each level", plans)
    if assessment.HasField("recommended_protection"):
        yield f"Recommended protection: {assessment.recommended_protection:g}."


def _information(value: pb.InformationValue) -> str:
    is_sampled = value.evpi.low != value.evpi.high
    rows = [
        ["with perfect information", _cell(value, "perfect_information_cost")],
        ["of the stochastic plan", f"{value.stochastic_cost:{_MONEY}}"],
        ["of the mean-value plan", _cell(value, "mean_value_cost")],
    ]
    lines = [
        f"Information\n{table(['expected cost', ''], rows)}",
        f"  Value of perfect information: {_cell(value, 'evpi')}"
        + (f" ({_span(value.evpi)})" if is_sampled else ""),
        f"  Value of the stochastic solution: {_cell(value, 'vss')}",
    ]
    if value.tolerance >= 0.5:
        lines.append(f"  The solves' gaps could move either by {value.tolerance:{_MONEY}}.")
    return "\n".join(lines)
