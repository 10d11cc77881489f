"""The master and every block's projection as one small program, with the cuts found so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridwright.api import Array, Assembly, Block, Indices, Program
from gridwright_plugins.strategies.disjunctive.groups import groups_of
from gridwright_plugins.strategies.disjunctive.hull import Disjunctions, Hull
from gridwright_plugins.strategies.disjunctive.projection import Cuts, Projection


class Relaxation:
    """No plan costs less than its optimum."""

    def __init__(self, master: Program, projections: Sequence[Projection]) -> None:
        blocks = [
            Block(replace(p.program, offset=p.block.program.offset), p.block.links)
            for p in projections
        ]
        assembly = Assembly(master, blocks)
        self.program = replace(assembly.program, columns=(), rows=())
        self.columns = [assembly.columns_of(number) for number in range(len(blocks))]
        """For each block, where its projection's columns are."""
        self._known: set[bytes] = set()
        found = [(n, group) for n, each in enumerate(projections) for group in groups_of(each)]
        members = [self.columns[n][group.binaries] for n, group in found]
        cases = [
            own[case > 0] for own, (_, g) in zip(members, found, strict=True) for case in g.cases
        ]
        group_of = np.arange(len(found)).repeat([len(group.cases) for _, group in found])
        width = self.program.column_count
        self._groups = Disjunctions(_marked(members, width), group_of, _marked(cases, width))
        rows = [assembly.row_starts[n] + group.rows for n, group in found]
        self._around = _marked(rows, self.program.row_count)
        """By group and row."""
        self._part_starts = starts = np.cumsum([0, *(each.part_count for each in projections)])
        self._watched = _marked([starts[n] + group.parts for n, group in found], int(starts[-1]))
        """By group and part of any block: whether that part's cuts are around it."""

    def add(self, number: int, cuts: Cuts, broken_at: Array | None = None) -> int:
        """Add a block's new cuts, or only those that some values break. Return how many."""
        columns, local = self.columns[number], cuts.matrix
        shape = len(cuts.sides), self.program.column_count
        matrix = sparse.csr_array((local.data, columns[local.indices], local.indptr), shape)
        sizes = abs(matrix) @ self.program.typical
        probe = self.program.typical * (np.random.default_rng(0).random(shape[1]) + 1.0)
        marks = np.column_stack([cuts.parts + 0.0, 0 * sizes + number, matrix @ probe, cuts.sides])
        marks[:, 2:] = np.round(marks[:, 2:] / sizes[:, None], 7) + 0.0
        is_new = np.array([mark.tobytes() not in self._known for mark in marks], bool)
        if broken_at is not None:
            is_new &= matrix @ broken_at[: shape[1]] < cuts.sides - 1e-6 * sizes
        new = np.flatnonzero(is_new)
        self._known.update(mark.tobytes() for mark in marks[new])
        watched = self._watched[:, self._part_starts[number] + cuts.parts[new]]
        self._around = sparse.hstack([self._around, watched], format="csr")
        self.program = self.program.with_rows(
            matrix[new], cuts.sides[new], np.full(len(new), np.inf)
        )
        return len(new)

    def within(self, lower: Array, upper: Array) -> Hull:
        """Return it with the hull of each binary, where the master's columns have these bounds."""
        program, count = self.program, len(lower)
        boxed = replace(
            program,
            lower=np.append(lower, program.lower[count:]),
            upper=np.append(upper, program.upper[count:]),
        )
        return Hull.of(boxed, self._groups, self._around)


def _marked(lines: Sequence[Indices], width: int) -> sparse.csr_array:
    """Return a matrix with a 1 at each of the places in each line."""
    places = np.concatenate([np.empty(0, np.int64), *lines])
    starts = np.cumsum([0, *map(len, lines)])
    return sparse.csr_array((np.ones(len(places)), places, starts), (len(lines), width))
