"""Costs by scenario, for the rows that span blocks, such as a limit on CVaR."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridwright.algebra.builder import Builder
from gridwright.algebra.expression import Array, Expr
from gridwright.algebra.program import Axis, Label
from gridwright.model.block import BlockScope
from gridwright.system.futures.tree import Period
from gridwright.system.ledger import Cost, Measure
from gridwright.system.streams import COST_TOTAL


@dataclass(frozen=True, eq=False)
class Total:
    """A master column that stands for a weighted sum of one block's cost amounts."""

    column: Expr
    weights: dict[int, float]
    """By the cost's position in the block's ledger."""
    is_exact: bool
    """Otherwise the column need only be at least that sum."""

    def tie(self, scope: BlockScope, costs: Sequence[Cost]) -> None:
        """Add the block's row for it."""
        summed = Expr.add_up(costs[position].amount * w for position, w in self.weights.items())
        tied = summed == self.column if self.is_exact else summed <= self.column
        scope.require(COST_TOTAL, tied, stream=COST_TOTAL)


def outline(costs: Sequence[Cost], builder: Builder) -> list[Cost]:
    """Return a block's costs with each amount replaced by its magnitude."""
    return [replace(cost, amount=builder.typical(Expr.of(cost.amount))) for cost in costs]


def total_up(
    builder: Builder, period: Period, outlines: Sequence[Cost], measures: Sequence[Measure]
) -> list[tuple[Total, Array]]:
    """Return the fewest totals that give a block's measures, with weights by measure and scenario.

    Costs that move in proportion share one, so a block with one set of prices needs just one.
    """
    shape = (len(measures), len(period.scenarios))
    groups: dict[bytes, tuple[Array, dict[int, float]]] = {}
    for position, cost in enumerate(outlines):
        weights = np.zeros(shape)
        for row, measure in enumerate(measures):
            if (weight := measure(cost)) is not None:
                weights[row] = weight
        if weights.any():
            lead = float(weights.flat[np.abs(weights).argmax()])
            key = (np.round(weights / lead, 11) + 0.0).tobytes()
            groups.setdefault(key, (weights / lead, {}))[1][position] = lead
    label = Label(COST_TOTAL, stage=period.stage.index, axis=Axis.PERIOD)
    totals = []
    for pattern, members in groups.values():
        typical = max(abs(lead) * outlines[position].amount for position, lead in members.items())
        column = builder.variable(
            label, lower=-np.inf, typical=typical, index=np.array([period.position])
        )
        totals.append((Total(column, members, bool((pattern < 0).any())), pattern))
    return totals
