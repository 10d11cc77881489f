"""Cuts: what a worker sends of them, and the pool in which the driver keeps them all."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridwright.api import Array, Indices

BARRIER = -1
"""In place of a part, for a feasibility cut."""
_MOST_ENTRIES = 6_000_000


@dataclass(frozen=True, eq=False)
class Cuts:
    """Each says that a part's cost ≥ intercept + slope · links; a barrier, that 0 is.

    Money and links are in their own units, and a barrier is in typical sizes of the links.
    """

    parts: Indices
    intercepts: Array
    slopes: sparse.csr_array
    serials: Indices
    """By which the worker finds the duals behind each again."""


class CutPool:
    """Every cut that has been found, of which the master holds only those that have mattered.

    Parts are numbered through all blocks, and each cut has a number that never changes.
    """

    def __init__(self, links: Sequence[Indices], part_counts: Sequence[int], width: int) -> None:
        self._links = links
        self.first_parts: Indices = np.cumsum([0, *part_counts])
        self.slopes = sparse.csr_array((0, width))
        self.intercepts = np.empty(0)
        self.numbers = np.empty(0, np.int64)
        self.origins = np.empty((0, 3), np.int64)
        """By number: its block, its part there, and its serial."""
        self._parts = np.empty(0, np.int64)
        self._last_used = np.empty(0, np.int64)
        self._additions = 0

    def add(self, by_block: Mapping[int, Cuts]) -> None:
        """Take some blocks' new cuts."""
        self._additions += 1
        self._forget_unused()
        found = list(by_block.values())
        blocks = np.repeat(list(by_block), [len(cuts.parts) for cuts in found])
        parts, serials = (
            np.concatenate([getattr(c, n) for c in found]) for n in ("parts", "serials")
        )
        entries = (
            np.concatenate([cuts.slopes.data for cuts in found]),
            np.concatenate([self._links[n][c.slopes.indices] for n, c in by_block.items()]),
            np.cumsum(np.concatenate([[0], *(np.diff(cuts.slopes.indptr) for cuts in found)])),
        )
        slopes = sparse.csr_array(entries, (len(parts), self.slopes.shape[1]))
        self.slopes = sparse.vstack([self.slopes, slopes], format="csr")
        self.intercepts = np.concatenate([self.intercepts, *(cuts.intercepts for cuts in found)])
        self.numbers = np.append(self.numbers, len(self.origins) + np.arange(len(parts)))
        self.origins = np.vstack([self.origins, np.column_stack([blocks, parts, serials])])
        # A block's barriers compete with each other, as if they were one more part.
        places = np.where(
            parts == BARRIER, self.first_parts[-1] + blocks, self.first_parts[blocks] + parts
        )
        self._parts = np.append(self._parts, places)
        self._last_used = np.append(self._last_used, np.full(len(parts), self._additions))

    def of_block(self, block: int) -> Cuts:
        """Return a block's cuts for another solve, whose workers will not have their duals."""
        blocks, parts, _ = self.origins[self.numbers].T
        rows = np.flatnonzero(blocks == block)
        slopes = self.slopes[rows][:, self._links[block]]
        return Cuts(parts[rows], self.intercepts[rows], slopes, np.full(len(rows), -1))

    def highest(self, plan: Array) -> tuple[Array, Indices]:
        """Return the value and position of the highest cut of each part, and then of each block's
        barriers. Where there is none they are minus infinity and −1.
        """
        values = self.intercepts + self.slopes @ plan
        count = self.first_parts[-1] + len(self._links)
        best, positions = np.full(count, -np.inf), np.full(count, -1)
        np.maximum.at(best, self._parts, values)
        winners = np.flatnonzero(values == best[self._parts])
        positions[self._parts[winners]] = winners
        self._last_used[positions[positions >= 0]] = self._additions
        return best, positions

    def _forget_unused(self) -> None:
        if self.slopes.nnz > _MOST_ENTRIES:
            kept = np.flatnonzero(self._last_used >= np.median(self._last_used) + 0.5)
            kept = np.union1d(kept, np.flatnonzero(self._last_used >= self._additions - 1))
            self.slopes, self.intercepts = self.slopes[kept], self.intercepts[kept]
            self.numbers, self._parts = self.numbers[kept], self._parts[kept]
            self._last_used = self._last_used[kept]
