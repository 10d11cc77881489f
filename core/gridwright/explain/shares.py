"""Which value streams pay for each technology, where the plan has no marginal prices.

The plan's dispatch is held. What it takes off each bill, and off the cost of each branch against
wires only, is shared among the technologies, so the shares add up to those savings.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from gridwright.algebra.builder import evaluate
from gridwright.algebra.expression import Array, Expr, Indices
from gridwright.algebra.problem import Point
from gridwright.algebra.program import Label
from gridwright.audit.bill import BillBook
from gridwright.audit.operation import PeriodReplay
from gridwright.audit.plan import PlanReplay
from gridwright.audit.replay import Record
from gridwright.explain.earnings import Earnings, Payments
from gridwright.explain.inquiry import Inquiry, UnansweredError
from gridwright.model.model import Model
from gridwright.system.context import Context
from gridwright.system.contingency import Contingency
from gridwright.system.futures.tree import Period
from gridwright.system.network.ratings import monthly_rating
from gridwright.system.network.topology import bus_of
from gridwright.system.network.wires import Wires
from gridwright.system.scope import PeriodScope
from gridwright.system.streams import NETWORK_CAPACITY
from gridwright.system.tariffs.exports import rates_with
from gridwright.system.tariffs.rates import Rates
from gridwright.v1.explanation_pb2 import TechnologyValue
from gridwright.v1.network_pb2 import Branch
from gridwright.v1.result_pb2 import Result

Injections = Mapping[Label, Array]
"""The kW that each technology puts into its site."""


def shared_savings(
    model: Model, point: Point, plan: Result, wires_only: Result | None, inquiry: Inquiry
) -> list[TechnologyValue]:
    """Return each technology's share of the savings."""
    context, size = model.context, len(model.context.steps)
    is_billed = context.study.network.tariff or any(site.tariff for site in context.study.sites)
    if not (is_billed or any(formulation.prices_energy for formulation in context.formulations)):
        raise UnansweredError("there are neither marginal prices nor bills to value it by")
    earned: Earnings = {asset.label: defaultdict(float) for asset in context.assets}
    relief: dict[str, dict[Label, float]] = defaultdict(lambda: defaultdict(float))
    payments = Payments(model, point.master)
    for period, own in zip(context.periods, point.blocks, strict=True):
        inquiry.check_time()
        operation, _ = model.operation(period.number)
        block, costs = model.block_with_costs(period.number)
        payments.add(block, costs, np.concatenate([point.master[block.links], own]))
        injections: dict[Label, Array] = defaultdict(lambda: np.zeros(size))
        for flow in (flow for site in operation.sites.values() for flow in site.flows):
            if flow.asset:
                kw = Expr.of(flow.injection, size)
                injections[flow.asset.label] += evaluate(kw, point.master, own)
        kw_of = {
            asset: float(planning.capacity(period.stage).value(point.master)[period.node])
            for asset, planning in model.assets.items()
        }
        meters = [(n, site.spec.tariff, site.net) for n, site in operation.sites.items()]
        for site, tariff, net in [*meters, ("", context.study.network.tariff, operation.from_grid)]:
            behind = {o: kw for o, kw in injections.items() if site in ("", o.site) and kw.any()}
            if tariff and behind:
                scope = PeriodScope(context, period, Label(site=site), [])
                drawn = evaluate(Expr.of(net, size), point.master, own)
                rates = rates_with(scope, tariff, kw_of.__getitem__)
                for owner, account, saved in _bill_shares(scope, rates, drawn, behind):
                    earned[owner][account] += saved
        for branch, owner, weight in _relief(context, period, plan, injections):
            relief[branch][owner] += weight
    for branch, owner, weight in _emergency_relief(context, plan):
        relief[branch][owner] += weight
    for branch, saved in _branch_savings(plan, wires_only).items():
        weights = {owner: weight for owner, weight in relief[branch].items() if weight > 0}
        for owner, weight in weights.items():
            earned[owner][NETWORK_CAPACITY] += saved * weight / sum(weights.values())
    return list(payments.values(earned, plan))


def _bill_shares(
    scope: PeriodScope, rates: Rates, drawn: Array, behind: Injections
) -> Iterator[tuple[Label, str, float]]:
    """Take the technologies away one by one, in each of two opposite orders, and halve each rise."""
    context = scope.context

    def bill(net: Array) -> dict[str, float]:
        scope.costs.clear()
        BillBook().pay(scope, rates, np.maximum(net, 0.0), np.maximum(-net, 0.0) * rates.may_export)
        paid: dict[str, float] = defaultdict(float)
        for cost in scope.costs:
            counted = filter(context.counts, context.with_derived([cost]))
            paid[cost.account] += context.ledger.expected(counted).constant[0]
        return paid

    with_all = bill(drawn)
    for order in (list(behind), list(behind)[::-1]):
        net, before = drawn, with_all
        for owner in order:
            net = net + behind[owner]
            after = bill(net)
            for account in {*before, *after}:
                yield owner, account, (after[account] - before[account]) / 2
            before = after


def _emergency_relief(context: Context, plan: Result) -> Iterator[tuple[str, Label, float]]:
    """Yield the same as `_relief` for each element that may be lost, as standby gives no other."""
    if not (losses := [each for each in context.contingencies if each.lost_branch]):
        return
    replay = PlanReplay(context, Result.FromString(plan.SerializeToString()))
    for period, lost in itertools.product(context.periods, losses):
        sites = PeriodReplay(Record.of(replay, period, plan.periods[period.number], lost)).sites
        injections: dict[Label, Array] = defaultdict(lambda: np.zeros(len(context.steps)))
        for flow in (flow for site in sites.values() for flow in site.flows):
            if flow.asset:
                injections[flow.asset.label] += flow.injection
        found = _relief(context, period, plan, injections, lost)
        yield from (each for each in found if each[0] == lost.lost_branch)


def _relief(
    context: Context,
    period: Period,
    plan: Result,
    injections: Injections,
    lost: Contingency | None = None,
) -> Iterator[tuple[str, Label, float]]:
    """Yield each technology's output beyond a radial branch, weighted by the overload it averts."""
    prefix, own = lost.trace_name("") if lost else "", plan.periods[period.number].traces
    traces = {(t.branch, t.name[len(prefix) :]): t.values for t in own if t.name.startswith(prefix)}
    beyond: dict[str, list[Label]] = defaultdict(list)
    months = context.steps.month
    for site in context.study.sites:
        beyond[bus_of(site)] += [owner for owner in injections if owner.site == site.name]
    for branch, near, far in context.topology.twigs:
        beyond[near] += beyond[far]
        if not beyond[far] or (branch.name, "flow_kw") not in traces:
            continue
        flow = np.array(traces[branch.name, "flow_kw"]) * (1 if far == branch.to_bus else -1)
        kvar = np.array(traces.get((branch.name, "flow_kvar"), 0.0))
        without = flow + sum(injections[owner] for owner in beyond[far])
        averted = np.maximum(
            _overload(branch, lost, months, without, kvar)
            - _overload(branch, lost, months, flow, kvar),
            0.0,
        )
        weights = averted * np.sign(without) * context.steps.yearly_hours * period.probability
        # Once the plan has added capacity, there is no overload left to avert.
        if _overload(branch, lost, months, flow, kvar).max() <= 1e-5 * context.typical_kw():
            yield from ((branch.name, o, float(weights @ injections[o])) for o in beyond[far])


def _overload(
    branch: Branch, lost: Contingency | None, months: Indices, kw: Array, kvar: Array
) -> Array:
    excess, usable = np.zeros(len(kw)), 1.0 - branch.rating_margin
    for key, flow in (("rating_kw", np.abs(kw)), ("rating_kva", np.hypot(kw, kvar))):
        rating = monthly_rating(branch, Wires.key_in(branch, key, lost) or key)
        excess = np.maximum(excess, flow - rating[months - 1] * usable)
    return excess


def _branch_savings(plan: Result, wires_only: Result | None) -> dict[str, float]:
    saved: dict[str, float] = defaultdict(float)
    if wires_only is not None and wires_only.audit.passed:
        for sign, result in ((1.0, wires_only), (-1.0, plan)):
            for line in result.costs:
                if line.branch and not line.outside_objective:
                    saved[line.branch] += sign * line.present_value
    return saved
