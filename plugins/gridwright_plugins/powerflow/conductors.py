"""What each kVA rating is measured on."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridwright.api import Indices, Phasors, Span
from gridwright_plugins.powerflow.grid import Grid


class Conductors:
    """A row for each phase of each rated branch, or one for a winding that feeds several.

    A line is limited in amps, counted as kVA at nominal voltage. A transformer is limited in the
    kVA that enter it.
    """

    def __init__(self, grid: Grid) -> None:
        self.spans: list[Span] = []
        self.phases: list[str] = []
        rows, nodes, shares = list[int](), list[int](), list[float]()
        for span in grid.feeder.spans.values():
            if span.branch.HasField("rating_kva") or span.branch.HasField("emergency_rating_kva"):
                is_one = len(span.near) == 1
                groups = [span.far.tolist()] if is_one else [[node] for node in span.far.tolist()]
                for phase, group in zip(span.phases, groups, strict=False):
                    rows += [len(self.spans)] * len(group)
                    nodes += group
                    shares.append(1 / len(groups))
                    self.spans.append(span)
                    self.phases.append(span.branch.phases if is_one else phase)
        self.shares = np.array(shares)
        """Each one's share of its branch's rating."""
        self.nodes = np.array(nodes, int)[np.unique(rows, return_index=True)[1]]
        """The first node that each feeds."""
        self._sums = sparse.csr_array((np.ones(len(rows)), (rows, nodes)), (len(shares), grid.size))
        self._is_transformer = np.array([s is not None and s.transforms for s in grid.spans])
        self._coupling = grid.coupling
        self.rows_of: dict[str, list[int]] = {}
        """By branch."""
        for row, span in enumerate(self.spans):
            self.rows_of.setdefault(span.branch.name, []).append(row)

    def powers(self, voltages: Phasors, currents: Phasors, rows: Indices | None = None) -> Phasors:
        """Return the kW + j kvar that count against the ratings, away from the source."""
        sums = self._sums if rows is None else self._sums[rows]
        nodes, real = sums.indices, voltages.real.dtype
        carried = voltages[nodes]
        carried *= 1 / np.abs(carried)
        if (inside := self._is_transformer[nodes]).any():
            carried[inside] = self._coupling[nodes[inside]].astype(real) @ voltages
        carried *= currents[nodes].conj()
        if len(nodes) == sums.shape[0]:
            return carried
        adding = sparse.csr_array((sums.data.astype(real), np.arange(len(nodes)), sums.indptr))
        return np.asarray(adding @ carried)
