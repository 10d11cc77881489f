"""A problem in parts: a master program, and blocks that are linked only through its columns."""

from __future__ import annotations

import hashlib
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from gridwright.algebra.builder import Block
from gridwright.algebra.expression import Array, Indices
from gridwright.algebra.program import Program
from gridwright.algebra.solution import Limit, Solution, Status


@dataclass(frozen=True, eq=False)
class Paths:
    """The way of each scenario through the stages."""

    probability: Array
    node: Indices
    """By stage and scenario: its position among the stage's nodes."""
    period: Indices
    """By stage and scenario: its position among the stage's operating periods."""
    block: Indices
    """By stage and scenario: the number of that period's block."""


class Problem(ABC):
    """What a strategy solves. It pickles small, so that a worker can build its own blocks.

    The objective is the master's plus every block's, each already weighted by probability. Whatever
    spans blocks passes through master columns: a block row bounds a total by a master column, and
    master rows relate those columns.
    """

    @property
    @abstractmethod
    def master(self) -> Program:
        """Investments, and the rows that link blocks."""

    @property
    @abstractmethod
    def block_count(self) -> int:
        """How many operating blocks there are."""

    @abstractmethod
    def block(self, number: int) -> Block:
        """Build one operating block."""

    @property
    @abstractmethod
    def paths(self) -> Paths:
        """Which nodes and blocks each scenario passes through."""

    def fingerprint(self) -> str:
        """Return a digest of every number in it."""
        digest = hashlib.sha256()
        blocks = (self.block(number).program for number in range(self.block_count))
        for part in itertools.chain([self.master], blocks):
            bounds = part.lower, part.upper, part.row_lower, part.row_upper, part.integer
            matrix = part.matrix.data, part.matrix.indices, part.matrix.indptr
            for numbers in (np.array(part.offset), part.cost, *bounds, *matrix):
                digest.update(numbers.tobytes())
        return digest.hexdigest()

    def sketch(self) -> Problem | None:
        """Return a much smaller likeness with the same master columns, to find a start from."""
        return None


@dataclass(frozen=True, eq=False)
class Point:
    """Values for the master's columns, and for each block's own."""

    master: Array
    blocks: Sequence[Array]
    block_duals: Sequence[Array] | None = None
    interior: bool = False
    """Whether the blocks' values may be short of an optimal vertex, and so gain by polishing."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """A strategy's answer."""

    status: Status
    point: Point | None = None
    objective: float = math.inf
    bound: float = -math.inf
    """Proven, or minus infinity."""
    limit: Limit | None = None
    word_of: str | None = None
    """As in `Solution`, over every solve that the bound rests on. Default: the strategy's word."""


@dataclass(frozen=True, eq=False)
class Assembly:
    """A master and blocks as one program, with the master's rows and columns first."""

    master: Program
    blocks: Sequence[Block]

    @staticmethod
    def of(problem: Problem) -> Assembly:
        """Build every block of a problem."""
        return Assembly(problem.master, [problem.block(n) for n in range(problem.block_count)])

    @cached_property
    def column_starts(self) -> Indices:
        """Where each block's own columns begin, and where the last block's end."""
        sizes = [block.program.column_count - len(block.links) for block in self.blocks]
        return np.cumsum([self.master.column_count, *sizes])

    @cached_property
    def row_starts(self) -> Indices:
        """Where each block's rows begin, and where the last block's end."""
        return np.cumsum([self.master.row_count, *(b.program.row_count for b in self.blocks)])

    def columns_of(self, number: int) -> Indices:
        """Return where the columns of a block's program are in the whole."""
        own = np.arange(self.column_starts[number], self.column_starts[number + 1])
        return np.concatenate([self.blocks[number].links, own])

    @cached_property
    def program(self) -> Program:
        """The whole."""
        master, width = self.master, int(self.column_starts[-1])
        cost = np.concatenate([master.cost, np.zeros(width - master.column_count)])
        places = [np.arange(master.column_count)]
        columns, rows = list(master.columns), list(master.rows)
        for number, block in enumerate(self.blocks):
            places.append(self.columns_of(number))
            cost[places[-1]] += block.program.cost
            shift = int(self.column_starts[number]) - len(block.links)
            columns += [replace(f, start=f.start + shift) for f in block.program.columns]
            first_row = int(self.row_starts[number])
            rows += [replace(f, start=f.start + first_row) for f in block.program.rows]
        parts = [master, *(block.program for block in self.blocks)]
        skipped = [0, *(len(block.links) for block in self.blocks)]

        def own(name: str) -> Array:
            return np.concatenate(
                [getattr(p, name)[n:] for p, n in zip(parts, skipped, strict=True)]
            )

        widened = [
            sparse.csr_array(
                (part.matrix.data, place[part.matrix.indices].astype(np.int32), part.matrix.indptr),
                shape=(part.row_count, width),
            )
            for part, place in zip(parts, places, strict=True)
        ]
        return Program(
            cost=cost,
            offset=sum(part.offset for part in parts),
            matrix=sparse.vstack(widened, format="csr"),
            row_lower=np.concatenate([part.row_lower for part in parts]),
            row_upper=np.concatenate([part.row_upper for part in parts]),
            lower=own("lower"),
            upper=own("upper"),
            typical=own("typical"),
            integer=own("integer").astype(bool),
            columns=tuple(columns),
            rows=tuple(rows),
        )

    def outcome(self, solution: Solution) -> Outcome:
        """Split a solution of the whole, ignoring any rows and columns added after it."""
        point = None
        if solution.values is not None:
            master, *blocks, _ = np.split(solution.values, self.column_starts)
            duals = solution.duals
            by_block = None if duals is None else np.split(duals, self.row_starts)[1:-1]
            rough = solution.interior or solution.duals is None
            point = Point(master, blocks, by_block, rough)
        ends = solution.objective, solution.bound
        return Outcome(solution.status, point, *ends, solution.limit, solution.word_of)
