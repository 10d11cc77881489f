"""Sorts a block's rows: those that are the master's business, and the parts that the rest make."""

from __future__ import annotations

import hashlib
import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridwright.api import Array, Block, Indices, Mask, Program, entry_rows, scale
from gridwright_plugins.strategies.benders import IntegerOperationError

_MOST_PARTS = 64
_PIECE_COLUMNS = 5_000
"""Parts are solved together up to this size, since each call to a solver has a fixed cost."""


@dataclass(frozen=True, eq=False)
class Outline:
    """What the master needs to know of a block. Money and links are in their own units."""

    links: Indices
    rows: Program
    """Over the links and then the block's own cost: the rows and costs that need no own column."""
    is_operative: Mask
    """Which links operation depends on; the others appear only in those rows."""
    magnitudes: Array
    """Of each part's cost."""
    floors: Array
    """The least that each part can cost, or minus infinity."""
    row_count: int
    piece_count: int
    money: float
    """The unit of its scaled costs."""
    digest: bytes
    """Of its operation in that unit. Blocks with the same digest have the same cuts."""

    @property
    def budget_weight(self) -> float:
        """What a unit of its cost takes of its budgets, or 0 without any. It is at least 1 otherwise.

        Under a high weight on risk the cost itself counts for little, and the budget for much.
        """
        matrix = self.rows.matrix
        spent = np.abs(matrix[:, [-1]].toarray().ravel())
        if not spent.any():
            return 0.0
        budgets = abs(matrix[:, :-1]).max(axis=1).toarray().ravel()
        return float((spent / np.where(budgets > 0, budgets, np.inf)).max(initial=1.0))


class Layout:
    """A block, scaled, as its own columns and their `coupling` to the links."""

    def __init__(self, block: Block) -> None:
        _refuse_integers(block)
        count = len(block.links)
        scaled = scale(replace(block.program.relaxed(), columns=(), rows=()))
        program = scaled.program
        self.link_units, self.own_units = scaled.columns[:count], scaled.columns[count:]
        self.money = scaled.money
        own, coupling = program.matrix[:, count:], program.matrix[:, :count]
        multiples = _multiples_of(program.cost[count:], own, coupling)
        is_budget = np.isinf(np.where(multiples > 0, program.row_lower, program.row_upper))
        multiples[(multiples != 0) & ~is_budget] = np.nan
        self.inner: Indices = np.flatnonzero(np.isnan(multiples))
        # Scaled by their own entries alone, years that differ in their sun have one matrix.
        sizes = np.ones(program.row_count)
        sizes[self.inner] = 0.0
        np.maximum.at(sizes, entry_rows(own), np.abs(own.data))
        self.row_units = scaled.rows * sizes
        self.coupling = _divided(coupling, sizes)
        self.own = Program(
            program.cost[count:],
            _divided(own, sizes),
            program.row_lower / sizes,
            program.row_upper / sizes,
            *(getattr(program, name)[count:] for name in ("lower", "upper", "integer", "typical")),
        )
        self.row_parts = np.zeros(program.row_count, np.int64)
        self.parts, self.row_parts[self.inner] = _split(own[self.inner])
        counts = np.bincount(self.parts)
        step = max(1, _PIECE_COLUMNS // int(counts.max(initial=1)))
        self.pieces = [range(k, min(k + step, len(counts))) for k in range(0, len(counts), step)]
        """The parts of each."""
        self.outline = Outline(
            block.links,
            self._outer_rows(program, multiples, count),
            np.bincount(coupling[self.inner].indices, minlength=count) > 0,
            *self._magnitudes_and_floors(),
            len(self.inner),
            len(self.pieces),
            self.money,
            self._digest(),
        )

    def _digest(self) -> bytes:
        own, digest = self.own, hashlib.sha256(self.inner.tobytes())
        sides = own.row_lower, own.row_upper, own.lower, own.upper
        entries = ((m.indptr, m.indices, m.data) for m in (own.matrix, self.coupling))
        for numbers in itertools.chain([rounded(own.cost), self.link_units], sides, *entries):
            digest.update(np.ascontiguousarray(numbers).data)
        return digest.digest()

    def _magnitudes_and_floors(self) -> tuple[Array, Array]:
        own, count = self.own, int(self.parts.max(initial=0)) + 1
        cheapest = np.where(own.cost > 0, own.lower, np.where(own.cost < 0, own.upper, 0.0))
        magnitudes = np.bincount(self.parts, np.abs(own.cost), count)
        floors = np.bincount(self.parts, own.cost * cheapest, count)
        return np.asarray(magnitudes * self.money), np.asarray(floors * self.money)

    def _outer_rows(self, program: Program, multiples: Array, count: int) -> Program:
        rows = np.flatnonzero(~np.isnan(multiples))
        outer = program.part(rows, np.arange(count))
        outer = replace(
            outer,
            matrix=sparse.csr_array(outer.matrix / self.link_units),
            cost=outer.cost * self.money / self.link_units,
            offset=program.offset * self.money,
        )
        one, own_cost = np.ones(1), multiples[rows, None] / self.money
        return outer.with_columns(one, -np.inf * one, np.inf * one, one, own_cost)


def rounded(costs: Array) -> Array:
    """Return costs to eleven digits: those in exact proportion scale alike but for the last few."""
    fractions, exponents = np.frexp(costs)
    return np.ldexp(np.round(fractions * 2.0**36), exponents)


def _refuse_integers(block: Block) -> None:
    if block.has_own_integers:
        label = next(f.label for f in block.program.columns if block.program.integer[f.span].any())
        raise IntegerOperationError.at(
            "solver.strategy",
            f"benders needs linear operation, but {label.place} has the yes-or-no choice "
            f"{label.name!r}; use `direct`",
        )


def _divided(matrix: sparse.csr_array, sizes: Array) -> sparse.csr_array:
    entries = matrix.data / sizes[entry_rows(matrix)], matrix.indices, matrix.indptr
    return sparse.csr_array(entries, matrix.shape)


def _multiples_of(cost: Array, own: sparse.csr_array, coupling: sparse.csr_array) -> Array:
    """Return, for each row, its own part as a multiple of the cost; or NaN.

    Such a row, a budget on the block's cost, is the master's business: the block spends least anyway.
    """
    lengths, priced = np.diff(own.indptr), np.count_nonzero(cost)
    multiples = np.where(lengths == 0, 0.0, np.nan)
    for row in (
        np.flatnonzero((lengths == priced) & (np.diff(coupling.indptr) > 0)) if priced else ()
    ):
        span = slice(own.indptr[row], own.indptr[row + 1])
        if cost[own.indices[span]].all():
            ratios = own.data[span] / cost[own.indices[span]]
            if np.ptp(ratios) <= 1e-9 * abs(ratios[0]):
                multiples[row] = ratios[0]
    return multiples


def _split(matrix: sparse.csr_array) -> tuple[Indices, Indices]:
    """Return the part of each column and of each row, numbering connected sets in order."""
    firsts = matrix.indices[matrix.indptr[:-1]]
    joins = sparse.coo_array(
        (np.ones(matrix.nnz), (firsts[entry_rows(matrix)], matrix.indices)), (matrix.shape[1],) * 2
    )
    count, sets = csgraph.connected_components(joins, directed=False)
    parts = sets.astype(np.int64) * min(count, _MOST_PARTS) // max(count, 1)
    return parts, parts[firsts]
