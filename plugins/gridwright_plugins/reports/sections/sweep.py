"""A sweep's table, charts and remarks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from gridwright.api import Chart, Listing, Marks, Part, Section, sweep_table
from gridwright.v1.result_pb2 import STATUS_FEASIBLE, STATUS_OPTIMAL
from gridwright.v1.sweep_pb2 import Sweep

_WITH_PLAN = (STATUS_OPTIMAL, STATUS_FEASIBLE)


def sweep_section(sweep: Sweep) -> Section:
    """Return all that a page shows of a sweep."""
    parts: list[Part] = [sweep_listing(sweep), *_charts(sweep), *sweep_remarks(sweep)]
    return Section("The plan at each value", parts)


def sweep_listing(sweep: Sweep) -> Listing:
    """Return a row for each run, with its values as they were written."""
    columns, keys = sweep_table(sweep), _keys(sweep)
    rows = [
        [*(setting.value for setting in run.values), *map(_shown, row[len(keys) :])]
        for run, row in zip(sweep.runs, zip(*columns.values(), strict=True), strict=True)
    ]
    return Listing(list(columns), rows, len(keys) + 1)


def sweep_remarks(sweep: Sweep) -> Iterator[str]:
    """Yield why any run has no plan, then the warnings."""
    for run in sweep.runs:
        if run.status not in _WITH_PLAN:
            yield f"At {', '.join(setting.value for setting in run.values)}: {run.recommendation}"
    warnings = dict.fromkeys(warning for run in sweep.runs for warning in run.warnings)
    yield from (f"Warning: {warning}" for warning in warnings)


def _keys(sweep: Sweep) -> list[str]:
    return [setting.key for run in sweep.runs[:1] for setting in run.values]


def _charts(sweep: Sweep) -> Iterator[Chart]:
    columns, keys = sweep_table(sweep), _keys(sweep)
    has_plan = any(run.status in _WITH_PLAN for run in sweep.runs)
    if len(keys) != 1 or not has_plan or any(isinstance(x, str) for x in columns[keys[0]]):
        return
    order = sorted(range(len(sweep.runs)), key=columns[keys[0]].__getitem__)

    def lines(names: list[str]) -> list[Marks]:
        x = [columns[keys[0]][n] for n in order]
        ys = [
            [math.nan if columns[name][n] is None else columns[name][n] for n in order]
            for name in names
        ]
        marks = [Marks(name, x, y) for name, y in zip(names, ys, strict=True)]
        return marks + [Marks("", x, y, "points", colour=place) for place, y in enumerate(ys)]

    yield Chart("Cost", keys[0], "Money at present value", lines(["objective"]), from_zero=False)
    sizes = {size.name for run in sweep.runs for size in run.sizes}
    if built := [name for name in sorted(sizes) if not name.endswith("kWh")]:
        yield Chart("What is built", keys[0], "Capacity, kW", lines(built))


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:,.1f}"
    return "-" if value is None else str(value)
