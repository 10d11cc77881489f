"""Turns duals into cuts, for the piece that they came from or for any other of its kind.

Duals y that are feasible for one piece are feasible for every piece with its matrix and costs. Each
such piece then costs at least y · (its own sides), which is linear in its own links.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridwright.api import Array, Indices, Program, entry_rows
from gridwright_plugins.strategies.benders.kinds import FAR


def compact(indices: Indices) -> Indices:
    """Return indices in the smallest type that holds them, for keeping."""
    return indices.astype(np.min_scalar_type(indices.max(initial=0)))


@dataclass(frozen=True, eq=False)
class SparseDuals:
    """Duals as they are kept for later: only those that are not zero, in single precision."""

    rows: NDArray[Any]
    values: NDArray[Any]

    @staticmethod
    def of(duals: Array) -> SparseDuals:
        rows = np.flatnonzero(np.abs(duals) > 1e-9 * np.abs(duals).max(initial=0.0))
        return SparseDuals(compact(rows), duals[rows].astype(np.float32))


@dataclass(frozen=True, eq=False)
class Prices:
    """Feasible duals of a kind's rows."""

    duals: Array
    on_sides: Array
    """The price on each lower side and bound, and then on each upper one."""
    offsets: Array
    """By part: what the far sides add, less any error in the duals."""
    kept: SparseDuals


class Cutter:
    """One piece's sides and coupling, laid out so that a cut takes two sparse products."""

    def __init__(
        self, own: Program, coupling: sparse.csr_array, row_parts: Indices, parts: Indices
    ) -> None:
        self._own, self._count = own, int(parts.max()) + 1
        sides = np.concatenate([own.row_lower, own.lower, own.row_upper, own.upper])
        near = np.flatnonzero((sides != 0) & (np.abs(sides) <= FAR))
        owners = np.tile(np.concatenate([row_parts, parts]), 2)[near]
        self._sides = _matrix(sides[near], owners, near, (self._count, len(sides)))
        rows, width = entry_rows(coupling), coupling.shape[1]
        cells = row_parts[rows] * width + coupling.indices
        self._slopes = _matrix(-coupling.data, cells, rows, (self._count * width, own.row_count))

    def prices(self, duals: Array, links: Array, least: Array, is_ray: bool = False) -> Prices:
        """Return the prices of duals that prove each part to cost at least `least` at these links.

        A ray proves instead a distance from the links that can operate, for all parts together.
        """
        reduced = self._own.cost * (not is_ray) - duals @ self._own.matrix
        both = np.concatenate([duals, reduced])
        on_sides = np.concatenate([np.maximum(both, 0.0), np.minimum(both, 0.0)])
        here = self._sides @ on_sides + self._slopes_of(duals) @ links
        return Prices(
            duals, on_sides, least - (here.sum() if is_ray else here), SparseDuals.of(duals)
        )

    def cut(self, prices: Prices) -> tuple[Array, Array]:
        """Return, by part, a and b such that cost ≥ a + b · links."""
        return self._sides @ prices.on_sides + prices.offsets, self._slopes_of(prices.duals)

    def barrier(self, ray: Prices) -> tuple[Array, Array]:
        """Return one a and b such that 0 ≥ a + b · links wherever it can operate."""
        slope = self._slopes_of(ray.duals).sum(axis=0, keepdims=True)
        return (self._sides @ ray.on_sides).sum() + ray.offsets, slope

    def _slopes_of(self, duals: Array) -> Array:
        return (self._slopes @ duals).reshape(self._count, -1)


def _matrix(
    data: Array, rows: Indices, columns: Indices, shape: tuple[int, int]
) -> sparse.csr_array:
    return sparse.csr_array((data, (rows.astype(np.int32), columns.astype(np.int32))), shape)
