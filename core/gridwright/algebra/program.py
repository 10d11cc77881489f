"""The neutral form in which a backend sees a problem."""

from __future__ import annotations

import enum
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from gridwright.algebra.expression import Array, Indices, Mask

WIDE = 1e3
"""Times a row's other entries. Past it, a solver's integrality tolerance starts to be real kW."""


class Axis(enum.Enum):
    """What the members of a family run over."""

    NONE = enum.auto()
    STEP = enum.auto()
    NODE = enum.auto()
    """The tree nodes of the label's stage."""
    PERIOD = enum.auto()
    """The operating periods of the label's stage."""
    SCENARIO = enum.auto()


@dataclass(frozen=True)
class Label:
    """What a family of rows or columns is, and who owns it."""

    name: str = ""
    site: str = ""
    technology: str = ""
    branch: str = ""
    stage: int | None = None
    block: int | None = None
    """The operating block; None for investments and for whatever else links blocks."""
    axis: Axis = Axis.NONE
    stream: str = field(default="", compare=False)
    """The value stream that easing it, or saving on it, counts towards. Default: its own name."""
    unit: str = field(default="", compare=False)
    """Such as `kWh`. Default: kW where there is one for each step, and otherwise unknown."""

    @property
    def place(self) -> str:
        """Its owner in words."""
        if self.branch:
            return f"branch {self.branch}"
        if self.technology:
            return f"{self.technology} at {self.site}"
        return f"site {self.site}" if self.site else "the study"


@dataclass(frozen=True, eq=False)
class Family:
    """Consecutive rows or columns under one label."""

    label: Label
    start: int
    size: int
    index: Indices | None = None
    """Each member's position on the label's axis, where they are not simply all of it in order."""

    @property
    def span(self) -> slice:
        """Where its members are in the program."""
        return slice(self.start, self.start + self.size)

    @property
    def positions(self) -> Indices:
        """Each member's position on the label's axis."""
        return np.arange(self.size) if self.index is None else self.index


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise offset + cost·x + ½ Σ quadratic × x², with rows and columns within their bounds."""

    cost: Array
    matrix: sparse.csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Mask
    typical: Array
    """Each column's usual magnitude, by which it is scaled."""
    offset: float = 0.0
    quadratic: Array | None = None
    columns: tuple[Family, ...] = ()
    rows: tuple[Family, ...] = ()
    sos1: Indices | None = None
    """Special ordered sets, one to a line: at most one of its columns is not zero."""

    @property
    def column_count(self) -> int:
        return len(self.cost)

    @property
    def row_count(self) -> int:
        return len(self.row_lower)

    @property
    def has_integers(self) -> bool:
        """Whether any integer column is still free, or there is a special ordered set."""
        return self.sos1 is not None or bool((self.integer & (self.lower < self.upper)).any())

    def objective(self, values: Array) -> float:
        """Return the objective at `values`."""
        curved = 0.0 if self.quadratic is None else 0.5 * self.quadratic @ values**2
        return float(self.offset + self.cost @ values + curved)

    def violation(self, values: Array) -> float:
        """Return the most by which `values` break a row or a bound."""
        activity = self.matrix @ values
        misses = (
            self.row_lower - activity,
            activity - self.row_upper,
            self.lower - values,
            values - self.upper,
        )
        return max(float(miss.max(initial=0.0)) for miss in misses)

    def relaxed(self) -> Program:
        """Return it without integrality or special ordered sets.

        A relaxed binary behind a big-M matters at a tiny value, which becomes its typical size.
        """
        typical = self.typical
        if (self.integer & (self.lower < self.upper)).any():
            widths = np.ones(self.column_count)
            np.maximum.at(widths, self.matrix.indices, switch_widths(self))
            typical = np.where(widths > WIDE, 10.0 / widths, typical)
        return replace(self, integer=np.zeros_like(self.integer), sos1=None, typical=typical)

    def fixing(self, columns: Indices | Mask | slice, values: Array) -> Program:
        """Return it with these columns held at these values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def with_rows(self, matrix: Any, lower: Array, upper: Array) -> Program:
        """Return it with unlabelled rows added at the end."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, sparse.csr_array(matrix)], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def with_columns(
        self, cost: Array, lower: Array, upper: Array, typical: Array, matrix: Any = None
    ) -> Program:
        """Return it with unlabelled continuous columns added at the end."""
        count = len(cost)
        entries = sparse.csr_array((self.row_count, count) if matrix is None else matrix)
        curved = self.quadratic
        return replace(
            self,
            matrix=sparse.hstack([self.matrix, entries], format="csr"),
            cost=np.concatenate([self.cost, cost]),
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, upper]),
            typical=np.concatenate([self.typical, typical]),
            integer=np.concatenate([self.integer, np.zeros(count, bool)]),
            quadratic=None if curved is None else np.concatenate([curved, np.zeros(count)]),
        )

    def part(self, rows: Indices, columns: Indices) -> Program:
        """Return only these rows and columns, without labels or offset."""
        return Program(
            cost=self.cost[columns],
            matrix=self.matrix[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            typical=self.typical[columns],
            quadratic=None if self.quadratic is None else self.quadratic[columns],
        )


def entry_rows(matrix: sparse.csr_array) -> Indices:
    """Return the row of each stored entry."""
    return np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))


def switch_widths(program: Program) -> Array:
    """Return, for each entry of a free binary in an inequality, its size over the rest's; else 0."""
    matrix, owners = program.matrix, entry_rows(program.matrix)
    is_binary = program.integer & (program.lower == 0) & (program.upper == 1)
    sizes = np.abs(matrix.data) * program.typical[matrix.indices]
    others = np.zeros(program.row_count)
    is_other = ~(is_binary | (program.lower == program.upper))[matrix.indices]
    np.maximum.at(others, owners[is_other], sizes[is_other])
    # In a row with no other column, the rest is its side.
    sides = np.where(np.isinf(program.row_lower), program.row_upper, program.row_lower)
    others = np.where(others > 0, others, np.abs(sides))
    is_one_sided = np.isinf(program.row_lower) != np.isinf(program.row_upper)
    others[~is_one_sided | (others == 0)] = np.inf
    return is_binary[matrix.indices] * sizes / others[owners]
