"""The master program, with what has been learnt of the blocks' costs as cuts."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from gridwright.api import Array, Indices, Program, entry_rows
from gridwright_plugins.strategies.benders.cuts import CutPool
from gridwright_plugins.strategies.benders.history import Shares
from gridwright_plugins.strategies.benders.layout import Outline
from gridwright_plugins.strategies.benders.subproblem import Pricing

_MOST_ESTIMATES = 500
"""Finer estimates give more cuts a round, and so fewer rounds but a slower master."""
_IDLE_ROUNDS = 8
_MOST_OVERSIZE = 10.0
NO_SHORTFALL = 1e-7


class Master:
    """The problem's master, and after its columns an estimate of each group of parts' cost.

    Its rows are those of the pool's cuts that were highest at some recent point of interest.
    """

    def __init__(self, program: Program, outlines: Sequence[Outline]) -> None:
        self.width = width = program.column_count
        self.outlines = outlines
        self._groups = _group(outlines)
        count = int(max(groups.max() for groups in self._groups)) + 1
        self.estimates = slice(width, width + count)
        magnitudes = self._by_group([outline.magnitudes for outline in outlines])
        floors = self._by_group([outline.floors for outline in outlines])
        typical = np.where(magnitudes > 0, magnitudes, magnitudes.max() or 1.0)
        whole = replace(program, columns=(), rows=())
        whole = whole.with_columns(np.ones(count), floors, np.full(count, np.inf), typical)
        self.base, self.budget_rows = self._with_outer_rows(whole)
        self.budget_weights = np.array(
            [outline.budget_weight for outline in outlines if outline.budget_weight]
        )
        """For each column of `budget_rows`."""
        self.weights = np.zeros(width + count)
        """How much operating cost hangs on each column."""
        for outline in outlines:
            operative = outline.links[outline.is_operative]
            self.weights[operative] += outline.magnitudes.sum() or 1e-9 * typical.max()
        links, counts = [each.links for each in outlines], [len(groups) for groups in self._groups]
        self.pool = CutPool(links, counts, width)
        self._floors = np.concatenate([outline.floors for outline in outlines])
        self._owners = np.concatenate([*self._groups, count + np.arange(len(outlines))])
        """The estimate of each of the pool's parts; each block's barriers come after those."""
        self._cuts = sparse.csr_array((0, width + count))
        self._sides, self._idle = np.empty(0), np.empty(0, np.int64)
        self._origins: list[Indices] = []
        """For each row, the numbers of the pool's cuts that it adds up."""

    @property
    def program(self) -> Program:
        """The relaxation that the cuts so far give."""
        return self.cautious(0.0)

    def cautious(self, margin: float) -> Program:
        """Return that, keeping `margin` typical sizes away from plans that cannot operate."""
        is_barrier = np.diff(self._cuts[:, self.estimates].indptr) == 0
        sides = self._sides + margin * is_barrier
        return self.base.with_rows(self._cuts, sides, np.full(len(sides), np.inf))

    def least_costs(self, plan: Array) -> list[Array]:
        """Return, for each block, what the pool makes of each part's cost and then of the shortfall."""
        values, _ = self.pool.highest(plan[: self.width])
        *costs, shortfalls = np.split(values, self.pool.first_parts[1:])
        return [np.append(*each) for each in zip(costs, shortfalls, strict=True)]

    def learn(self, plan: Array, pricings: Sequence[Pricing]) -> Array:
        """Take the cuts from pricing a plan, and return the plan with its estimates.

        Those are true for the parts that were solved, and the least that the cuts allow for the rest.
        """
        self.pool.add({number: pricing.cuts for number, pricing in enumerate(pricings)})
        self.separate(plan)
        costs = np.concatenate([pricing.costs for pricing in pricings])
        least = self.pool.highest(plan[: self.width])[0][: len(costs)]
        by_part = np.where(np.isnan(costs), np.maximum(least, self._floors), costs)
        return np.concatenate([plan[: self.width], self._by_group([by_part])])

    def separate(self, point: Array) -> tuple[float, float]:
        """Add the pool's cuts that are higher at a plan than any row is.

        Return by how much the estimates rise there, and the largest shortfall that was added.
        """
        pool, count = self.pool, self.estimates.stop - self.width
        values, positions = pool.highest(point[: self.width])
        highest = np.bincount(self._owners, values)
        barriers = np.append(pool.numbers, -1)[positions[-len(self.outlines) :]]
        is_row = np.isin(barriers, [origin[0] for origin in self._origins if len(origin) == 1])
        with np.errstate(invalid="ignore"):
            rises = highest - np.append(self.estimated(point), np.where(is_row, np.inf, 0.0))
        sizes = np.append(self.base.typical[self.estimates], np.ones(len(self.outlines)))
        owners = np.flatnonzero(rises > 1e-10 * sizes)
        if not len(owners):
            return 0.0, 0.0
        members = np.flatnonzero(np.isin(self._owners, owners))
        rows = np.searchsorted(owners, self._owners[members])
        shape = len(owners), len(pool.intercepts)
        adding = sparse.csr_array((np.ones(len(rows)), (rows, positions[members])), shape)
        costed = np.flatnonzero(owners < count)
        own = sparse.csr_array(
            (np.ones(len(costed)), (costed, owners[costed])), (len(owners), count)
        )
        cuts = sparse.hstack([-(adding @ pool.slopes), own])
        self._cuts = sparse.vstack([self._cuts, cuts], format="csr")
        self._sides = np.append(self._sides, adding @ pool.intercepts)
        self._idle = np.append(self._idle, np.zeros(len(owners), np.int64))
        self._origins += np.split(pool.numbers[adding.indices], adding.indptr[1:-1])
        return float(rises[owners[costed]].sum()), float(
            rises[owners[owners >= count]].max(initial=0.0)
        )

    def shortfall(self, point: Array) -> float:
        """Return by how many typical sizes the rows show a plan to be unable to operate."""
        is_barrier = np.diff(self._cuts[:, self.estimates].indptr) == 0
        misses = self._sides - self._cuts[:, : self.width] @ point[: self.width]
        return float(misses[is_barrier].max(initial=0.0))

    def resize_estimates(self, point: Array) -> None:
        """Judge each estimate by what a good plan costs: a penalty inflates its first size."""
        costs, typical = np.abs(point[self.estimates]), self.base.typical.copy()
        spent = np.abs(self.base.cost) @ np.abs(point)
        if spent > 0:
            largest = _MOST_OVERSIZE * np.maximum(costs, spent / len(costs))
            typical[self.estimates] = np.minimum(typical[self.estimates], largest)
            self.base = replace(self.base, typical=typical)

    def estimated(self, point: Array) -> Array:
        """Return the least that the cuts allow each estimate to be at a plan."""
        at_plan = np.append(point[: self.width], np.zeros(self.estimates.stop - self.width))
        is_estimate = self._cuts.indices >= self.width
        needed = (self._sides - self._cuts @ at_plan)[entry_rows(self._cuts)[is_estimate]]
        least = self.base.lower[self.estimates].copy()
        np.maximum.at(least, self._cuts.indices[is_estimate] - self.width, needed)
        return least

    def age(self, points: Sequence[Array]) -> None:
        """Drop the cuts that have long been slack at every point of interest."""
        owned = self._cuts[:, self.estimates]
        tolerance = 1e-7 * (owned @ self.base.typical[self.estimates])
        self._idle += np.diff(owned.indptr) > 0
        for point in points:
            exact = np.concatenate([point[: self.width], self.estimated(point)])
            self._idle[self._cuts @ exact - self._sides <= tolerance] = 0
        kept = self._idle < _IDLE_ROUNDS
        self._origins = list(itertools.compress(self._origins, kept))
        self._cuts, self._sides, self._idle = self._cuts[kept], self._sides[kept], self._idle[kept]

    def shares(self, duals: Array | None) -> list[Shares]:
        """Return each block's part in the cuts that bind, given any duals of `program`."""
        weights = np.empty(0) if duals is None else duals[self.base.row_count :]
        binding = np.flatnonzero(weights > 1e-7).tolist()
        numbers = np.concatenate([np.empty(0, np.int64), *(self._origins[row] for row in binding)])
        weights = np.repeat(weights[binding], [len(self._origins[row]) for row in binding])
        blocks, parts, serials = self.pool.origins[numbers].T
        order = np.argsort(blocks, kind="stable")
        edges = np.searchsorted(blocks[order], np.arange(1, len(self.outlines)))
        return [Shares(serials[own], parts[own], weights[own]) for own in np.split(order, edges)]

    def state(self) -> dict[str, Any]:
        """Return the cuts, for a checkpoint."""
        cuts = self._cuts
        return {
            "data": cuts.data,
            "indices": cuts.indices,
            "indptr": cuts.indptr,
            "sides": self._sides,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take the cuts of a checkpoint."""
        self._sides = state["sides"]
        entries = state["data"], state["indices"], state["indptr"]
        self._cuts = sparse.csr_array(entries, shape=(len(self._sides), self.base.column_count))
        self._idle = np.zeros(len(self._sides), np.int64)
        self._origins = [np.empty(0, np.int64)] * len(self._sides)

    def _by_group(self, by_part: Sequence[Array]) -> Array:
        return np.bincount(np.concatenate(self._groups), np.concatenate(by_part)).astype(float)

    def _with_outer_rows(self, program: Program) -> tuple[Program, sparse.csc_array]:
        """Add each block's outer rows, and return also how overspending would relax them."""
        cost, size = program.cost.copy(), program.column_count
        matrices, overspending = [], [sparse.csc_array((program.row_count, 0))]
        for outline, groups in zip(self.outlines, self._groups, strict=True):
            cost[outline.links] += outline.rows.cost[:-1]
            if outline.rows.row_count:
                count, own = len(outline.links), np.unique(groups) + self.width
                places = np.append(np.arange(count), np.full(len(own), count))
                entries = np.ones(len(places)), (places, np.append(outline.links, own))
                matrices.append(outline.rows.matrix @ sparse.csr_array(entries, (count + 1, size)))
                spent = outline.rows.matrix[:, [count]]
                overspending.append(-spent if spent.nnz else spent[:, :0])
        offset = program.offset + sum(outline.rows.offset for outline in self.outlines)
        program = replace(program, cost=cost, offset=offset)
        if matrices:
            lower = np.concatenate([outline.rows.row_lower for outline in self.outlines])
            upper = np.concatenate([outline.rows.row_upper for outline in self.outlines])
            program = program.with_rows(sparse.vstack(matrices), lower, upper)
        return program, sparse.csc_array(sparse.block_diag(overspending))


def _group(outlines: Sequence[Outline]) -> list[Indices]:
    """Return the estimate that each part of each block adds to.

    Only parts with the same links are merged, so that cuts stay short; a block with a budget on its
    own cost keeps its estimates to itself.
    """
    kinds: dict[tuple[bytes, int], list[int]] = defaultdict(list)
    for number, outline in enumerate(outlines):
        has_budget = outline.rows.matrix[:, [len(outline.links)]].nnz > 0
        kinds[outline.links.tobytes(), number if has_budget else -1].append(number)
    groups: dict[int, Indices] = {}
    first = 0
    for numbers in kinds.values():
        sizes = [len(outlines[number].magnitudes) for number in numbers]
        share = min(sum(sizes), max(1, _MOST_ESTIMATES // len(kinds)))
        assigned = first + np.arange(sum(sizes)) * share // sum(sizes)
        groups |= zip(numbers, np.split(assigned, np.cumsum(sizes)[:-1]), strict=True)
        first += share
    return [groups[number] for number in range(len(outlines))]
