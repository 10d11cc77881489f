"""A feeder as sparse matrices over its nodes.

Voltages are per unit. A current is given as the kVA that it would carry at 1 per unit, so that
power is voltage × conj(current).
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from gridwright.api import Array, Feeder, Indices, Mask, Phasors, Span, impedance, phase_matrix
from gridwright.v1.network_pb2 import Branch

Block = tuple[Indices, Indices, Any]
"""Rows, columns and the dense values between them."""


class Grid:
    """far = coupling × near − impedance × current, outward from the source."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder, self.size = feeder, len(feeder.nodes)
        spans = list(feeder.spans.values())
        self.source = feeder.connect(feeder.network.source_bus)[0]
        self.source_voltages = feeder.directions[self.source] * (feeder.network.source_voltage or 1)
        self.kv = np.array([feeder.kv[bus] for bus, _ in feeder.nodes])
        """To neutral."""
        self.kv /= 3**0.5 if feeder.is_phased else 1.0
        self.coupling = self.matrix((s.far, s.near, ratios(s)) for s in spans).real.tocsr()
        self.impedance = self.matrix((s.far, s.far, self.per_unit(s, s.branch)) for s in spans)
        fixed = (bank for bank in feeder.network.capacitors if not bank.HasField("control"))
        self.shunts = self.matrix(
            [
                *(block for span in spans for block in shunts_of(span)),
                *(self.capacitor(c.bus, c.phases, c.delta, c.kvar) for c in fixed),
            ]
        )
        self.levels = _levels(spans, len(self.source), self.size)
        """Runs of nodes, each fed only by earlier runs."""
        self.stages: dict[Any, list[Any]] = {}
        """What `Sweeper` has made of those."""
        self.parent = np.full(self.size, -1)
        """The node that does most to feed each."""
        self.parent[len(self.source) :] = abs(self.coupling).argmax(axis=1)[len(self.source) :]
        self.depth, self._first, self._count = _walk(self.parent.tolist())
        self.spans: list[Any] = [None] * len(self.source) + [s for s in spans for _ in s.phases]
        """The one that feeds each node."""

    def matrix(self, blocks: Iterable[Block]) -> sparse.csr_array:
        """Return the sum of some blocks."""
        rows, columns, values = [], [], []
        for down, across, block in blocks:
            rows += [row for row in down.tolist() for _ in range(len(across))]
            columns += across.tolist() * len(down)
            values += np.ravel(block).tolist()
        found = sparse.csr_array((values, (rows, columns)), (self.size, self.size), complex)
        found.eliminate_zeros()
        return found

    def per_unit(self, span: Span, holder: Any) -> Phasors:
        """Return the impedance that a branch, or a copy of it, gives a span."""
        return impedance(holder, len(span.far)) / (1000 * self.kv[span.far[0]] ** 2)

    def across(self, bus: str, phases: str, delta: bool) -> tuple[Indices, Array]:
        """Return a connection's nodes, and the rows that give the voltage across each of its parts."""
        nodes = self.feeder.connect(bus, phases)[0]
        rows = np.eye(len(nodes))
        if delta and len(nodes) > 1:
            rows = (rows - np.roll(rows, 1, axis=1))[: 1 if len(nodes) == 2 else 3]
            rows /= np.maximum(np.abs(rows @ self.feeder.directions[nodes]), 1e-3)[:, None]
        return nodes, rows

    def capacitor(self, bus: str, phases: str, delta: bool, kvar: float) -> Block:
        """Return a capacitor's admittance."""
        nodes, rows = self.across(bus, phases, delta)
        return nodes, nodes, 1j * kvar / len(rows) * rows.T @ rows

    def feeds(self, upper: Any, lower: Any) -> Mask:
        """Return whether the nodes `upper` are, or lie on the way to, the nodes `lower`."""
        offset = self._first[lower] - self._first[upper]
        return np.asarray((offset >= 0) & (offset < self._count[upper]))

    @cached_property
    def ungrounded(self) -> list[Indices]:
        """The nodes of each part that lies between an ungrounded winding and the next windings."""
        part, parts = np.full(self.size, -1), 0
        for span in self.feeder.spans.values():
            if is_ungrounded(span):
                part[span.far], parts = parts, parts + 1
            elif span.turns is None and parts:
                part[span.far] = part[span.near]
        return [np.flatnonzero(part == number) for number in range(parts)]


def ratios(span: Span) -> Array:
    """Return the far voltages from the near ones, with any fixed taps."""
    turns = np.eye(len(span.far)) if span.turns is None else span.turns
    return turns * np.array(span.branch.taps)[:, None] if span.branch.taps else turns


def is_ungrounded(span: Span) -> bool:
    """Whether a transformer's secondary has no path for current to ground."""
    if not span.branch.coupling:
        return span.branch.windings == Branch.WINDINGS_DELTA_DELTA
    ohms = impedance(span.branch, len(span.far))
    return bool(np.abs(ohms.sum(axis=0)).max() < 1e-4 * np.abs(ohms).max())


def shunts_of(span: Span) -> Iterable[Block]:
    """Yield the admittance of any charging, at the near end and the far, and then of any core."""
    branch, count = span.branch, len(span.far)
    if branch.charging_kvar:
        half = 0.5j * phase_matrix(branch.charging_kvar, count)
        near = span.near if span.turns is None else span.far
        yield from ((end, end, half) for end in (near, span.far))
    if branch.core_loss_kw or branch.magnetising_kvar:
        between = np.eye(count) - is_ungrounded(span) / count
        drawn = complex(branch.core_loss_kw, -branch.magnetising_kvar)
        yield span.far, span.far, between * drawn / count


def _levels(spans: Sequence[Span], first: int, size: int) -> list[slice]:
    starts = [first]
    for span in spans:
        if span.near.max() >= starts[-1]:
            starts.append(int(span.far[0]))
    return [slice(a, b) for a, b in zip(starts, [*starts[1:], size], strict=True) if b > a]


def _walk(parent: list[int]) -> tuple[Indices, Indices, Indices]:
    """Return each node's depth, its place in a depth-first walk, and the size of its subtree."""
    size = len(parent)
    depth, count, first, free = [0] * size, [1] * size, [0] * size, [0] * (size + 1)
    for node in reversed(range(size)):
        if parent[node] >= 0:
            count[parent[node]] += count[node]
    for node, above in enumerate(parent):
        depth[node] = depth[above] + 1 if above >= 0 else 0
        first[node], free[node] = free[above], free[above] + 1
        free[above] += count[node]
    return np.array(depth), np.array(first), np.array(count)
