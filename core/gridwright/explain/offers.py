"""What putting each planned upgrade off by one more stage would take, and be worth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridwright.algebra.expression import Array, Expr
from gridwright.algebra.program import Axis, Program
from gridwright.explain.elastic import Firmness, excess_by_row, slacks_of, with_peaks
from gridwright.explain.inquiry import Inquiry
from gridwright.explain.peaks import flow_of, traced_branches
from gridwright.explain.shortfall import NEGLIGIBLE, describe
from gridwright.model.model import Model
from gridwright.system.context import Context
from gridwright.system.futures.tree import Period, Stage
from gridwright.system.network.projects import price_in, project_costs
from gridwright.system.network.ratings import options_of
from gridwright.v1.explanation_pb2 import DeferralOffer, Shortfall
from gridwright.v1.network_pb2 import Branch, UpgradeOption
from gridwright.v1.result_pb2 import Result

_MOST_ROWS_IN_ALL = 250_000


def deferral_offers(
    model: Model, master: Array, result: Result, inquiry: Inquiry
) -> Iterator[DeferralOffer]:
    """Yield an offer for the earliest upgrade of each branch."""
    context, rows_solved = model.context, 0
    for branch in traced_branches(context.study, result):
        built = [entry for entry in result.upgrades if entry.branch == branch.name]
        if not built:
            continue
        year = min(entry.year for entry in built)
        nodes = {entry.node for entry in built if entry.year == year}
        periods = [p for p in context.periods if result.periods[p.number].node in nodes]
        period = max(periods, key=lambda p: flow_of(branch, result.periods[p.number]).max())
        chances = {
            option.name: sum(
                result.nodes[e.node].probability
                for e in built
                if (e.year, e.option) == (year, option.name)
            )
            for option in options_of(branch)
        }
        chance = sum(result.nodes[node].probability for node in nodes)
        saved = sum(
            chances[option.name] / chance * _saved_by_waiting(context, branch, option, period.stage)
            for option in options_of(branch)
        )
        offer = DeferralOffer(
            branch=branch.name,
            year=year,
            years=len(period.stage.years),
            probability=chance,
            present_value=saved,
            value=saved / context.ledger.discount(np.array([year]), True)[0],
        )
        if rows_solved <= _MOST_ROWS_IN_ALL or context.study.explain.HasField("time_limit"):
            program = _without_upgrade(model, master, branch, period)
            rows_solved += program.row_count
            if need := _need(model, program, branch, period, inquiry):
                offer.need.CopyFrom(need)
        yield offer


def _saved_by_waiting(
    context: Context, branch: Branch, option: UpgradeOption, stage: Stage
) -> float:
    """Return the present value of building a project one stage later."""
    horizon, built, delay = context.study.horizon.years, np.ones(len(stage.nodes)), len(stage.years)
    now, later = (
        context.ledger.expected(
            project_costs(branch, option, built, stage, horizon, years)
        ).constant[0]
        for years in (0, delay)
    )
    if stage.last_year == horizon and not (
        option.lifetime_years or option.HasField("carrying_charge")
    ):
        # Nothing credits what is left of it at the horizon, so beyond that it is still to be paid.
        later = (
            price_in(option, horizon + 1)
            * context.ledger.discount(np.array([horizon + 1]), True)[0]
        )
    return float(now - later)


def _without_upgrade(model: Model, master: Array, branch: Branch, period: Period) -> Program:
    """Return a block with the plan's capacities, the old rating, and no yearly budgets.

    A budget, such as for cycling, was set for a year that had the upgrade.
    """
    block, held = model.block(period.number), master.copy()
    for in_service in model.wires.options[branch.name].values():
        held[Expr.of(in_service[period.stage.index]).columns] = 0.0
    program = block.program.fixing(slice(len(block.links)), held[block.links]).relaxed()
    is_budget = np.zeros(model.master.column_count, bool)
    for family in model.master.columns:
        is_budget[family.span] = family.label.axis is Axis.PERIOD
    has_budget = abs(program.matrix[:, : len(block.links)]) @ is_budget[block.links] > 0
    for family in program.rows:
        has_budget[family.span] &= family.label.axis is not Axis.STEP
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    lower[has_budget], upper[has_budget] = -np.inf, np.inf
    return replace(program, row_lower=lower, row_upper=upper)


def _need(
    model: Model, program: Program, branch: Branch, period: Period, inquiry: Inquiry
) -> Shortfall | None:
    slacks = [
        slack
        for slack in slacks_of(program, model.master, model.context.typical_kw())
        if slack.limit.branch == branch.name
        and slack.limit.axis is Axis.STEP
        and slack.firmness is Firmness.NETWORK
    ]
    values = inquiry.values(with_peaks(program, slacks)) if slacks else None
    if values is None:
        return None
    excess = zip(slacks, values[program.column_count :].tolist(), strict=True)
    peaks = {slack: peak for slack, peak in excess if peak > NEGLIGIBLE * slack.typical}
    if not peaks:
        message = "The old rating could be kept to, but at a higher running cost."
        return Shortfall(branch=branch.name, unit="kW", message=message)
    worst = max(peaks, key=lambda slack: peaks[slack])
    by_row = excess_by_row(program, peaks, inquiry.values).get(worst)
    return describe(model.context, worst, {period.stage.index: peaks[worst]}, by_row)
