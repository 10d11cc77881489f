"""How far a feeder's voltages are beyond their limits, and how far they could be."""

from __future__ import annotations

import numpy as np

from gridwright.api import Array
from gridwright_plugins.formulations.lindistflow.limits import HIGH, LOW, Reading
from gridwright_plugins.powerflow.effects import band_room

SIDES = {LOW: -1, HIGH: 1}
WEIGHT_OF_RISK = 0.2
"""Of a breach that would need a regulator to rest at the edge of its band, beside a certain one."""
_TAP_NOISE = 0.004


def excesses(reading: Reading, kind: str) -> tuple[Array, Array]:
    """Return how far each node is beyond a limit in each step, and how far it could be."""
    certain = reading.excess(kind) - 1e-5
    nodes, steps = (each.ravel() for each in np.indices(certain.shape))
    near = certain.ravel() > -0.03
    possible = certain.copy()
    possible[nodes[near], steps[near]] += band_room(
        reading.state, nodes[near], steps[near], SIDES[kind]
    )
    return certain, possible


def _badness(reading: Reading) -> float:
    peaks = [
        [np.maximum(e.max(axis=1), 0.0).sum() for e in excesses(reading, kind)] for kind in SIDES
    ]
    return (
        float(np.sum(peaks, axis=0) @ [1.0, WEIGHT_OF_RISK])
        + 1e3 * (~reading.state.flow.is_solved).sum()
    )


def is_better(after: Reading, before: Reading) -> bool:
    """Whether a device leaves the feeder nearer its limits, and no side's worst node further out."""
    rises = (after.excess(kind).max() - max(before.excess(kind).max(), 0.0) for kind in SIDES)
    return max(rises) < _TAP_NOISE and _badness(after) < 0.99 * _badness(before)
