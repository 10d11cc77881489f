"""Prices a result's plan from the audit's own ledger, and decides whether it stands."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gridwright.algebra.program import Label
from gridwright.algebra.risk import tail_of
from gridwright.audit.findings import TOLERANCE
from gridwright.audit.plan import PlanReplay
from gridwright.system.context import Context
from gridwright.system.ledger import Cost
from gridwright.v1.result_pb2 import Result, Violation

_MOST_VIOLATIONS = 50


def audit(
    context: Context, result: Result, claimed: float, bound: float, modelled: Sequence[Cost] = ()
) -> PlanReplay:
    """Fill in the result's costs, risk, objective and audit.

    The plan's true cost may not exceed the objective that the solver claimed.
    `modelled` is the model's own ledger, which no plugin's checks may fall short of.
    """
    plan = PlanReplay(context, result)
    _write_costs(plan, result)
    _write_risk(plan, result)
    result.bills.extend(plan.bills.bills())
    counted = (line.present_value for line in result.costs if not line.outside_objective)
    # Money that rounding could move, where large costs and incomes cancel or there are none.
    typical = max(sum(map(abs, counted)), 1e-6 * context.typical_kw())
    _check_restated(plan, modelled, typical, plan.objective < bound - TOLERANCE * typical)
    plan.at_most("the solver's objective", Label(), 0, plan.objective, claimed, typical)
    violations = plan.findings.violations
    result.objective, result.audit.solver_objective = plan.objective, claimed
    result.audit.passed = not violations
    result.audit.checks = plan.findings.checks
    result.audit.violations.extend(violations[:_MOST_VIOLATIONS])
    result.warnings.extend(plan.findings.warnings.values())
    return plan


def _check_restated(
    plan: PlanReplay, modelled: Sequence[Cost], typical: float, is_too_cheap: bool
) -> None:
    """Name each account that a plugin pays in the model, and leaves out of its checks.

    An unfinished solve may overstate a cost, so a smaller amount counts only if the plan
    `is_too_cheap` for its bound.
    """
    if not any(cost.plugin for cost in modelled):
        return
    paid, restated = (_by_plugin(plan.context, costs) for costs in (modelled, plan.costs))
    for plugin in sorted(filter(None, paid)):
        for account, money in sorted(paid[plugin].items()):
            if account in restated[plugin] and not is_too_cheap:
                continue
            checked = restated[plugin].get(account, 0.0)
            # The same money may be restated under another account, or by another step.
            missing = (
                money - checked,
                sum(paid[plugin].values()) - sum(restated[plugin].values()),
                sum(each.get(account, 0.0) for each in paid.values())
                - sum(each.get(account, 0.0) for each in restated.values()),
            )
            if min(map(abs, missing)) > TOLERANCE * typical:
                found = f"give {checked:,.7g}" if checked else "leave that out"
                violation = Violation(
                    check=f"account {account}",
                    place=f"plugin {plugin}",
                    when="the horizon",
                    excess=abs(money - checked),
                    message=f"The plugin {plugin} enters {money:,.7g} under the account {account!r} "
                    f"in the model, but its checks {found}. It must pay the same in both.",
                )
                plan.findings.fail(violation)


def _by_plugin(context: Context, costs: Sequence[Cost]) -> dict[str, dict[str, float]]:
    totals: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for cost in costs:
        totals[cost.plugin][cost.account] += context.ledger.expected([cost]).constant[0]
    return totals


def _write_costs(plan: PlanReplay, result: Result) -> None:
    context = plan.context
    lines: dict[tuple[int, str, str, str, str, bool], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for cost in plan.costs:
        weights = context.scenarios.probability[cost.scenarios] * cost.amount[cost.elements]
        nominal = weights @ context.ledger.nominal(cost)
        present = nominal * context.ledger.discount_of(cost)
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
