"""Each line under each test, from the ledgers of the plan and of wires only."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

from gridwright.api import Cost, PlanReplay
from gridwright.plugins.v1.benefit_cost_pb2 import BenefitCost, BenefitCostDetails, BenefitCostTest
from gridwright_plugins.formulations.benefit_cost.checks import own_rate
from gridwright_plugins.formulations.benefit_cost.parties import LINES, TESTS, Entry, is_counted

_ROUNDING = 1e-9


def totals(
    plan: PlanReplay, options: BenefitCost, entry_of: Callable[[Cost], Entry]
) -> Iterator[BenefitCostTest]:
    """Yield one plan's costs under each test, as negative lines."""
    context, entries = plan.context, [entry_of(cost) for cost in plan.costs]
    rates = {test: own_rate(options, test, context.study) for test in TESTS}
    present = {
        rate: [context.ledger.expected([cost], rate).constant[0] for cost in plan.costs]
        for rate in set(rates.values())
    }
    for test, parties in TESTS.items():
        lines = dict.fromkeys((entry.line for entry in entries), 0.0)
        for entry, money in zip(entries, present[rates[test]], strict=True):
            lines[entry.line] -= money * is_counted(entry, parties)
        yield _verdict(test, rates[test], lines)


def unmatched_transfers(plan: PlanReplay, entry_of: Callable[[Cost], Entry]) -> dict[str, float]:
    """Return what is left of each transfer between the utility and participants, over both sides."""
    left: dict[str, float] = defaultdict(float)
    resource = TESTS[BenefitCost.TEST_TOTAL_RESOURCE]
    for cost in plan.costs:
        if (entry := entry_of(cost)).payee and entry.payee & resource:
            left[entry.line] += plan.context.ledger.expected([cost]).constant[0]
    return left


def compared(plan: BenefitCostDetails, baseline: BenefitCostDetails) -> Iterator[BenefitCostTest]:
    """Yield the plan against a baseline, without the lines in which they never differ."""
    changes: list[dict[str, float]] = []
    for ours, theirs in zip(plan.totals, baseline.totals, strict=True):
        lines: dict[str, float] = defaultdict(float)
        for sign, test in ((1.0, ours), (-1.0, theirs)):
            for line in test.lines:
                lines[line.name] += sign * line.present_value
        noise = _ROUNDING * (ours.benefits + ours.costs)
        changes.append({name: money for name, money in lines.items() if abs(money) > noise})
    names = {name for lines_of_test in changes for name in lines_of_test}
    for ours, changed in zip(plan.totals, changes, strict=True):
        yield _verdict(
            ours.test, ours.discount_rate, {name: changed.get(name, 0.0) for name in names}
        )


def _verdict(
    test: BenefitCost.Test.ValueType, rate: float, lines: Mapping[str, float]
) -> BenefitCostTest:
    found = BenefitCostTest(test=test, discount_rate=rate)
    for name in sorted(lines, key=lambda name: ((*LINES, name).index(name), name)):
        found.lines.add(name=name, present_value=lines[name] + 0.0)
    found.benefits = sum(money for money in lines.values() if money > 0)
    found.costs = sum(-money for money in lines.values() if money < 0)
    found.net_benefit = found.benefits - found.costs
    if found.costs:
        found.ratio = found.benefits / found.costs
    return found
