"""Programs in which limits may be exceeded at a price. They are built from labels alone."""

from __future__ import annotations

import enum
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from gridwright.algebra.builder import Block
from gridwright.algebra.expression import Array, Indices
from gridwright.algebra.problem import Paths, Problem
from gridwright.algebra.program import Axis, Family, Label, Program
from gridwright.algebra.proof import without_objective


class Firmness(enum.IntEnum):
    """The order in which a planner would give rows up."""

    GOAL = 1
    """An inequality on the whole study, such as a limit on risk."""
    NETWORK = 2
    """An inequality of a branch, or of the whole study in each step."""
    SITE = 3
    """An inequality of a site."""
    BALANCE = 4
    """An equation outside any technology: easing it leaves load unserved."""
    PHYSICS = 5
    """A technology's own rows, and the order of decisions on the tree."""


_PRICES = {
    Firmness.GOAL: 0.05,
    Firmness.NETWORK: 1.0,
    Firmness.BALANCE: 20.0,
    Firmness.SITE: 40.0,
    Firmness.PHYSICS: 100.0,
}
"""Where load must go unserved anyway, that is a truer account than easing a site's own rules."""
_STAGE_SHARE = 0.02
"""The price of each block's own excess, in all, beside that of the largest."""


@dataclass(frozen=True, eq=False)
class Slack:
    """The rows of one limit in one program."""

    limit: Label
    """Without a block. It keeps its stage only in the master."""
    firmness: Firmness
    rows: Indices
    positions: Indices
    """Of each row, on the label's axis."""
    typical: float
    unit: str
    """Empty where it is not known."""

    @property
    def price(self) -> float:
        # Of two equal remedies, the one for the whole study is simpler than a site's.
        return _PRICES[self.firmness] * (1.5 if self.limit.site else 1.0) / self.typical


def slacks_of(program: Program, master: Program, typical_kw: float) -> list[Slack]:
    """Return the limits among the rows of a block's program, or of the master itself."""
    is_master = program is master
    defining = _definitions(program, master)
    grouped: dict[Label, list[Family]] = {}
    for family in program.rows:
        label = family.label
        if family.size and family not in defining:
            limit = label if is_master else replace(label, stage=None, block=None)
            grouped.setdefault(limit, []).append(family)
    slacks = []
    for limit, families in grouped.items():
        rows = np.concatenate([np.arange(f.start, f.start + f.size) for f in families])
        is_equation = bool((program.row_lower[rows] == program.row_upper[rows]).all())
        # A row for each step is taken to be in the kW of its variables, or of a flow or balance.
        is_power = limit.axis is Axis.STEP and not limit.technology
        is_power &= bool(limit.branch or is_equation or np.diff(program.matrix.indptr)[rows].any())
        is_power &= limit.unit in ("", "kW")
        typical = typical_kw if is_power else _magnitude(program, rows)
        unit = limit.unit or "kW" * is_power
        positions = np.concatenate([family.positions for family in families])
        firmness = _firmness(limit, is_equation, is_master)
        slacks.append(Slack(limit, firmness, rows, positions, typical, unit))
    return slacks


def survey(problem: Problem, typical_kw: float) -> list[list[Slack]]:
    """Return each block's limits without their rows."""
    none = np.empty(0, np.int64)
    programs = (problem.block(number).program for number in range(problem.block_count))
    found = (slacks_of(program, problem.master, typical_kw) for program in programs)
    return [[replace(slack, rows=none, positions=none) for slack in block] for block in found]


def _definitions(program: Program, master: Program) -> set[Family]:
    """Return the rows that only give a value to the variable of their own name.

    An inequality on a variable that has a cap, or on nothing else, is a limit whatever it is called.
    """
    is_master = program is master
    named = {f.label if is_master else _unplaced(f.label): f for f in program.columns}
    linked = set() if is_master else {_unplaced(f.label) for f in master.columns}
    terms, found = np.diff(program.matrix.indptr), set()
    for family in program.rows:
        key, rows = family.label if is_master else _unplaced(family.label), family.span
        if key in linked:
            found.add(family)
        elif key in named:
            is_capped = np.isfinite(program.upper[named[key].span]).any()
            is_equation = (program.row_lower[rows] == program.row_upper[rows]).all()
            if is_equation or (not is_capped and (terms[rows] > 1).any()):
                found.add(family)
    return found


def _unplaced(label: Label) -> Label:
    return Label(label.name, label.site, label.technology, label.branch)


def _firmness(limit: Label, is_equation: bool, is_master: bool) -> Firmness:
    if limit.technology or (is_master and limit.branch):
        return Firmness.PHYSICS
    if is_equation:
        return Firmness.BALANCE
    if limit.site:
        return Firmness.SITE
    return Firmness.NETWORK if limit.branch or limit.axis is Axis.STEP else Firmness.GOAL


def _magnitude(program: Program, rows: Indices) -> float:
    part = program.matrix[rows]
    sides = np.concatenate([program.row_lower[rows], program.row_upper[rows]])
    sizes = np.concatenate([part.data * program.typical[part.indices], sides[np.isfinite(sides)]])
    return float(np.abs(sizes).max(initial=0.0)) or 1.0


def eased(program: Program, rows: Indices, excess: Indices, cost: Array, typical: Array) -> Program:
    """Return it with columns added, so that `rows[i]` may miss by new column number `excess[i]`."""
    has_upper, has_lower = (
        np.isfinite(program.row_upper[rows]),
        np.isfinite(program.row_lower[rows]),
    )
    # A row with two sides is split, so that one column can ease both.
    both = has_upper & has_lower
    split, lower = rows[both], program.row_lower.copy()
    lower[split] = -np.inf
    wider = replace(program, row_lower=lower).with_rows(
        program.matrix[split], program.row_lower[split], np.full(len(split), np.inf)
    )
    signs = np.concatenate([np.where(has_upper, -1.0, 1.0), np.ones(len(split))])
    places = np.concatenate([rows, program.row_count + np.arange(len(split))])
    columns = np.concatenate([excess, excess[both]])
    entries = sparse.csr_array(
        (signs, (places.astype(np.int32), columns.astype(np.int32))),
        shape=(wider.row_count, len(cost)),
    )
    return wider.with_columns(
        cost, np.zeros(len(cost)), np.full(len(cost), np.inf), typical, entries
    )


def with_peaks(program: Program, slacks: list[Slack], share: float = 1.0) -> Program:
    """Return a program that minimises only the largest excess over each limit: its last columns."""
    if not slacks:
        return without_objective(program)
    rows = np.concatenate([slack.rows for slack in slacks])
    excess = np.arange(len(slacks)).repeat([len(slack.rows) for slack in slacks])
    prices, typical = np.array([[slack.price, slack.typical] for slack in slacks]).T
    return eased(without_objective(program), rows, excess, prices * share, typical)


class Elastic(Problem):
    """Minimises the largest excess over each limit, and then each block's own largest.

    It is a problem like any other, so a strategy can decompose it.
    """

    def __init__(
        self,
        problem: Problem,
        typical_kw: float,
        surveyed: list[list[Slack]],
        firmest: Firmness,
        whole: bool,
    ) -> None:
        """Limits up to `firmest` give way. Integers are relaxed unless `whole`."""
        self._problem, self._typical_kw = problem, typical_kw
        self._firmest, self._whole = firmest, whole
        self.master_slacks = self.slacks(problem.master)
        soft = [[slack for slack in block if slack.firmness <= firmest] for block in surveyed]
        self.block_slacks = {slack.limit: slack for block in soft for slack in block}
        self._limits = [[slack.limit for slack in block] for block in soft]

    def slacks(self, program: Program) -> list[Slack]:
        """Return the limits that give way in the master, or in a block's program."""
        found = slacks_of(program, self._problem.master, self._typical_kw)
        return [slack for slack in found if slack.firmness <= self._firmest]

    @property
    def adds_any(self) -> bool:
        """Whether any limit is as firm as `firmest`, so that this differs from the step before."""
        slacks = [*self.master_slacks, *self.block_slacks.values()]
        return any(slack.firmness is self._firmest for slack in slacks)

    @cached_property
    def master(self) -> Program:
        slacks = [*self.master_slacks, *self.block_slacks.values()]
        return self._finished(with_peaks(self._problem.master, slacks))

    @property
    def block_count(self) -> int:
        return self._problem.block_count

    @property
    def paths(self) -> Paths:
        return self._problem.paths

    def block(self, number: int) -> Block:
        block = self._problem.block(number)
        slacks, order = self.slacks(block.program), self._order
        program = with_peaks(block.program, slacks, _STAGE_SHARE / self.block_count)
        if not slacks:
            return Block(self._finished(program), block.links)
        count, linked, width = len(slacks), len(block.links), program.column_count
        largest = np.array([order[slack.limit] for slack in slacks])
        rising = np.argsort(largest)
        zeros, endless = np.zeros(count), np.full(count, np.inf)
        program = program.with_columns(zeros, zeros, endless, self.master.typical[largest])
        identity = sparse.eye_array(count)
        within = sparse.hstack([sparse.csr_array((count, width - count)), identity, -identity])
        program = program.with_rows(within, -endless, zeros)
        # A block's links come first.
        columns = np.concatenate([np.arange(linked), width + rising, np.arange(linked, width)])
        families = tuple(replace(f, start=f.start + count) for f in program.columns)
        arranged = program.part(np.arange(program.row_count), columns)
        arranged = replace(arranged, rows=program.rows, columns=families)
        return Block(self._finished(arranged), np.concatenate([block.links, largest[rising]]))

    def master_excess(self, master: Array) -> Iterator[tuple[Slack, float]]:
        """Yield the excess over each of the master's own limits."""
        first = self._problem.master.column_count
        return zip(self.master_slacks, master[first:].tolist(), strict=False)

    def block_excess(self, number: int, own: Array) -> Mapping[Label, float]:
        """Return the largest excess over each of a block's limits."""
        limits = self._limits[number]
        return dict(zip(limits, own[len(own) - len(limits) :].tolist(), strict=True))

    @cached_property
    def _order(self) -> dict[Label, int]:
        first = self._problem.master.column_count + len(self.master_slacks)
        return {limit: first + position for position, limit in enumerate(self.block_slacks)}

    def _finished(self, program: Program) -> Program:
        return program if self._whole else program.relaxed()


def excess_by_row(
    program: Program,
    peaks: Mapping[Slack, float],
    solve: Callable[[Program], Array | None],
) -> dict[Slack, Array]:
    """Return the least excess in each row, none above its limit's peak; or nothing on failure."""
    counts = [len(slack.rows) for slack in peaks]
    rows = np.concatenate([slack.rows for slack in peaks])
    table = [[slack.price, slack.typical, peak] for slack, peak in peaks.items()]
    prices, typical, most = np.repeat(table, counts, axis=0).T
    spread = eased(without_objective(program), rows, np.arange(len(rows)), prices, typical)
    upper = np.concatenate([program.upper, most + 1e-6 * typical])
    values = solve(replace(spread, upper=upper))
    if values is None:
        return {}
    parts = np.split(values[program.column_count :], np.cumsum(counts)[:-1])
    return dict(zip(peaks, parts, strict=True))
