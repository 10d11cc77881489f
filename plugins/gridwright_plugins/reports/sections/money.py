"""Where the money goes, and what pays for each technology."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from gridwright.api import Bars, Chart, Listing, Marks, Part, Section, account_name
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.reports.sections.formats import number, year_ticks

_MOST_OWNERS = 12
_MOST_STREAMS = 6
_MARGINAL = (
    "Each technology's output, valued at the plan's marginal prices. One that is free to grow earns "
    "just what it costs; one held at a size limit earns more, which shows what easing that limit is "
    "worth. These values do not add up to the saving."
)
_SHARED = (
    "What the plan takes off the bills, and off the cost of wires, shared among the technologies by "
    "what each contributes. Those that wires only could not replace have a value beyond this."
)


def sections(study: Study, result: Result) -> Iterator[Section]:
    """Yield the cost stack and the value streams."""
    yield Section("What it costs", list(_costs(study, result)), 30)
    yield Section("What pays for each technology", list(_streams(result)), 40)


def _costs(study: Study, result: Result) -> Iterator[Part]:
    plan: dict[str, float] = defaultdict(float)
    by_year: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for line in result.costs:
        if not line.outside_objective:
            plan[line.account] += line.present_value
            by_year[line.account][line.year] += line.nominal
    explanation, cases = result.explanation, {"The plan": plan}
    for name, baseline in (
        ("Wires only", explanation.wires_only),
        ("Doing nothing", explanation.do_nothing),
    ):
        if baseline.feasible:
            cases[name] = other = defaultdict(float, plan)
            for saved in baseline.savings:
                other[saved.name] += saved.present_value
    accounts = sorted(
        {a for case in cases.values() for a in case}, key=lambda a: -abs(plan.get(a, 0))
    )
    if not accounts:
        return
    table = np.array([[case.get(account, 0.0) for case in cases.values()] for account in accounts])
    table[np.abs(table) < 1e-9 * np.abs(table).max()] = 0.0
    names, expected = (
        list(map(account_name, accounts)),
        "Expected " * (len(result.risk.scenarios) > 1),
    )
    label = f"{expected}money at present value".capitalize()
    yield Bars("Over the whole horizon", label, list(cases), dict(zip(names, table, strict=True)))
    table = np.vstack([table, table.sum(axis=0)])
    header = ["Present value", *cases]
    if len(cases) > 1:
        table = np.column_stack([table, table[:, 1] - table[:, 0]])
        header.append(f"Saving against {header[2].lower()}")
    yield Listing(
        header, [[n, *map(number, row)] for n, row in zip([*names, "Total"], table, strict=True)]
    )
    if study.horizon.years > 1:
        marks = [
            Marks(
                account_name(a), list(by_year[a]), list(by_year[a].values()), "bars", colour=place
            )
            for place, a in enumerate(accounts)
            if a in by_year
        ]
        is_settled = any(study.horizon.years + 1 in years for years in by_year.values())
        x_label = "Year" + " (the last bar is what is settled at the horizon)" * is_settled
        yield Chart(
            "The plan, year by year",
            x_label,
            f"{expected}money a year".capitalize(),
            marks,
            year_ticks(result, study.horizon.years),
        )


def _streams(result: Result) -> Iterator[Part]:
    values = result.explanation.technology_values
    by_site = len({value.site for value in values}) > 1 and len(values) <= _MOST_OWNERS
    earned: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    costs: dict[str, float] = defaultdict(float)
    weight: Counter[str] = Counter()
    for value in values:
        owner = f"{value.technology} at {value.site}" if by_site else value.technology
        costs[owner] += value.cost
        for stream in value.streams:
            weight[stream.name] += round(abs(stream.present_value))
    named = [name for name, _ in weight.most_common(_MOST_STREAMS)]
    for value in values:
        owner = f"{value.technology} at {value.site}" if by_site else value.technology
        for stream in value.streams:
            earned[owner][stream.name if stream.name in named else "other"] += stream.present_value
    if not earned:
        return
    streams = named + ["other"] * (len(weight) > len(named))
    table = np.array([[earned[owner][stream] for owner in costs] for stream in streams])
    shares = 100 * table / np.maximum(np.maximum(table, 0).sum(axis=0), 1e-9)
    yield _MARGINAL if result.explanation.values_are_marginal else _SHARED
    if result.explanation.values_are_marginal and "cvar" in result.details:
        yield "Where CVaR bears on the plan, these prices give extra weight to the dearest futures."
    parts = dict(zip(streams, shares[:, :_MOST_OWNERS].clip(-200), strict=True))
    yield Bars(
        "Where its value comes from", "% of what it earns", list(costs)[:_MOST_OWNERS], parts
    )
    rows = [
        [owner, *map(number, [*column, column.sum(), costs[owner]])]
        for owner, column in zip(costs, table.T, strict=True)
    ]
    yield Listing(["Present value", *map(str.capitalize, streams), "Earns", "Costs"], rows)
