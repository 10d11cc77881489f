"""Prices a result's plan from the audit's own ledger, and decides whether it stands."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from gridwright.algebra.program import Label
from gridwright.algebra.risk import tail_of
from gridwright.audit.plan import PlanReplay
from gridwright.system.context import Context
from gridwright.v1.result_pb2 import Result

_MOST_VIOLATIONS = 50


def audit(context: Context, result: Result, claimed: float, bound: float) -> PlanReplay:
    """Fill in the result's costs, risk, objective and audit.

    The plan's true cost must lie between the solver's bound and the objective that it claimed.
    """
    plan = PlanReplay(context, result)
    _write_costs(plan, result)
    _write_risk(plan, result)
    result.bills.extend(plan.bills.bills())
    counted = (line.present_value for line in result.costs if not line.outside_objective)
    # Money that rounding could move, where large costs and incomes cancel or there are none.
    typical = max(sum(map(abs, counted)), 1e-6 * context.typical_kw())
    plan.at_most("the solver's objective", Label(), 0, plan.objective, claimed, typical)
    if math.isfinite(bound):
        plan.at_most("the solver's bound", Label(), 0, bound, plan.objective, typical)
    violations = plan.findings.violations
    result.objective, result.audit.solver_objective = plan.objective, claimed
    result.audit.passed = not violations
    result.audit.checks = plan.findings.checks
    result.audit.violations.extend(violations[:_MOST_VIOLATIONS])
    result.warnings.extend(plan.findings.warnings.values())
    return plan


def _write_costs(plan: PlanReplay, result: Result) -> None:
    context = plan.context
    lines: dict[tuple[int, str, str, str, str, bool], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for cost in plan.costs:
        weights = context.scenarios.probability[cost.scenarios] * cost.amount[cost.elements]
        nominal = weights @ context.ledger.nominal(cost)
        present = nominal * context.ledger.discount(cost.years, cost.is_capital)
        owner, outside = cost.owner, not context.counts(cost)
        for position in np.flatnonzero(nominal):
            year = int(cost.years[position])
            line = lines[year, cost.account, owner.site, owner.technology, owner.branch, outside]
            line[0] += nominal[position]
            line[1] += present[position]
    for (year, account, site, technology, branch, outside), money in sorted(lines.items()):
        result.costs.add(
            account=account,
            year=year,
            site=site,
            technology=technology,
            branch=branch,
            nominal=money[0],
            present_value=money[1],
            outside_objective=outside,
        )


def _write_risk(plan: PlanReplay, result: Result) -> None:
    scenarios, leaves, risk = plan.context.scenarios, plan.context.stages[-1].nodes, result.risk
    risk.expected_cost = float(scenarios.probability @ plan.total_costs)
    risk.confidence = plan.confidence
    risk.var, risk.cvar = tail_of(plan.total_costs, scenarios.probability, plan.confidence)
    for scenario, cost in enumerate(plan.total_costs):
        risk.scenarios.add(
            name=scenarios.name(scenario),
            probability=scenarios.probability[scenario],
            cost=cost,
            node=leaves.first + leaves.of_scenario[scenario],
        )
