"""A block reduced to the rows around its binaries. Cuts stand for the stretches of time between."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gridwright.api import Array, Axis, Block, Indices, Mask, Program, entry_rows, implied_bounds

_SHORTEST_STRETCH = 1 / 40
"""As a share of the steps. The totals of one month may each begin on another day."""
_NOISE, _REACH = 1e-6, 10.0
"""A reduced cost below this share of its terms is charged over so many typical sizes."""


@dataclass(frozen=True, eq=False)
class Cuts:
    """Rows ≥ `sides` over a projection's columns, each for one of its parts."""

    matrix: sparse.csr_array
    sides: Array
    parts: Indices


class Projection:
    """Splits a block's steps into parts, and keeps only what joins them.

    Its columns are the block's shared ones, links first; then each part's share of the rows that
    span steps; and then each part's cost. Any duals of the block give a valid cut for each part.
    """

    def __init__(self, block: Block) -> None:
        self.block, whole = block, block.program
        self._entries = entry_rows(whole.matrix), whole.matrix.indices
        self._is_own = np.arange(whole.column_count) >= len(block.links)
        self.is_binary: Mask = whole.integer & (whole.lower < whole.upper) & self._is_own
        step = np.full(whole.row_count, -1)
        for family in whole.rows:
            if family.label.axis is Axis.STEP:
                step[family.span] = family.positions
        self._row_parts, self._column_parts = self._split(step)
        self.part_count = int(max(self._row_parts.max(initial=0), 0)) + 1
        self.shared: Indices = np.flatnonzero(self._column_parts < 0)
        self._outer = np.flatnonzero(self._row_parts < 0)
        self.steps: Indices = step[self._outer]
        """Of each of its rows, or −1."""
        self._ends = implied_bounds(whole)
        self.program = self._reduced()

    def _split(self, step: Indices) -> tuple[Indices, Indices]:
        """Return the part of each row and each column, or −1 for those that are kept."""
        whole, (rows, columns) = self.block.program, self._entries
        has_binary = np.bincount(rows, self.is_binary[columns], whole.row_count) > 0
        kept_steps = np.unique(step[has_binary & (step >= 0)])
        is_kept = np.isin(step, kept_steps)
        opens = np.zeros(step.max(initial=0) + 2, bool)
        opens[kept_steps + 1] = opens[self._starts(step, has_binary & (step < 0))] = True
        is_inner = (step >= 0) & ~is_kept
        row_parts = np.full(whole.row_count, -1)
        row_parts[is_inner] = np.unique(opens.cumsum()[step[is_inner]], return_inverse=True)[1]
        inner = is_inner[rows]
        first, last = np.full(whole.column_count, len(opens)), np.full(whole.column_count, -1)
        np.minimum.at(first, columns[inner], row_parts[rows[inner]])
        np.maximum.at(last, columns[inner], row_parts[rows[inner]])
        is_stepwise = np.zeros(whole.column_count, bool)
        for family in whole.columns:
            is_stepwise[family.span] = family.label.axis is Axis.STEP
        is_shared = (first != last) | ~self._is_own | self.is_binary
        is_shared[columns[is_kept[rows] | (~inner & ~is_stepwise[columns])]] = True
        is_idle = self._is_own & (whole.lower == whole.upper) & (last < 0)
        column_parts = np.where(is_idle, 0, np.where(is_shared, -1, last))
        row_parts[np.bincount(rows, column_parts[columns] >= 0, whole.row_count) == 0] = -1
        return row_parts, column_parts

    def _starts(self, step: Indices, is_total: Mask) -> list[int]:
        """Return the steps at which the totals that have a binary begin, as each month's kWh do."""
        (rows, columns), end = self._entries, step.max(initial=0) + 1
        earliest, begins = np.full(len(self._is_own), end), np.full(len(step), end)
        timed = (step[rows] >= 0) & self._is_own[columns]
        np.minimum.at(earliest, columns[timed], step[rows[timed]])
        np.minimum.at(begins, rows, earliest[columns])
        starts = [0]
        for begin in np.unique(begins[is_total]).tolist():
            if starts[-1] + _SHORTEST_STRETCH * end < begin < end:
                starts.append(begin)
        return starts

    def _reduced(self) -> Program:
        whole, count = self.block.program, self.part_count
        sums, self._factors, self._sum_parts = self._partial_sums()
        own = np.flatnonzero(self._column_parts >= 0)
        costs = sparse.csr_array(
            (whole.cost[own], (self._column_parts[own], own)), (count, whole.column_count)
        )
        self._totals = totals = sparse.vstack([sums, costs], format="csr")
        totals.eliminate_zeros()
        terms = [totals.data * end[totals.indices] for end in self._ends]
        least, most, typical = (
            np.bincount(entry_rows(totals), each, totals.shape[0]).astype(float)
            for each in (
                np.minimum(*terms),
                np.maximum(*terms),
                np.abs(totals.data) * whole.typical[totals.indices],
            )
        )
        kept = whole.part(self._outer, self.shared)
        entries = sparse.hstack([self._factors, sparse.csr_array((len(self._outer), count))])
        price = np.append(np.zeros(sums.shape[0]), np.ones(count))
        return kept.with_columns(price, least, most, np.where(typical, typical, 1.0), entries)

    def _partial_sums(self) -> tuple[sparse.csr_array, sparse.csr_array, Indices]:
        """Return each part's distinct sums in the kept rows, their factors there, and their parts."""
        matrix = self.block.program.matrix[self._outer].sorted_indices()
        is_inner = self._column_parts[matrix.indices] >= 0
        rows, columns = entry_rows(matrix)[is_inner], matrix.indices[is_inner]
        pieces, firsts, piece = np.unique(
            rows * self.part_count + self._column_parts[columns], True, True
        )
        factors = matrix.data[is_inner][firsts]
        data = matrix.data[is_inner] / factors[piece]
        probe = np.random.default_rng(0).random(matrix.shape[1]) + 1.0
        signatures = np.bincount(piece, data * probe[columns], len(pieces))
        _, examples, kind = np.unique(signatures, True, True)
        every = sparse.csr_array((data, (piece, columns)), (len(pieces), matrix.shape[1]))
        places = pieces // self.part_count, kind
        in_rows = sparse.csr_array((factors, places), (len(self._outer), len(examples)))
        return every[examples], in_rows, pieces[examples] % self.part_count

    def parts_with(self, columns: Indices) -> Indices:
        """Return the parts whose cuts may hold some of these columns, the links aside."""
        own = columns[columns >= len(self.block.links)]
        return np.flatnonzero(self._touches[:, own].sum(axis=1))

    def shared_by(self, parts: Indices) -> Indices:
        """Return the columns that the cuts of these parts may hold, their costs aside."""
        return np.unique(self._touches[parts].indices)

    @cached_property
    def _touches(self) -> sparse.csr_array:
        rows, columns = self._entries
        used = (self._row_parts[rows] >= 0) & (self._column_parts[columns] < 0)
        sums = len(self.shared) + np.arange(len(self._sum_parts))
        places = (
            np.append(self._row_parts[rows[used]], self._sum_parts),
            np.append(np.searchsorted(self.shared, columns[used]), sums),
        )
        shape = self.part_count, self.program.column_count
        return sparse.csr_array((np.ones(len(places[0])), places), shape)

    def cuts(self, duals: Array, is_ray: bool = False) -> Cuts:
        """cost − Σ price × sum + slope · shared ≥ side, for each part. A ray leaves the cost out."""
        whole, count = self.block.program, self.part_count
        sides = np.where(duals > 0, whole.row_lower, whole.row_upper)
        duals = np.where(np.isinf(sides), 0.0, duals)
        inner = np.flatnonzero((self._row_parts >= 0) & (duals != 0))
        own, cost = np.flatnonzero(self._column_parts >= 0), whole.cost * (not is_ray)
        reduced = (cost - duals @ whole.matrix)[own]
        worst = np.where(reduced > 0, self._ends[0][own], self._ends[1][own])
        terms = (np.abs(cost) + np.abs(duals) @ abs(whole.matrix))[own]
        is_noise = np.abs(reduced) <= _NOISE * (terms + terms.mean())
        far = -np.sign(reduced) * _REACH * whole.typical[own]
        worst = np.where(np.isinf(worst) & is_noise, far, worst)
        least = np.bincount(self._row_parts[inner], duals[inner] * sides[inner], count).astype(
            float
        )
        least = least + np.bincount(self._column_parts[own], reduced * worst, count)
        by_part = sparse.csr_array(
            (duals[inner], (self._row_parts[inner], inner)), (count, whole.row_count)
        )
        prices, sums = duals[self._outer] @ self._factors, np.arange(len(self._sum_parts))
        pieces = [
            (by_part @ whole.matrix)[:, self.shared],
            sparse.csr_array((-prices, (self._sum_parts, sums)), (count, len(sums))),
            sparse.identity(count) * float(not is_ray),
        ]
        parts = np.flatnonzero(np.isfinite(least))
        return self._tidied(sparse.hstack(pieces, format="csr")[parts], least[parts], parts)

    def _tidied(self, matrix: sparse.csr_array, sides: Array, parts: Indices) -> Cuts:
        """Move an interior-point solver's dust into the sides, at its worst, and drop empty cuts."""
        matrix, small = sparse.csr_array(matrix), self.program
        sizes = np.abs(matrix.data) * small.typical[matrix.indices]
        reach = np.abs([small.lower, small.upper]).max(axis=0)
        reach[: len(self.shared)] = np.abs(self._ends).max(axis=0)[self.shared]
        worst = np.abs(matrix.data) * np.minimum(reach, 1e30)[matrix.indices]
        is_dust = worst <= 1e-9 * sizes.max(initial=0.0)
        sides = sides - np.bincount(entry_rows(matrix), worst * is_dust, len(sides))
        matrix.data[is_dust] = 0.0
        matrix.eliminate_zeros()
        used = np.flatnonzero(np.diff(matrix.indptr))
        return Cuts(matrix[used], sides[used], parts[used])
