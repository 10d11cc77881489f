"""Costs that mean "never", such as 1e6 for a kWh unserved, and a ceiling that tames them.

Beside such a cost real prices fall below every solver's tolerance. Lowering it relaxes the model,
so a plan that still pays none of it is optimal at the true cost too, under the same bound.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridwright.algebra.builder import Builder
from gridwright.algebra.expression import Array, Expr, Indices, Mask
from gridwright.system.context import Context
from gridwright.system.ledger import Cost

_RUNNING_JUMP, _CAPITAL_JUMP = 30.0, 1000.0
"""One column's cost is a penalty at this many times all the smaller costs together."""
_WARY_JUMP = 10.0
_DETERRENT = 3.0
_RISE = 100.0
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Stakes:
    """What each priced column costs at its typical size, should its future come about."""

    columns: Indices
    money: Array
    may_lower: Mask
    """Where the column can only add cost, so that a lower price relaxes the model."""
    families: Indices

    @staticmethod
    def of(costs: Sequence[Cost], builder: Builder, context: Context, chance: float) -> Stakes:
        """Return the stakes of a builder's own columns."""
        expected = context.ledger.expected(filter(context.counts, costs))
        own = builder.owns(expected.columns)
        columns, places = np.unique(expected.columns[own], return_inverse=True)
        lower, typical, families = builder.describe(columns)
        money = np.bincount(places, expected.coefficients[own], len(columns)) * typical / chance
        return Stakes(columns, np.abs(money), ((money > 0) & (lower >= 0)), families)

    def above(self, ceiling: float) -> Indices:
        """Return the positions of those that a ceiling lowers."""
        return np.flatnonzero(self.money * self.may_lower > ceiling)

    def lowered(self, costs: Sequence[Cost], ceiling: float) -> list[Cost]:
        """Return the costs with no column's stake above the ceiling."""
        if not len(over := self.above(ceiling)):
            return list(costs)
        columns, factors = self.columns[over], ceiling / self.money[over]

        def lower(amount: Expr) -> Expr:
            places = np.searchsorted(columns, amount.columns).clip(max=len(columns) - 1)
            scaled = amount.coefficients * np.where(
                columns[places] == amount.columns, factors[places], 1
            )
            return Expr(amount.rows, amount.columns, scaled, amount.constant)

        return [replace(cost, amount=lower(Expr.of(cost.amount))) for cost in costs]

    def cleared(self, values: Array, builder: Builder, ceiling: float) -> Array | None:
        """Return a builder's values with the lowered columns at zero, if that is only rounding."""
        columns = self.columns[self.above(ceiling)]
        places, typical = builder.positions(columns), builder.describe(columns)[1]
        if (np.abs(values[places]) > _ROUNDING * typical).any():
            return None
        cleared = values.copy()
        cleared[places] = 0.0
        return cleared


def ceilings(master: Stakes, block: Stakes, is_wary: bool = False) -> list[float]:
    """Return rising ceilings to try, ending with none at all.

    Once a solve has failed, it `is_wary`, and takes a smaller jump for a penalty.
    """
    highest = max((each.money * each.may_lower).max(initial=0.0) for each in (master, block))
    ordered = sorted(
        (float(money.max()), float(money.sum()), each is master)
        for each in (master, block)
        for money in np.split(each.money, np.flatnonzero(np.diff(each.families)) + 1)
        if money.any()
    )
    below, found = 0.0, []
    for count, (largest, total, is_capital) in enumerate(ordered):
        jump = _WARY_JUMP if is_wary else _CAPITAL_JUMP if is_capital else _RUNNING_JUMP
        if 3 * count >= len(ordered) and largest > jump * below:
            # A rare future may need a higher price before it is worth building for.
            found += [
                c for c in (_DETERRENT * below, _RISE * _DETERRENT * below) if 10 * c < largest
            ]
        # A moderate penalty in every step must not hide a larger one.
        is_moderate = 3 * count >= len(ordered) and largest > _DETERRENT * below
        below += min(total, largest, _RUNNING_JUMP * below or total) if is_moderate else total
    return [*sorted({ceiling for ceiling in found if ceiling < highest}), np.inf]
