"""Yearly cash flows, and the plan's worth against building nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from gridwright.api import Array, Context, Cost, PlanReplay, Resolve, solve_baseline
from gridwright.plugins.v1.finance_pb2 import CashFlow, FinanceDetails
from gridwright.v1 import result_pb2
from gridwright.v1.result_pb2 import Result
from gridwright_plugins.formulations.finance.third_party import Owner

_OF_CAPITAL = ("capital", "upgrade", "expansion", "rebate", "tax_credit", "depreciation")


def cash_flows(plan: PlanReplay, owner: Owner) -> FinanceDetails:
    """Return the expected costs at each year's end, the plan's and any third party's."""
    context = plan.context
    counted = list(filter(context.counts, plan.costs))
    details = FinanceDetails(cash_flows=_by_year(counted, context))
    for cost in counted:
        present = context.ledger.expected([cost]).constant[0]
        details.life_cycle_cost += present
        if cost.account in _OF_CAPITAL and not owner.bears(cost):
            details.capital_after_incentives += present
    details.contracts.extend(owner.contracts(plan))
    if details.contracts:
        details.owner_cash_flows.extend(_by_year(owner.ledger(plan), context))
    return details


def _by_year(costs: Iterable[Cost], context: Context) -> Iterator[CashFlow]:
    ledger, count = context.ledger, context.study.horizon.years + 1
    accounts: dict[str, Array] = {}
    for cost in costs:
        weights = context.scenarios.probability[cost.scenarios] * cost.amount[cost.elements]
        times, money = np.minimum(ledger.times_of(cost), count - 1), weights @ ledger.nominal(cost)
        np.add.at(accounts.setdefault(cost.account, np.zeros(count)), times, money)
    for year in range(count):
        paid = {name: money[year] for name, money in sorted(accounts.items()) if money[year]}
        yield CashFlow(year=year, accounts=paid, cost=sum(paid.values()))


def compare_with_baseline(
    details: FinanceDetails, name: str, context: Context, result: Result, resolve: Resolve
) -> None:
    """Add the savings against building nothing or, where that cannot work, only wires."""
    other = FinanceDetails()
    for wires, words in ((False, "building nothing"), (True, "building only wires")):
        _, baseline, notes = solve_baseline(context, result, wires, resolve)
        if baseline.status == result_pb2.STATUS_OPTIMAL and baseline.details[name].Unpack(other):
            details.baseline = words
            break
        if baseline.status != result_pb2.STATUS_INFEASIBLE or not context.study.network.branches:
            break
    if not details.baseline:
        cause = "cannot meet the study's limits"
        if baseline.status != result_pb2.STATUS_INFEASIBLE:
            cause = "was not solved in time"
        result.warnings.append(f"There is no NPV, IRR or payback: building nothing {cause}.")
        return
    if notes:
        result.warnings.append(" ".join([f"The NPV is against {details.baseline}.", *notes]))
    costs, without = (np.array([flow.cost for flow in d.cash_flows]) for d in (details, other))
    savings = without - costs
    savings[np.abs(savings) <= 1e-7 * np.abs(without).max()] = 0.0  # The solvers' rounding.
    discounted = savings * context.ledger.discount(np.arange(len(savings)) + 1, is_capital=True)
    for flow, cumulative in zip(details.cash_flows, savings.cumsum(), strict=True):
        flow.baseline_cost, flow.saving = without[flow.year], savings[flow.year]
        flow.cumulative_saving, flow.discounted_saving = cumulative, discounted[flow.year]
    details.baseline_life_cycle_cost = other.life_cycle_cost
    details.npv = discounted.sum()
    for key, value in (
        ("irr", internal_rate(savings)),
        ("payback_years", payback(savings)),
        ("discounted_payback_years", payback(discounted)),
    ):
        if value is not None:
            setattr(details, key, value)


def internal_rate(flows: Array) -> float | None:
    """Return the one rate above −100% at which yearly flows are worth 0, if there is just one."""
    roots = np.roots(np.trim_zeros(flows))  # In 1 + rate.
    real = roots[(np.abs(roots.imag) < 1e-9) & (roots.real > 0)].real
    return float(real[0] - 1) if len(real) == 1 else None


def payback(flows: Array) -> float | None:
    """Return when the running sum last rises to 0, taking a year's flow to come evenly."""
    so_far = flows.cumsum()
    if so_far[-1] < 0 or not flows.any():
        return None
    owing = np.flatnonzero(so_far < 0)
    return float(owing[-1] - so_far[owing[-1]] / flows[owing[-1] + 1]) if len(owing) else 0.0
