"""The payment bound: what holds of a follower's products without its optimality conditions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright.algebra.builder import Builder
from gridwright.algebra.expression import Expr
from gridwright.algebra.program import Label, Program
from gridwright.bilevel.extension import Extension
from gridwright.bilevel.level import Level, Terms
from gridwright.bilevel.linearisation import ratios


class Sums:
    """A variable for the sum of the follower's products in each block, at each of the ratios."""

    def __init__(self, builder: Builder, level: Level, terms: Terms) -> None:
        self._builder, self._level, self._terms = builder, level, terms
        self._label = Label(f"products of {level.name}")
        keys = np.array([level.blocks[2][terms.amount], ratios(terms)])
        (block, ratio), group = np.unique(keys, axis=1, return_inverse=True)
        self._group = group.ravel()
        self.block = block.astype(np.int64)
        each = np.abs(terms.follower) * level.own.typical[terms.amount]
        sizes = np.bincount(self._group, each * level.program.typical[terms.price], len(block))
        self.values = builder.variable(
            self._label, len(block), lower=-np.inf, typical=np.where(sizes > 0, sizes, 1.0)
        )
        self.payment = (self.values * ratio).sum()
        """What they add to the leader's cost."""

    def keep_within_prices(self) -> None:
        """Σ lowest price × amount ≤ sum ≤ Σ highest price × amount, for amounts of one sign."""
        level, terms, count = self._level, self._terms, len(self.block)
        amounts = Expr.of_columns(level.columns[terms.amount])
        for sign, slopes in zip((1.0, -1.0), level.slope_range(terms), strict=True):
            unknown = np.isinf(slopes) | (level.own.lower[terms.amount] < 0)
            ends = (amounts * np.where(unknown, 0.0, slopes)).sum_by(self._group, count)
            holds = np.bincount(self._group, unknown, count) == 0
            self._builder.require(self._label, (self.values - ends) * sign >= 0.0, holds)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A program that holds every point at which the followers are optimal."""

    program: Program
    follower_costs: Sequence[Expr]


def relax(program: Program, levels: Sequence[Level], ceilings: Sequence[float]) -> Relaxation:
    """Replace each follower's optimality by: its cost ≤ what it could get in the worst case."""
    extension, costs, payments = Extension(program), [], []
    for level, ceiling in zip(levels, ceilings, strict=True):
        sums = Sums(extension, level, level.terms)
        sums.keep_within_prices()
        costs.append(level.linear_cost.sum() + sums.values.sum())
        payments.append(sums.payment)
        hold_below(extension, level, costs[-1], ceiling)
    return Relaxation(extension.extended(Expr.add_up(payments)), costs)


def hold_below(builder: Builder, level: Level, cost: Expr, ceiling: float) -> None:
    """Add the payment bound, with room for the error in its own solve."""
    if math.isfinite(ceiling):
        room = 1e-9 * abs(ceiling)
        builder.require(Label(f"payment bound of {level.name}"), cost <= ceiling + room)
