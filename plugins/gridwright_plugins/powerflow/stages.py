"""The matrices that carry currents inward and voltages outward, a run of nodes at a time."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gridwright.api import Phasors
from gridwright_plugins.powerflow.grid import Grid
from gridwright_plugins.powerflow.ports import Ports

_FEW_STEPS, _LEVELS_AT_ONCE = 64, 8
"""With few steps the time goes on calls, not on sums, so several levels are taken in one."""


class Stage(NamedTuple):
    """Some levels of nodes."""

    nodes: slice
    first_level: int
    outward: Any
    """Gives their voltages, from earlier voltages and their own drops."""
    inward: Any
    """Gives their currents, from later currents and their own loads'."""


class Sweeper:
    """The parts of a power flow that no project changes, in one precision."""

    def __init__(self, grid: Grid, ports: Ports, kind: Any) -> None:
        self._grid, self.kind, self.real = grid, kind, np.finfo(kind).dtype
        self.to_source = grid.coupling.T.tocsr()[: len(grid.source)].astype(self.real)
        self.to_ports = ports.voltages.astype(self.real)
        self.from_ports = self.to_ports.T.tocsr()

    def times(self, matrix: Any, values: Phasors) -> Phasors:
        """Multiply by a real matrix, which is quicker on the parts than on complex numbers."""
        return (matrix @ values.view(self.real)).view(self.kind)

    def stages(self, steps: int, alone: Collection[int]) -> list[Stage]:
        """Return the stages for so many steps. Each of the levels `alone` is a stage of its own."""
        depth = _LEVELS_AT_ONCE if steps <= _FEW_STEPS else 1
        key, known = (self.real, depth, frozenset(alone if depth > 1 else ())), self._grid.stages
        if key not in known:
            known[key] = _stages(self._grid, *key)
        return known[key]


def _stages(grid: Grid, real: Any, depth: int, alone: Collection[int]) -> list[Stage]:
    levels = grid.levels
    firsts = sorted(
        {*range(0, len(levels), depth), *alone, *(n + 1 for n in alone)} - {len(levels)}
    )
    starts = [levels[number].start for number in firsts]
    links, identity = grid.coupling.tocoo(), sparse.eye_array(grid.size, format="csr")
    is_inside = np.searchsorted(starts, links.row, "right") == np.searchsorted(
        starts, links.col, "right"
    )
    inside = sparse.csr_array((links.data * is_inside, (links.row, links.col)), links.shape)
    outside, paths = grid.coupling - inside, identity
    inside.eliminate_zeros()
    for _ in range(depth - 1):
        paths = identity + inside @ paths
    outward = (paths @ (outside - identity)).tocsr().astype(real)
    inward = (paths.T @ (outside.T + identity)).tocsr().astype(real)
    runs = [slice(a, b) for a, b in zip(starts, [*starts[1:], grid.size], strict=False)]
    return [
        Stage(run, first, outward[run], inward[run])
        for run, first in zip(runs, firsts, strict=True)
    ]
