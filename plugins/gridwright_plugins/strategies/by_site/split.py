"""A whole program, and each site's share of it as a problem of its own."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridwright.api import Array, Assembly, Axis, Block, Indices, Paths, Point, Problem, Program
from gridwright_plugins.strategies.by_site.owners import (
    JOINING,
    SHARED,
    column_owners,
    row_owners,
    site_names,
)
from gridwright_plugins.strategies.by_site.sums import without_sums


@dataclass(frozen=True, eq=False)
class SiteProblem(Problem):
    """One site's investments and operation."""

    own_master: Program
    blocks: Sequence[Block]
    ways: Paths

    @property
    def master(self) -> Program:
        return self.own_master

    @property
    def block_count(self) -> int:
        return len(self.blocks)

    def block(self, number: int) -> Block:
        return self.blocks[number]

    @property
    def paths(self) -> Paths:
        return self.ways


class Split:
    """Without the `joins`, the program falls apart into the sites and what they share."""

    def __init__(self, problem: Problem) -> None:
        assembly = Assembly.of(problem)
        program, self._paths = assembly.program, problem.paths
        self.column_starts, self.row_starts = assembly.column_starts, assembly.row_starts
        del assembly
        self.sites = site_names(program)
        self.column_owners = column_owners(program, self.sites)
        is_operating = np.arange(program.column_count) >= self.column_starts[0]
        program, self._sums = without_sums(program, is_operating & (self.column_owners == SHARED))
        self.program = program
        self.row_owners = row_owners(program, self.column_owners)
        self.joins: Indices = np.flatnonzero(self.row_owners == JOINING)
        self.joining: sparse.csr_array = program.matrix[self.joins]
        self.shared: Indices = np.flatnonzero(self.column_owners == SHARED)
        self.steps = np.full(program.row_count, -1, np.int32)
        """Each row's step, where it has one."""
        for family in program.rows:
            if family.label.axis is Axis.STEP:
                self.steps[family.span] = family.positions

    def columns_of(self, site: int) -> Indices:
        """Return a site's columns in the whole."""
        return np.flatnonzero(self.column_owners == site)

    def rows_of(self, site: int) -> Indices:
        """Return a site's rows in the whole."""
        return np.flatnonzero(self.row_owners == site)

    def site_problem(self, site: int, cost: Array) -> SiteProblem:
        """Return a site's problem, with its share of these costs of the whole."""
        columns, rows = self.columns_of(site), self.rows_of(site)
        whole = self.restricted(rows, columns)
        families = [
            replace(family, start=int(np.searchsorted(columns, family.start)))
            for family in self.program.columns
            if family.label.site == self.sites[site]
        ]
        whole = replace(whole, cost=cost[columns])
        column_edges = np.searchsorted(columns, self.column_starts).tolist()
        row_edges = np.searchsorted(rows, self.row_starts).tolist()
        width = column_edges[0]
        master = whole.part(np.arange(row_edges[0]), np.arange(width))
        blocks = []
        for (first, end), own_rows in zip(
            itertools.pairwise(column_edges), itertools.pairwise(row_edges), strict=True
        ):
            used = whole.matrix[slice(*own_rows)].indices
            links = np.unique(used[used < width]).astype(np.int64)
            part = whole.part(np.arange(*own_rows), np.append(links, np.arange(first, end)))
            part.cost[: len(links)] = 0.0
            own = (f for f in families if first <= f.start < end)
            labelled = tuple(replace(f, start=f.start - first + len(links)) for f in own)
            blocks.append(Block(replace(part, columns=labelled), links))
        labelled = tuple(family for family in families if family.start < width)
        return SiteProblem(replace(master, columns=labelled), blocks, self._paths)

    def restricted(self, rows: Indices, columns: Indices) -> Program:
        """Return rows that use only these columns, without the pass over all columns of `part`."""
        program, entries = self.program, self.program.matrix[rows]
        places = np.searchsorted(columns, entries.indices).astype(np.int32)
        matrix = sparse.csr_array((entries.data, places, entries.indptr), (len(rows), len(columns)))
        sides = program.row_lower[rows], program.row_upper[rows]
        bounds = program.lower[columns], program.upper[columns]
        kinds = program.integer[columns], program.typical[columns]
        return Program(program.cost[columns], matrix, *sides, *bounds, *kinds)

    def point(self, values: Array) -> Point:
        """Return values of the whole, by block."""
        for sums in reversed(self._sums):
            sums.fill_values(values)
        master, *blocks, _ = np.split(values, self.column_starts)
        return Point(master, blocks, interior=True)

    def block_duals(self, duals: Array) -> list[Array]:
        """Return duals of the whole, by block."""
        for sums in reversed(self._sums):
            sums.fill_duals(duals)
        return np.split(duals, self.row_starts)[1:-1]

    def flattened(self, point: Point) -> Array:
        """Return a point as values of the whole."""
        values = np.concatenate([point.master, *point.blocks])
        return np.clip(values, self.program.lower, self.program.upper)
