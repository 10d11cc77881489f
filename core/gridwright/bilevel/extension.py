"""Adds columns and rows, written as expressions, to a program that is already compiled."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from gridwright.algebra.builder import Builder
from gridwright.algebra.expression import Array, Expr, Indices, Numbers
from gridwright.algebra.program import Label, Program


class Extension(Builder):
    """A builder whose first columns are those of a program."""

    def __init__(self, program: Program) -> None:
        super().__init__()
        self._base = program
        self.variable(
            Label(),
            program.column_count,
            lower=program.lower,
            upper=program.upper,
            typical=program.typical,
        )

    def extended(self, cost: Expr) -> Program:
        """Return the program with all that was added, and with `cost` on top of its own."""
        base, new = self._base, self.compile(cost)
        old = base.matrix
        widened = sparse.csr_array(
            (old.data, old.indices, old.indptr), shape=(base.row_count, new.column_count)
        )
        padding = (0, new.column_count - base.column_count)
        return replace(
            new,
            cost=new.cost + np.pad(base.cost, padding),
            offset=new.offset + base.offset,
            integer=new.integer | np.pad(base.integer, padding),
            matrix=sparse.vstack([widened, new.matrix], format="csr"),
            row_lower=np.concatenate([base.row_lower, new.row_lower]),
            row_upper=np.concatenate([base.row_upper, new.row_upper]),
            columns=base.columns + new.columns[1:],
            rows=base.rows + tuple(replace(f, start=f.start + base.row_count) for f in new.rows),
        )


def linear(matrix: Any, columns: Indices | None = None, constant: Numbers = 0.0) -> Expr:
    """Return matrix × columns + constant. By default the columns are the program's first."""
    entries = sparse.coo_array(matrix)
    used = entries.col.astype(np.int64) if columns is None else columns[entries.col]
    return Expr(
        entries.row.astype(np.int64), used, entries.data, np.zeros(matrix.shape[0]) + constant
    )


def coefficients(expr: Expr, width: int) -> Array:
    """Return each column's coefficient in the sum of an expression's elements."""
    return np.bincount(expr.columns, expr.coefficients, width).astype(float)


def highest(expr: Expr, lower: Array, upper: Array) -> Array:
    """Return the most that each element can be, with the columns inside these bounds."""
    ends = np.where(expr.coefficients > 0, upper[expr.columns], lower[expr.columns])
    terms = expr.coefficients * np.where(expr.coefficients == 0, 0.0, ends)
    return expr.constant + np.bincount(expr.rows, terms, len(expr))
