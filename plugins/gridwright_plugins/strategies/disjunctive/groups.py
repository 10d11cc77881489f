"""Sorts a block's binaries into groups that bear on the same steps, and lists each group's cases."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridwright.api import Array, Indices, Program, entry_rows
from gridwright_plugins.strategies.disjunctive.projection import Projection

_MOST_CASES = 16


@dataclass(frozen=True, eq=False)
class Group:
    """Numbers are those of a projection's columns, rows and parts."""

    binaries: Indices
    cases: Array
    """By case and binary: 0 or 1."""
    rows: Indices
    parts: Indices
    """Those whose cuts are around it as well."""


def groups_of(projection: Projection) -> Iterator[Group]:
    """A step's binaries have the rows of that step. A month's have their own, and its cuts."""
    program, steps = projection.program, projection.steps
    matrix, by_column = program.matrix, sparse.csc_array(program.matrix)
    alike: dict[tuple[bytes, bytes], list[int]] = defaultdict(list)
    for binary in np.flatnonzero(projection.is_binary[projection.shared]).tolist():
        rows = by_column.indices[by_column.indptr[binary] : by_column.indptr[binary + 1]]
        timed = np.unique(steps[rows][steps[rows] >= 0])
        parts = timed[:0] if len(timed) else projection.parts_with(matrix[rows].indices)
        alike[timed.tobytes(), parts.tobytes()].append(binary)
    owners, lengths = entry_rows(matrix), np.diff(matrix.indptr)
    for key, members in alike.items():
        timed, parts = (np.frombuffer(each, np.int64) for each in key)
        for binaries, cases in _chunks(program, members):
            is_near = np.arange(program.column_count) < len(projection.block.links)
            own = np.union1d(by_column[:, binaries].indices, np.flatnonzero(np.isin(steps, timed)))
            is_near[matrix[own].indices] = is_near[projection.shared_by(parts)] = True
            inside = np.bincount(owners, is_near[matrix.indices], len(lengths))
            yield Group(binaries, cases, np.flatnonzero((inside == lengths) & (lengths > 0)), parts)


def _chunks(program: Program, members: list[int]) -> Iterator[tuple[Indices, Array]]:
    """Yield as many binaries at a time as have few cases between them, with those cases."""
    taken, cases = list[int](), np.empty((1, 0))
    for binary in members:
        wider = _extended(program, [*taken, binary], cases)
        if len(wider) > _MOST_CASES:
            yield np.array(taken), cases
            taken, wider = [], _extended(program, [binary], np.empty((1, 0)))
        taken, cases = [*taken, binary], wider
    yield np.array(taken), cases


def _extended(program: Program, binaries: list[int], cases: Array) -> Array:
    """Return the cases with the last binary off and on, less those that rows on them alone forbid."""
    both = np.vstack([np.column_stack([cases, np.full(len(cases), side)]) for side in (0.0, 1.0)])
    if len(binaries) == 1:
        return both
    own = program.matrix[:, binaries]
    rows = np.flatnonzero(np.diff(own.indptr) == np.diff(program.matrix.indptr))
    activity = both @ own[rows].T
    fits = (activity >= program.row_lower[rows] - 1e-9) & (
        activity <= program.row_upper[rows] + 1e-9
    )
    return np.asarray(both[fits.all(axis=1)])
