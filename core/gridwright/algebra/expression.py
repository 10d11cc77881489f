"""Arrays of affine expressions, and constraints on them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
"""A NumPy array of floats."""
Indices: TypeAlias = NDArray[np.int64]
"""A NumPy array of positions."""
Mask: TypeAlias = NDArray[np.bool_]
"""A NumPy array of truth values."""
Numbers: TypeAlias = "float | NDArray[Any]"
Operand: TypeAlias = "Expr | Numbers"

_NO_INDICES = np.empty(0, np.int64)
_NO_NUMBERS = np.empty(0)


class Expr:
    """A vector of affine expressions that behaves like a NumPy array; one of size 1 broadcasts.

    Element i is `constant[i]` plus `coefficients[k]` × column `columns[k]` wherever `rows[k]` is i.
    """

    __slots__ = ("coefficients", "columns", "constant", "rows")
    __array_ufunc__ = None  # So that `array * expr` comes here instead of looping.

    def __init__(self, rows: Indices, columns: Indices, coefficients: Array, constant: Array):
        self.rows = rows
        self.columns = columns
        self.coefficients = coefficients
        self.constant = constant

    @staticmethod
    def of(value: Operand, size: int | None = None) -> Expr:
        """Return `value` as an expression, broadcast to `size` if that is given."""
        if not isinstance(value, Expr):
            constant = np.array(value, dtype=float, copy=None, ndmin=1)
            value = Expr(_NO_INDICES, _NO_INDICES, _NO_NUMBERS, constant)
        if size is None or len(value.constant) == size:
            return value
        if len(value.constant) != 1:
            raise ValueError(f"cannot combine expressions of sizes {len(value)} and {size}")
        if not (count := len(value.rows)):
            return Expr(_NO_INDICES, _NO_INDICES, _NO_NUMBERS, value.constant.repeat(size))
        return Expr(
            np.arange(size).repeat(count),
            value.columns[None].repeat(size, axis=0).ravel(),
            value.coefficients[None].repeat(size, axis=0).ravel(),
            value.constant.repeat(size),
        )

    @staticmethod
    def of_columns(columns: Indices) -> Expr:
        """Return the expression whose elements are these columns."""
        size = len(columns)
        return Expr(np.arange(size), columns, np.ones(size), np.zeros(size))

    @staticmethod
    def add_up(terms: Iterable[Operand], size: int | None = None) -> Expr:
        """Add many terms in one pass. No terms give zero."""
        parts = [Expr.of(term) for term in terms] or [Expr.of(0.0)]
        if size is None:
            size = next((len(part) for part in parts if len(part) != 1), 1)
        parts = [Expr.of(part, size) for part in parts]
        return Expr(
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.coefficients for part in parts]),
            sum((part.constant for part in parts[1:]), parts[0].constant),
        )

    @property
    def is_constant(self) -> bool:
        """Whether no variable appears in it."""
        return not self.coefficients.any()

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: Operand) -> Expr:
        # A model is mostly sums of two, so they are spared the lists of `add_up`.
        left, right = self, Expr.of(other)
        if (size := len(left.constant)) == 1:
            left = Expr.of(left, len(right.constant))
        else:
            right = Expr.of(right, size)
        constant = left.constant + right.constant
        if not len(right.rows):
            return Expr(left.rows, left.columns, left.coefficients, constant)
        return Expr(
            np.concatenate((left.rows, right.rows)),
            np.concatenate((left.columns, right.columns)),
            np.concatenate((left.coefficients, right.coefficients)),
            constant,
        )

    def __radd__(self, other: Operand) -> Expr:
        return self + other

    def __neg__(self) -> Expr:
        return Expr(self.rows, self.columns, -self.coefficients, -self.constant)

    def __sub__(self, other: Operand) -> Expr:
        return self + -Expr.of(other)

    def __rsub__(self, other: Operand) -> Expr:
        return -self + other

    def __mul__(self, factor: Numbers) -> Expr:
        if isinstance(factor, Expr):
            raise TypeError("the product of two expressions is not linear")
        factors = np.asarray(factor, dtype=float)
        if factors.size == 1:
            number = factors.item()
            return Expr(self.rows, self.columns, self.coefficients * number, self.constant * number)
        wide = Expr.of(self, len(factors))
        coefficients = wide.coefficients * factors[wide.rows]
        return Expr(wide.rows, wide.columns, coefficients, wide.constant * factors)

    def __rmul__(self, factor: Numbers) -> Expr:
        return self * factor

    def __truediv__(self, divisor: Numbers) -> Expr:
        return self * (1.0 / divisor)

    def __getitem__(self, index: int | slice | NDArray[Any]) -> Expr:
        if isinstance(index, int | np.integer):
            constant, terms = self.constant[[index]], self.rows == index % len(self.constant)
            columns = self.columns[terms]
            return Expr(
                np.zeros(len(columns), np.int64), columns, self.coefficients[terms], constant
            )
        picked = np.atleast_1d(np.arange(len(self))[index])
        counts = np.bincount(self.rows, minlength=len(self))
        taken = counts[picked]
        shift = (counts.cumsum() - counts)[picked] - (taken.cumsum() - taken)
        terms = self.rows.argsort(kind="stable")[shift.repeat(taken) + np.arange(taken.sum())]
        rows = np.arange(len(picked)).repeat(taken)
        return Expr(rows, self.columns[terms], self.coefficients[terms], self.constant[picked])

    def sum(self) -> Expr:
        """Add up the elements."""
        constant = self.constant.sum(keepdims=True)
        return Expr(np.zeros_like(self.rows), self.columns, self.coefficients, constant)

    def sum_by(self, groups: Indices, size: int) -> Expr:
        """Add element i into element `groups[i]` of a new expression of `size`."""
        constant = np.bincount(groups, self.constant, size).astype(float)
        return Expr(groups[self.rows], self.columns, self.coefficients, constant)

    def value(self, column_values: Array) -> Array:
        """Evaluate it, given the value of every column."""
        terms = self.coefficients * column_values[self.columns]
        return self.constant + np.bincount(self.rows, terms, len(self))

    def __le__(self, other: Operand) -> Constraint:  # type: ignore[misc]
        return Constraint(self - other, -np.inf, 0.0)

    def __ge__(self, other: Operand) -> Constraint:  # type: ignore[misc]
        return Constraint(self - other, 0.0, np.inf)

    def __eq__(self, other: Operand) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, 0.0, 0.0)

    __hash__ = None  # type: ignore[assignment]

    def between(self, lower: Numbers, upper: Numbers) -> Constraint:
        """Return lower ≤ self ≤ upper as one row for each element."""
        return Constraint(self, lower, upper)

    def __repr__(self) -> str:
        return f"<Expr of size {len(self)} with {len(self.rows)} terms>"


@dataclass(frozen=True, eq=False)
class Constraint:
    """lower ≤ body ≤ upper, element by element."""

    body: Expr
    lower: Numbers
    upper: Numbers

    def __bool__(self) -> bool:
        raise TypeError("a constraint has no truth value; for a <= x <= b use x.between(a, b)")
