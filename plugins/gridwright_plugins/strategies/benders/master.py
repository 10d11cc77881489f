"""The master program, with what has been learnt of the blocks' costs as cuts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from gridwright.api import Array, Indices, Program, entry_rows
from gridwright_plugins.strategies.benders.history import Share
from gridwright_plugins.strategies.benders.subproblem import Outline, Pricing

_MOST_ESTIMATES = 500
"""Finer estimates give more cuts a round, and so fewer rounds but a slower master."""
_IDLE_ROUNDS = 8
_MOST_OVERSIZE = 10.0


class Master:
    """The problem's master, and after its columns an estimate of each group of parts' cost."""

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
        self._cuts = sparse.csr_array((0, width + count))
        self._sides, self._idle = np.empty(0), np.empty(0, np.int64)
        self._origins = np.empty((0, 3), np.int64)
        """For each cut: its lesson, then its group and −1, or its block and which barrier."""
        self._rounds: list[list[int]] = []
        """For each lesson: the round in which each block worked its answer out."""

    @property
    def program(self) -> Program:
        """The relaxation that the cuts so far give."""
        return self.cautious(0.0)

    def cautious(self, margin: float) -> Program:
        """Return that, keeping `margin` typical sizes away from plans that cannot operate."""
        is_barrier = np.diff(self._cuts[:, self.estimates].indptr) == 0
        sides = self._sides + margin * is_barrier
        return self.base.with_rows(self._cuts, sides, np.full(len(sides), np.inf))

    def learn(self, plan: Array, pricings: Mapping[int, Pricing]) -> Array:
        """Add the cuts from pricing a plan, and return the plan with its estimates made true."""
        size, count = self.base.column_count, self.estimates.stop - self.width
        rows, columns, slopes = [np.arange(count)], [np.arange(self.width, size)], [np.ones(count)]
        sides = list(self._by_group([pricing.values for pricing in pricings.values()]))
        origins = [(len(self._rounds), group, -1) for group in range(count)]
        self._rounds.append([pricing.round for pricing in pricings.values()])
        for number, pricing in pricings.items():
            origins += [(len(self._rounds) - 1, number, k) for k in range(len(pricing.barriers))]
            links = self.outlines[number].links
            owners, stacked = self._groups[number], pricing.slopes
            for value, slope in pricing.barriers:
                owners, stacked = np.append(owners, len(sides)), np.vstack([stacked, slope])
                sides.append(value)
            rows.append(owners.repeat(len(links)))
            columns.append(np.tile(links, len(owners)))
            slopes.append(-stacked.ravel())
        entries = np.concatenate(slopes), (np.concatenate(rows), np.concatenate(columns))
        cuts = sparse.csr_array(entries, shape=(len(sides), size))
        cuts.eliminate_zeros()
        point = np.concatenate([plan[: self.width], np.zeros(count)])
        levels = np.array(sides) + cuts @ point
        point[self.estimates] = self._by_group([pricing.costs for pricing in pricings.values()])
        is_new = self._adds_something(cuts, levels, point)
        self._cuts = sparse.vstack([self._cuts, cuts[is_new]], format="csr")
        self._sides = np.concatenate([self._sides, levels[is_new]])
        self._origins = np.vstack([self._origins, np.array(origins)[is_new]])
        self._idle = np.concatenate([self._idle, np.zeros(int(is_new.sum()), np.int64)])
        return point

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
        at_plan = np.concatenate([point[: self.width], np.zeros(len(point) - self.width)])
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
        if len(self._sides) > 10 * _MOST_ESTIMATES:
            kept = self._idle < _IDLE_ROUNDS
            self._origins = self._origins[kept]
            self._cuts, self._sides, self._idle = (
                self._cuts[kept],
                self._sides[kept],
                self._idle[kept],
            )

    def shares(self, duals: Array) -> list[list[Share]]:
        """Return each block's part in the cuts that bind, given the duals of `program`."""
        members: dict[int, list[tuple[int, Indices]]] = defaultdict(list)
        for number, groups in enumerate(self._groups):
            for group in np.unique(groups).tolist():
                members[group].append((number, np.flatnonzero(groups == group)))
        shares: list[list[Share]] = [[] for _ in self.outlines]
        weights = duals[self.base.row_count :]
        for cut in np.flatnonzero((weights > 1e-7) & (self._origins[:, 0] >= 0)):
            lesson, owner, barrier = self._origins[cut].tolist()
            for number, parts in members[owner] if barrier < 0 else [(owner, None)]:
                shares[number].append(
                    Share(self._rounds[lesson][number], weights[cut], parts, barrier)
                )
        return shares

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
        self._origins = np.full((len(self._sides), 3), -1)

    def _adds_something(self, cuts: sparse.csr_array, levels: Array, point: Array) -> Any:
        count = self.estimates.stop - self.width
        known = np.concatenate([point[: self.width], self.estimated(point)])
        is_new = np.ones(len(levels), bool)
        tolerance = 1e-10 * self.base.typical[self.estimates]
        with np.errstate(invalid="ignore"):
            is_new[:count] = (levels - cuts @ known)[:count] > tolerance
        return is_new & np.isfinite(levels)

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
