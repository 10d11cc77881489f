"""The most that a utility should pay to put its wires projects off, year by year."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridwright.algebra.program import Label
from gridwright.system.context import Context
from gridwright.system.ledger import Cost
from gridwright.system.network.projects import price_in, project_costs
from gridwright.system.network.ratings import options_of
from gridwright.v1.network_pb2 import Branch, UpgradeOption
from gridwright.v1.result_pb2 import Result
from gridwright.v1.solicitation_pb2 import DeferralValue, Need


def deferral_values(context: Context, wires_only: Result, need: Need) -> Iterator[DeferralValue]:
    """Yield what is saved by keeping the projects of wires only out of service in each year."""
    for branch in context.study.network.branches:
        options = {option.name: option for option in options_of(branch)}
        built = [
            (options[e.option], max(e.year, options[e.option].earliest_year), e.node)
            for e in wires_only.upgrades
            if e.branch == branch.name
        ]
        total = 0.0
        for year in range(1, context.study.horizon.years + 1):
            due = [(o, wires_only.nodes[n].probability) for o, first, n in built if first <= year]
            if not due:
                continue
            saved = sum(
                chance * (_cost(context, branch, o, year) - _cost(context, branch, o, year + 1))
                for o, chance in due
            )
            total += saved
            own = (n for n in need.needs if branch.name in (n.branch, *n.branch.split(" + ")))
            value = DeferralValue(
                branch=branch.name,
                year=year,
                probability=sum(chance for option, chance in due if not option.after),
                present_value=saved,
                value=saved / context.ledger.discount(np.array([year]), is_capital=False)[0],
                cumulative_present_value=total,
                need_kw=max((n.kw for n in own if n.year == year), default=0.0),
            )
            if value.need_kw:
                value.value_per_kw_year = value.value / value.need_kw
            yield value


def _cost(context: Context, branch: Branch, option: UpgradeOption, year: int) -> float:
    """Return the present value of a project that is built in a year, with any tax on it."""
    first, horizon = context.stages[0], context.study.horizon.years
    built = np.ones(len(first.nodes))
    costs = list(project_costs(branch, option, built, first, horizon, delay=year - 1))
    if year > horizon and not (option.lifetime_years or option.HasField("carrying_charge")):
        # Nothing credits what is left of it at the horizon, so beyond that it is still to be paid.
        owed, owner = built * price_in(option, year), Label(branch=branch.name)
        costs = [Cost.capital("deferred_upgrade", owed, owner, first, year)]
    return float(context.ledger.expected(context.with_derived(costs)).constant[0])
