"""When price × dispatch in the leader's cost is exactly linear: conditions 1 to 5 of Laws.

On a connected block of a follower's matrix, strong duality gives the sum of the follower's own
products. The leader's are linear where they are one multiple of that sum.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridwright.algebra.expression import Array, Indices, Mask
from gridwright.algebra.program import Family, entry_rows
from gridwright.bilevel.level import Level, Terms
from gridwright.errors import SolverError

_CAUSES = {
    1: "a continuous variable of the leader is in a row of the block",
    2: "the follower is priced on a variable of the block that the leader does not pay for",
    3: "a dual is multiplied by a variable that is not connected to its row",
    4: "a variable that is multiplied by a dual is in more than one row",
    5: "the leader's weights in the block are not one multiple of the follower's",
}


@dataclass(frozen=True)
class FailedCondition:
    """Why a block's products cannot be made linear."""

    condition: int
    follower: str
    place: str
    """One row or column at fault."""

    def __str__(self) -> str:
        cause = _CAUSES[self.condition]
        return f"condition {self.condition} fails for {self.follower} at {self.place}: {cause}"


class LinearisationError(SolverError):
    """The leader's products have no exact linear form."""

    def __init__(self, failures: Sequence[FailedCondition]) -> None:
        self.failures = tuple(failures)
        super().__init__(self.failures)

    def __str__(self) -> str:
        return "; ".join(map(str, self.failures))


class Linearisation:
    """Sorts a follower's products into those that duality gives and those to expand in binary."""

    def __init__(self, level: Level) -> None:
        self._level = level
        self._count, self._row_block, self._column_block = level.blocks
        self.shadow_weights = np.zeros(len(level.columns))
        """By own column: the leader's weight on column × the duals of its rows, Vᵀλ."""
        self.failures = list(self._absorb_shadow_products())
        gained = self.shadow_weights[level.terms.amount] * level.terms.follower
        terms = replace(level.terms, leader=level.terms.leader + gained)

        troubled = np.zeros(self._count, bool)
        for _, blocks, _ in self._faults(terms, np.zeros_like(level.program.integer)):
            troubled[blocks] = True
        is_expanded = (
            troubled[self._column_block[terms.amount]] & level.program.integer[terms.price]
        )
        self.expanded, self.by_duality = terms.only(is_expanded), terms.only(~is_expanded)
        self.paid = self._paid(self.by_duality)
        """By block: whether the leader's cost needs its strong duality."""
        for condition, blocks, places in self._faults(self.by_duality, level.program.integer):
            for place in places[np.unique(blocks, return_index=True)[1]]:
                self.failures.append(self._failure(condition, place))

    def _paid(self, terms: Terms) -> Mask:
        return np.bincount(self._column_block[terms.amount], terms.leader != 0, self._count) > 0

    def _absorb_shadow_products(self) -> Iterator[FailedCondition]:
        """A variable in one row alone has λ × y = (Vᵀλ) × y / V, and stationarity gives Vᵀλ."""
        level, matrix = self._level, self._level.own.matrix
        row_position = np.full(level.program.row_count, -1)
        row_position[level.rows] = np.arange(len(level.rows))
        row_counts = np.bincount(matrix.indices, minlength=len(level.columns))
        for product in level.follower.shadow_products:
            amount = level.position[level.plain_columns(product.amount, own=True)]
            row, amount = np.broadcast_arrays(row_position[product.rows], amount)
            if (row < 0).any():
                raise ValueError(f"a shadow product of {level.name} must use its own rows")
            entry = np.asarray(matrix[row, amount]).ravel()
            apart = self._row_block[row] != self._column_block[amount]
            faults = {3: apart, 4: row_counts[amount] > 1, 5: ~apart & (entry == 0)}
            for condition, at_fault in faults.items():
                if at_fault.any():
                    yield self._failure(condition, amount[at_fault][0])
            np.add.at(self.shadow_weights, amount, product.leader / np.where(entry, entry, np.inf))

    def _faults(self, terms: Terms, expandable: Mask) -> Iterator[tuple[int, Indices, Indices]]:
        """Yield each condition with the blocks that break it, and the row or column that does."""
        coupling, paid = self._level.coupling, self._paid(terms)
        rows = entry_rows(coupling)[~expandable[coupling.indices]]
        rows = rows[paid[self._row_block[rows]]]
        yield 1, self._row_block[rows], rows
        block = self._column_block[terms.amount]
        unpaid = paid[block] & (terms.leader == 0)
        yield 2, block[unpaid], terms.amount[unpaid]
        ratio, usual = ratios(terms), np.full(self._count, -np.inf)
        np.maximum.at(usual, block[terms.leader != 0], ratio[terms.leader != 0])
        odd = (terms.leader != 0) & ((ratio != usual[block]) | (terms.follower == 0))
        yield 5, block[odd], terms.amount[odd]

    def _failure(self, condition: int, position: int) -> FailedCondition:
        level = self._level
        if condition == 1:
            place = _name("row", level.program.rows, int(level.rows[position]))
        else:
            place = _name("column", level.program.columns, int(level.columns[position]))
        return FailedCondition(condition, level.name, place)


def ratios(terms: Terms) -> Array:
    """Return each term's weight for the leader over its weight for the follower.

    Ratios that differ only by rounding are made equal.
    """
    exact = terms.leader / np.where(terms.follower == 0, np.inf, terms.follower)
    values, which = np.unique(exact, return_inverse=True)
    is_new = np.diff(values, prepend=-np.inf) > 1e-10 * np.abs(values)
    return values[is_new][is_new.cumsum() - 1][which]


def _name(kind: str, families: Sequence[Family], number: int) -> str:
    for family in families:
        if 0 <= number - family.start < family.size:
            member = f"[{family.positions[number - family.start]}]" if family.size > 1 else ""
            return f"{kind} {family.label.name}{member}"
    return f"{kind} {number}"
