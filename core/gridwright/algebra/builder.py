"""Collects variables and constraints, and compiles them to a program."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridwright.algebra.expression import Array, Constraint, Expr, Indices, Mask, Numbers, Operand
from gridwright.algebra.program import Family, Label, Program

# A block numbers its own columns from here, so that it can be built with no other block at hand.
_FIRST_OWN_COLUMN = 1 << 40
_LOWER, _UPPER, _TYPICAL, _INTEGER = range(4)


@dataclass(frozen=True, eq=False)
class Block:
    """A program whose first columns stand for columns of the master."""

    program: Program
    links: Indices
    """The master column behind each of those first columns."""

    @property
    def has_own_integers(self) -> bool:
        """Whether any integer column of its own is still free."""
        program = self.program
        return bool((program.integer & (program.lower < program.upper))[len(self.links) :].any())

    def locate(self, expr: Expr) -> Expr:
        """Renumber an expression of the block's builder by the columns of `program`."""
        own = expr.columns >= _FIRST_OWN_COLUMN
        shifted = expr.columns - _FIRST_OWN_COLUMN + len(self.links)
        columns = np.where(own, shifted, np.searchsorted(self.links, expr.columns))
        return Expr(expr.rows, columns, expr.coefficients, expr.constant)


def evaluate(expr: Expr, master: Array, own: Array) -> Array:
    """Evaluate an expression of a block's builder, given the master's values and the block's."""
    values = np.empty(len(expr.columns))
    is_own = expr.columns >= _FIRST_OWN_COLUMN
    values[is_own] = own[expr.columns[is_own] - _FIRST_OWN_COLUMN]
    values[~is_own] = master[expr.columns[~is_own]]
    return expr.constant + np.bincount(expr.rows, expr.coefficients * values, len(expr))


class Builder:
    """Builds a program; or, given its master's builder, one block that may use master columns."""

    def __init__(self, master: Builder | None = None) -> None:
        self._master = master
        self._first = 0 if master is None else _FIRST_OWN_COLUMN
        self._count = 0
        self._table = np.empty((4, 64))
        self._columns: list[Family] = []
        self._rows: list[Family] = []
        self._constraints: list[Constraint] = []

    def variable(
        self,
        label: Label,
        size: int = 1,
        *,
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        integer: bool = False,
        typical: Numbers = 1.0,
        index: Indices | None = None,
    ) -> Expr:
        """Add `size` columns. `typical` is their usual magnitude, used for scaling."""
        start, end = self._count, self._count + size
        if end > self._table.shape[1]:
            self._table = np.hstack([self._table, np.empty((4, end))])
        for line, value in enumerate((lower, upper, 1.0 if integer else typical, integer)):
            self._table[line, start:end] = value
        self._count = end
        self._columns.append(Family(label, start, size, index))
        return Expr.of_columns(np.arange(self._first + start, self._first + end))

    def require(
        self,
        label: Label,
        constraint: Constraint,
        where: Mask | None = None,
        index: Indices | None = None,
    ) -> None:
        """Add a row for each element of the constraint, or for those that `where` selects.

        `index` is each element's position on the label's axis, where that is not its own.
        """
        body = constraint.body
        lower, upper = constraint.lower - body.constant, constraint.upper - body.constant
        if where is not None:
            kept = np.flatnonzero(where)
            body = Expr.of(body, len(where))[kept]
            lower, upper = (np.broadcast_to(side, where.shape)[kept] for side in (lower, upper))
            index = kept if index is None else index[kept]
        start = self._rows[-1].span.stop if self._rows else 0
        self._rows.append(Family(label, start, len(body), index))
        self._constraints.append(Constraint(body, lower, upper))

    def define(
        self,
        label: Label,
        value: Operand,
        *,
        lower: float = -np.inf,
        upper: float = np.inf,
        longest: int = 1,
        typical: float | None = None,
    ) -> Expr:
        """Return `value` within bounds, as new columns if it has over `longest` terms an element.

        Naming a long sum once keeps every row that uses it short.
        """
        expr = Expr.of(value)
        if len(expr.rows) <= longest * len(expr):
            if lower > -np.inf or upper < np.inf:
                self.require(label, expr.between(lower, upper))
            return expr
        if not typical:
            typical = self.typical(expr)
            if self._master is not None:  # Years that differ a little must scale to one matrix.
                typical = 2.0 ** round(np.log2(typical))
        named = self.variable(label, len(expr), lower=lower, upper=upper, typical=typical)
        self.require(label, named == expr)
        return named

    def typical(self, expr: Expr) -> float:
        """Return the usual magnitude of an expression's elements, from that of its columns."""
        terms = expr.coefficients * self._lookup(expr.columns)[_TYPICAL]
        squares = np.bincount(expr.rows, terms**2, len(expr)).max(initial=0.0)
        return float(np.sqrt(squares) or np.abs(expr.constant).max(initial=0.0) or 1.0)

    @property
    def size(self) -> int:
        """How many rows and columns it has."""
        return self._count + (self._rows[-1].span.stop if self._rows else 0)

    def owns(self, columns: Indices) -> Mask:
        """Return which columns are its own, and not its master's."""
        return columns >= self._first

    def positions(self, columns: Indices) -> Indices:
        """Return where its own columns are among its own."""
        return columns - self._first

    def describe(self, columns: Indices) -> tuple[Array, Array, Indices]:
        """Return the lower bound, typical size and family number of some of its own columns."""
        table, starts = self._lookup(columns), [family.start for family in self._columns]
        families = np.searchsorted(starts, columns - self._first, side="right") - 1
        return table[_LOWER], table[_TYPICAL], families

    def compile(self, objective: Operand = 0.0) -> Program:
        """Return the program that minimises `objective`."""
        return self.compile_block(objective).program

    def compile_block(self, objective: Operand = 0.0, *, linking: Expr | None = None) -> Block:
        """Return the block that minimises `objective`, linked also to the columns of `linking`."""
        goal = Expr.of(objective).sum()
        bodies = [constraint.body for constraint in self._constraints]
        rows = _join([b.rows + family.start for b, family in zip(bodies, self._rows, strict=True)])
        columns = _join([body.columns for body in bodies])
        used = _join([columns, goal.columns, *([] if linking is None else [linking.columns])])
        links = np.unique(used[used < self._first])
        table = np.hstack([self._lookup(links), self._table[:, : self._count]])

        def renumber(ids: Indices) -> Indices:
            result = ids - self._first + len(links)
            linked = ids < self._first
            result[linked] = np.searchsorted(links, ids[linked])
            return result

        row_lower = np.concatenate([np.empty(0), *(c.lower for c in self._constraints)])
        coefficients = np.concatenate([np.empty(0), *(body.coefficients for body in bodies)])
        matrix = sparse.csr_array(
            (coefficients, (rows.astype(np.int32), renumber(columns).astype(np.int32))),
            shape=(len(row_lower), table.shape[1]),
        )
        matrix.eliminate_zeros()
        cost = np.bincount(renumber(goal.columns), goal.coefficients, table.shape[1])
        program = Program(
            cost=cost.astype(float),
            offset=float(goal.constant[0]),
            matrix=matrix,
            row_lower=row_lower,
            row_upper=np.concatenate([np.empty(0), *(c.upper for c in self._constraints)]),
            lower=table[_LOWER],
            upper=table[_UPPER],
            typical=table[_TYPICAL],
            integer=table[_INTEGER] > 0,
            columns=tuple(replace(f, start=f.start + len(links)) for f in self._columns),
            rows=tuple(self._rows),
        )
        return Block(program, links)

    def _lookup(self, columns: Indices) -> Array:
        own = columns >= self._first
        table = np.empty((4, len(columns)))
        table[:, own] = self._table[:, columns[own] - self._first]
        if self._master is not None:
            table[:, ~own] = self._master._lookup(columns[~own])
        return table


def _join(parts: list[Indices]) -> Indices:
    return np.concatenate([np.empty(0, np.int64), *parts])
