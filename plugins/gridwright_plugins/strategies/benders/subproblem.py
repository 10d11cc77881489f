"""One operating block as it lives in a worker: it turns investments into costs and slopes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridwright.api import (
    Array,
    Indices,
    Limits,
    Mask,
    Problem,
    Program,
    Solution,
    Solver,
    Status,
    entry_rows,
    scale,
)
from gridwright_plugins.strategies.benders import IntegerOperationError
from gridwright_plugins.strategies.benders.history import History, Share
from gridwright_plugins.strategies.benders.pieces import Piece, Workshop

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


@dataclass(frozen=True, eq=False)
class Pricing:
    """A block's answer to a plan: for each part, cost ≥ value + slope · (links − these links)."""

    status: Status
    values: Array = field(default_factory=lambda: np.empty(0))
    slopes: Array = field(default_factory=lambda: np.empty((0, 0)))
    costs: Array = field(default_factory=lambda: np.empty(0))
    """What each part's dispatch does cost."""
    shortfall: float = 0.0
    """How far the plan is from one that can operate, in typical sizes."""
    barriers: tuple[tuple[float, Array], ...] = ()
    """Each says that 0 ≥ value + slope · (links − these links) for every plan that can operate."""
    credit: Solution | None = None
    round: int = 0
    """In which it was worked out. An unchanged plan gets an earlier round's answer."""


@dataclass(eq=False)
class Subproblems:
    """Makes a worker's residents."""

    problem: Problem
    solver: Solver

    @cached_property
    def workshop(self) -> Workshop:
        return Workshop(self.solver)

    def __call__(self, number: int) -> Subproblem:
        return Subproblem(self.problem, number, self.workshop)


class Subproblem:
    """Splits a block into the parts that share no own column."""

    def __init__(self, problem: Problem, number: int, workshop: Workshop) -> None:
        block = problem.block(number)
        self._links, count = block.links, len(block.links)
        if block.has_own_integers:
            names = (f.label for f in block.program.columns if block.program.integer[f.span].any())
            label = next(names)
            raise IntegerOperationError.at(
                "solver.strategy",
                f"benders needs linear operation, but {label.place} has the yes-or-no choice "
                f"{label.name!r}; use `direct`",
            )
        scaled = scale(replace(block.program.relaxed(), columns=(), rows=()))
        program = scaled.program
        self._link_units, self._own_units = scaled.columns[:count], scaled.columns[count:]
        self._row_units, self._money = scaled.rows, scaled.money
        own, coupling = program.matrix[:, count:], program.matrix[:, :count]
        multiples = _multiples_of(program.cost[count:], own, coupling)
        is_budget = np.isinf(np.where(multiples > 0, program.row_lower, program.row_upper))
        multiples[(multiples != 0) & ~is_budget] = np.nan
        inner = np.flatnonzero(np.isnan(multiples))
        self._is_operative = np.bincount(coupling[inner].indices, minlength=count) > 0
        self._outer = self._outer_rows(program, multiples)
        self._parts, row_parts = _split(own[inner])
        self._row_parts = np.zeros(program.row_count, np.int64)
        self._row_parts[inner] = row_parts
        self._part_count = int(self._parts.max(initial=0)) + 1
        self._pieces: list[tuple[Piece, Indices, Indices]] = []
        sizes = np.bincount(self._parts)
        per_piece = max(1, _PIECE_COLUMNS // int(sizes.max(initial=1)))
        for first in range(0, len(sizes), per_piece):
            columns = np.flatnonzero(self._parts // per_piece == first // per_piece)
            rows = inner[row_parts // per_piece == first // per_piece]
            piece = Piece(program.part(rows, columns + count), coupling[rows], workshop)
            self._pieces.append((piece, rows, columns))
        self._answers: dict[bytes, tuple[Pricing, Array]] = {}
        self._history = History(self._row_parts)

    def outline(self) -> Outline:
        """Describe the block to the master."""
        magnitudes, floors = np.zeros(self._part_count), np.zeros(self._part_count)
        for piece, _, columns in self._pieces:
            cost, priced = piece.own.cost, piece.own.cost != 0
            cheapest = np.where(cost > 0, piece.own.lower, piece.own.upper)[priced]
            np.add.at(magnitudes, self._parts[columns], np.abs(cost))
            np.add.at(floors, self._parts[columns][priced], cost[priced] * cheapest)
        money = self._money
        return Outline(
            self._links, self._outer, self._is_operative, magnitudes * money, floors * money
        )

    def price(self, number: int, links: Array, best: Array, limits: Limits) -> Pricing:
        """Price a plan. It remembers its dispatch for this plan and for the `best`."""
        key, wanted = self._key(links), (self._key(links), self._key(best))
        self._answers = {known: self._answers[known] for known in wanted if known in self._answers}
        answer = self._answers.get(key) or self._solve(links / self._link_units, number, limits)
        if answer[0].status is Status.OPTIMAL:
            self._answers[key] = answer
        return answer[0]

    def dispatch(self, links: Array, shares: list[Share]) -> tuple[Array, Array]:
        """Return the own columns' values under a plan, and the rows' marginal prices."""
        duals, kept = self._history.blend(shares), self._answers.get(self._key(links))
        _, values = kept or self._solve(links / self._link_units, 0, Limits())
        return values * self._own_units, duals

    def _key(self, links: Array) -> bytes:
        return links[self._is_operative].tobytes()

    def _solve(self, links: Array, number: int, limits: Limits) -> tuple[Pricing, Array]:
        count, money = self._part_count, self._money
        own, duals = np.zeros(len(self._parts)), np.zeros(len(self._row_units))
        values, costs, slopes = np.zeros(count), np.zeros(count), np.zeros((count, len(links)))
        barriers, barrier_duals, shortfall, credit = [], [], 0.0, None
        for piece, rows, columns in self._pieces:
            response = piece.respond(links, limits)
            found, parts = response.solution, self._parts[columns]
            if found.values is None:
                return Pricing(found.status), own
            own[columns] = found.values
            cost = np.bincount(parts, piece.own.cost * found.values, count)
            costs += cost
            if found.duals is None:
                values[parts] = -np.inf
            else:
                duals[rows] = found.duals
                slope = self._slopes(piece, rows, found.duals)
                slopes += slope
                values += cost - slope @ response.moves
                # An interior-point solve leaves a duality gap, which the cuts must stay below.
                values[parts] -= max(found.objective - found.bound, 0.0)
            for distance, prices in response.barriers:
                barriers.append((distance, -(prices @ piece.coupling) / self._link_units))
                shortfall = max(shortfall, distance)
                barrier_duals.append(np.bincount(rows, prices, len(duals)) / self._row_units)
            credit = Solution(found.status, solver=found.solver, notes=found.notes)
        slopes *= money / self._link_units
        figures = values * money, slopes, costs * money
        self._history.record(number, duals * money / self._row_units, barrier_duals)
        return Pricing(Status.OPTIMAL, *figures, shortfall, tuple(barriers), credit, number), own

    def _slopes(self, piece: Piece, rows: Indices, duals: Array) -> Array:
        coupling, width = piece.coupling, piece.coupling.shape[1]
        owners = entry_rows(coupling)
        cells = self._row_parts[rows][owners] * width + coupling.indices
        sums = np.bincount(cells, -duals[owners] * coupling.data, self._part_count * width)
        return sums.reshape(self._part_count, width).astype(float)

    def _outer_rows(self, program: Program, multiples: Array) -> Program:
        rows, count = np.flatnonzero(~np.isnan(multiples)), len(self._links)
        outer = program.part(rows, np.arange(count))
        outer = replace(
            outer,
            matrix=sparse.csr_array(outer.matrix / self._link_units),
            cost=outer.cost * self._money / self._link_units,
            offset=program.offset * self._money,
        )
        one, own_cost = np.ones(1), multiples[rows, None] / self._money
        return outer.with_columns(one, -np.inf * one, np.inf * one, one, own_cost)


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
