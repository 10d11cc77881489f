"""A follower's dual, derived from its matrix."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridwright.algebra.builder import Builder
from gridwright.algebra.expression import Expr
from gridwright.algebra.program import Label
from gridwright.algebra.scaling import scale
from gridwright.bilevel.extension import linear
from gridwright.bilevel.level import Level


class Sides:
    """Each finite side of a follower's rows and bounds, as slack ≥ 0; an equality is one side."""

    def __init__(self, level: Level) -> None:
        self.level = level
        own, (_, row_block, column_block) = level.own, level.blocks
        lower = np.concatenate([own.row_lower, own.lower])
        upper = np.concatenate([own.row_upper, own.upper])
        floors = np.flatnonzero(np.isfinite(lower))
        ceilings = np.flatnonzero(np.isfinite(upper) & (lower != upper))
        self.source = np.concatenate([floors, ceilings])
        """The row behind each, or the column, counted on from the last row."""
        sign = np.repeat([1.0, -1.0], [len(floors), len(ceilings)])
        self.is_equality = (lower == upper)[self.source]
        self.limit = np.concatenate([lower[floors], -upper[ceilings]])
        self.block = np.concatenate([row_block, column_block])[self.source]
        signed = sparse.csr_array(
            (sign, (np.arange(len(sign)), self.source)), shape=(len(sign), len(lower))
        )
        self.matrix = signed @ sparse.vstack([own.matrix, sparse.eye_array(own.column_count)])
        self.coupling = sparse.csr_array(signed[:, : own.row_count] @ level.coupling)
        self.slack = linear(self.matrix, level.columns, -self.limit) + linear(self.coupling)
        scaled = scale(own)
        self.typical_slack = np.concatenate([scaled.rows, scaled.columns])[self.source]
        costs = np.concatenate([np.zeros(own.row_count), np.abs(own.cost)])[self.source]
        self.typical_dual = np.maximum(scaled.money / self.typical_slack, costs)

    def __len__(self) -> int:
        return len(self.source)

    def add_duals(self, builder: Builder, prices: Expr) -> Expr:
        """Add a dual for each side, with stationarity: c + Bx = Σ dual × the side's gradient.

        `prices` has an element for each of the follower's terms.
        """
        level, terms = self.level, self.level.terms
        duals = builder.variable(
            Label(f"duals of {level.name}"),
            len(self),
            lower=np.where(self.is_equality, -np.inf, 0.0),
            typical=self.typical_dual,
        )
        slopes = (prices * terms.follower).sum_by(terms.amount, len(level.columns))
        balance = linear(self.matrix.T, duals.columns) == slopes + level.own.cost
        builder.require(Label(f"stationarity of {level.name}"), balance)
        return duals
