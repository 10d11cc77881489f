"""One follower's problem as arrays: min (c + Bx)·y, with Vy + Ux and y within their bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from gridwright.algebra.expression import Array, Expr, Indices, Mask
from gridwright.algebra.program import Program, entry_rows
from gridwright.bilevel.extension import coefficients
from gridwright.bilevel.game import Follower
from gridwright.errors import SolverError


@dataclass(frozen=True, eq=False)
class Terms:
    """Products of a price and an amount, one for each pair of columns."""

    price: Indices
    amount: Indices
    """Among the follower's own columns."""
    follower: Array
    leader: Array

    def __len__(self) -> int:
        return len(self.price)

    def only(self, chosen: Mask) -> Terms:
        """Return some of them."""
        return Terms(
            self.price[chosen], self.amount[chosen], self.follower[chosen], self.leader[chosen]
        )


class Level:
    """A follower within a program, always as a minimiser."""

    def __init__(self, program: Program, follower: Follower) -> None:
        self.program, self.follower = program, follower
        self.name, self.columns, self.rows = follower.name, follower.columns, follower.rows
        self.position = np.full(program.column_count, -1)
        """Each column's place among the follower's own; −1 for the others."""
        self.position[self.columns] = np.arange(len(self.columns))
        sense = -1.0 if follower.maximise else 1.0
        cost = coefficients(follower.objective, program.column_count)[self.columns] * sense
        self.own = replace(program.part(self.rows, self.columns), cost=cost)
        if self.own.has_integers:
            raise SolverError(f"follower {self.name} has integer columns; it must be linear")
        others = sparse.diags_array((self.position < 0).astype(float))
        self.coupling = sparse.csr_array(program.matrix[self.rows] @ others)
        """U: its rows on the columns that are not its own."""
        self.coupling.eliminate_zeros()
        self.terms = self._terms(sense)

    @cached_property
    def blocks(self) -> tuple[int, Indices, Indices]:
        """How many connected blocks V has, and the block of each row and of each column."""
        from scipy.sparse.csgraph import connected_components

        matrix, height = self.own.matrix, self.own.row_count
        size = height + self.own.column_count
        edges = (np.ones(matrix.nnz), (entry_rows(matrix), matrix.indices + height))
        count, block = connected_components(sparse.coo_matrix(edges, (size, size)), directed=False)
        return count, block[:height].astype(np.int64), block[height:].astype(np.int64)

    @property
    def linear_cost(self) -> Expr:
        """c·y for each of its columns."""
        return Expr.of_columns(self.columns) * self.own.cost

    def slope_range(self, terms: Terms) -> tuple[Array, Array]:
        """Return the least and the most that each term can add to its amount's cost."""
        ends = [
            terms.follower * np.where(terms.follower == 0, 0.0, bound[terms.price])
            for bound in (self.program.lower, self.program.upper)
        ]
        return np.minimum(*ends), np.maximum(*ends)

    def cost_with(self, slopes: Array) -> Array:
        """Return its columns' costs, given what each term adds."""
        return self.own.cost + np.bincount(self.terms.amount, slopes, len(self.columns))

    def cost_at(self, values: Array) -> Array:
        """Return its columns' costs at the prices among `values`."""
        return self.cost_with(self.terms.follower * values[self.terms.price])

    def payment(self, values: Array) -> float:
        """Return what its products add to the leader's cost."""
        terms = self.terms
        return float(terms.leader * values[terms.price] @ values[self.columns[terms.amount]])

    def plain_columns(self, expr: Expr, own: bool) -> Indices:
        """Return the columns that an expression consists of."""
        is_plain = np.array_equal(expr.rows, np.arange(len(expr))) and not expr.constant.any()
        if not is_plain or (expr.coefficients != 1).any():
            raise ValueError(f"a product of {self.name} must multiply plain variables")
        if ((self.position[expr.columns] >= 0) != own).any():
            raise ValueError(f"a product of {self.name} must be the leader's price × its amount")
        return expr.columns

    def _terms(self, sense: float) -> Terms:
        parts = [np.empty((4, 0))]
        for product in self.follower.products:
            price = self.plain_columns(product.price, own=False)
            amount = self.position[self.plain_columns(product.amount, own=True)]
            arrays = np.broadcast_arrays(price, amount, product.follower, product.leader)
            parts.append(np.array(arrays, float))
        price, amount, follower, leader = np.hstack(parts)
        width = max(len(self.columns), 1)
        pairs, pair = np.unique((price * width + amount).astype(np.int64), return_inverse=True)
        weights = (
            np.bincount(pair, w, len(pairs)).astype(float) for w in (follower * sense, leader)
        )
        terms = Terms(pairs // width, pairs % width, *weights)
        return terms.only((terms.follower != 0) | (terms.leader != 0))
