"""The duals behind a block's recent cuts, to be blended into the plan's marginal prices.

The duals at one plan are no marginal prices: where sizes meet a limit exactly, it can carry any
price. Weighted as the master weighs their cuts, they are the duals of the whole program.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridwright.api import Array, Indices
from gridwright_plugins.strategies.benders.cuts import BARRIER
from gridwright_plugins.strategies.benders.sharing import SparseDuals

_ROUNDS_KEPT = 24
_SERIALS_IN_A_ROUND = 1 << 24


class Shares(NamedTuple):
    """The master's weights on a block's cuts."""

    serials: Indices
    parts: Indices
    weights: Array


class History:
    """Gives each set of duals a serial. Blocks that share duals hold the same arrays."""

    def __init__(self, row_parts: Indices) -> None:
        self._row_parts = row_parts
        self._rounds: dict[int, list[tuple[Indices, SparseDuals, float]]] = {}

    def record(self, number: int, rows: Indices, duals: SparseDuals, unit: float) -> int:
        """Keep, for a round, the duals of some of the block's rows; and return their serial."""
        kept = self._rounds.setdefault(number, [])
        kept.append((rows, duals, unit))
        if len(self._rounds) > _ROUNDS_KEPT:
            del self._rounds[min(self._rounds)]
        return number * _SERIALS_IN_A_ROUND + len(kept) - 1

    def blend(self, shares: Shares) -> Array:
        """Return the weighted duals. Whoever uses them checks them, as some may have been lost."""
        blended = np.zeros(len(self._row_parts))
        for serial in np.unique(shares.serials).tolist():
            number, place = divmod(serial, _SERIALS_IN_A_ROUND)
            if place >= len(self._rounds.get(number, ())):
                continue
            rows, duals, unit = self._rounds[number][place]
            rows, is_its = rows[duals.rows], shares.serials == serial
            parts, weights = shares.parts[is_its], shares.weights[is_its]
            if parts[0] == BARRIER:
                weight = weights.sum()
            else:
                weight = np.bincount(parts, weights, int(self._row_parts.max()) + 1)[
                    self._row_parts[rows]
                ]
            blended[rows] += unit * weight * duals.values
        return blended
