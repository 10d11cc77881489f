"""Limits on the capital that a plan spends."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridwright.api import Context, Cost, Stage
from gridwright.plugins.v1.finance_pb2 import Finance
from gridwright_plugins.formulations.finance.taxes import REBATE, SETTLEMENTS
from gridwright_plugins.formulations.finance.third_party import PAID_BY_OWNER


@dataclass(frozen=True, eq=False)
class Budget:
    """What is spent in each future, and the most that may be."""

    key: str
    stage: Stage | None
    """None for the whole horizon."""
    spent: Any
    most: float


def is_spending(cost: Cost, context: Context) -> bool:
    """Whether a cost is capital that the planner lays out within the horizon."""
    is_outlay = cost.is_capital and cost.account not in (REBATE, PAID_BY_OWNER, *SETTLEMENTS)
    return is_outlay and cost.years[0] <= context.study.horizon.years and context.counts(cost)


def budgets(options: Finance, costs: Sequence[Cost], context: Context) -> Iterator[Budget]:
    """Yield each limit on some capital costs, with what it counts."""
    if options.HasField("capital_budget") and costs:
        spent = _spent(costs, context, context.stages[-1])
        yield Budget("capital_budget", None, spent, options.capital_budget)
    by_year = np.array(options.yearly_capital_budget)
    for stage in context.stages if len(by_year) else ():
        if own := [cost for cost in costs if cost.years[0] in stage.years]:
            most = float(by_year[np.minimum(stage.years, len(by_year)) - 1].sum())
            yield Budget("yearly_capital_budget", stage, _spent(own, context, stage), most)


def _spent(costs: Sequence[Cost], context: Context, last: Stage) -> Any:
    """Return the costs' sum in each future that differs, by a stage, in its builds or its prices."""
    prices, elements = (np.zeros((len(costs), context.scenarios.count)) for _ in range(2))
    for row, cost in enumerate(costs):
        prices[row, cost.scenarios] = context.ledger.nominal(cost).sum(axis=1)
        elements[row, cost.scenarios] = cost.elements
    traits = np.vstack([last.nodes.of_scenario, elements, prices.round(12)])
    futures = np.unique(traits, axis=1, return_index=True)[1]
    return sum(
        cost.amount[elements[row, futures].astype(np.int64)] * prices[row, futures]
        for row, cost in enumerate(costs)
    )
