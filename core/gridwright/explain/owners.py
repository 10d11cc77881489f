"""Which technology each row and column belongs to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridwright.algebra.builder import Block
from gridwright.algebra.expression import Expr, Indices, Mask
from gridwright.algebra.program import Family, Label, Program, entry_rows
from gridwright.model.model import Model
from gridwright.system.ledger import Cost
from gridwright.system.streams import COST_TOTAL

NOBODY = -1


class Owners:
    """Numbers the technologies, and finds the one that owns each row or column."""

    def __init__(self, model: Model) -> None:
        self.labels = [asset.label for asset in model.assets]
        self._numbers = {(label.site, label.technology): n for n, label in enumerate(self.labels)}
        self.of_master = self._of(model.master.columns, model.master.column_count)

    def number(self, label: Label) -> int:
        """Return the technology that a label belongs to."""
        return self._numbers.get((label.site, label.technology), NOBODY)

    def of_block(self, block: Block, costs: Sequence[Cost]) -> tuple[Indices, Indices]:
        """Return the owner of each row of a block, and of each column.

        A plugin may sell a technology's service through a variable of the site or of the study.
        Where one technology's capacity alone limits that variable, it counts as the technology's,
        and so do the rows that limit it. Duals would miss what exists already, which is a constant.
        """
        program = block.program
        of_rows = self._of(program.rows, program.row_count)
        of_columns = self._of(program.columns, program.column_count)
        of_columns[: len(block.links)] = self.of_master[block.links]
        if not (is_sold := _sold_by_plugins(block, costs)).any():
            return of_rows, of_columns
        rows, columns = entry_rows(program.matrix), program.matrix.indices
        counted = ~cost_totals(program)[rows]
        rows, columns = rows[counted], columns[counted]
        is_sold[columns[(program.row_lower == program.row_upper)[rows]]] = False
        in_row = _Members(program.row_count)
        in_row.add(rows, of_columns[columns])
        in_row.add(np.arange(program.row_count), of_rows)
        beside = _Members(program.column_count)
        beside.add(columns, in_row.lowest[rows])
        beside.add(columns, in_row.highest[rows])
        has_capacity = of_rows != NOBODY
        has_capacity[rows[(columns < len(block.links)) & (of_columns[columns] != NOBODY)]] = True
        is_sold &= beside.sole != NOBODY
        limiting = is_sold[columns] & has_capacity[rows]
        of_columns[columns[limiting]] = beside.sole[columns[limiting]]
        of_rows[rows[limiting]] = in_row.sole[rows[limiting]]
        return of_rows, of_columns

    def _of(self, families: Sequence[Family], count: int) -> Indices:
        owners = np.full(count, NOBODY)
        for family in families:
            owners[family.span] = self.number(family.label)
        return owners


def cost_totals(program: Program) -> Mask:
    """Return the rows that only add up costs, for a limit that spans blocks."""
    found = np.zeros(program.row_count, bool)
    for family in program.rows:
        found[family.span] = family.label.stream == COST_TOTAL
    return found


class _Members:
    """The lowest and the highest technology seen in each of some groups."""

    def __init__(self, count: int) -> None:
        self.lowest, self.highest = np.full(count, NOBODY), np.full(count, NOBODY)

    def add(self, groups: Indices, owners: Indices) -> None:
        groups, owners = groups[owners != NOBODY], owners[owners != NOBODY]
        np.maximum.at(self.highest, groups, owners)
        self.lowest = np.where(self.lowest == NOBODY, self.highest, self.lowest)
        np.minimum.at(self.lowest, groups, owners)

    @property
    def sole(self) -> Indices:
        """The technology of each group that has exactly one."""
        return np.where(self.lowest == self.highest, self.highest, NOBODY)


def _sold_by_plugins(block: Block, costs: Sequence[Cost]) -> Mask:
    """Return the block's own columns on which a plugin pays an income."""
    is_sold = np.zeros(block.program.column_count, bool)
    for cost in costs:
        if cost.plugin:
            amount = block.locate(Expr.of(cost.amount))
            is_sold[amount.columns[amount.coefficients < 0]] = True
    is_sold[: len(block.links)] = False
    return is_sold
