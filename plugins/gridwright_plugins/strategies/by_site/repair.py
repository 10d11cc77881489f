"""Makes one plan of the sites' own, by operating them together around the steps that break a limit.

Elsewhere each site does a blend of what it has proposed. Investments are free, so far as that blend
allows. Any solution is thus a plan of the whole, and the duals price the limits for the next round.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse

from gridwright.api import (
    Array,
    Indices,
    Limits,
    Mask,
    Program,
    Solution,
    Solver,
    Status,
    entry_rows,
)
from gridwright_plugins.strategies.by_site.owners import SHARED
from gridwright_plugins.strategies.by_site.split import Split
from gridwright_plugins.strategies.pricing.limits import finished

_WINDOW_COLUMNS = 200_000
_STEPS_AROUND, _SHARE_AROUND = 10, 1 / 876
"""A window reaches so many steps, or so much of a period, to either side: about ten hours."""
_MOST_RISES = 6
_NO_EXCESS = 1e-7


@dataclass(frozen=True, eq=False)
class Repaired:
    """The outcome of a repair."""

    values: Array | None
    """Of the whole; None if the limits could not be met."""
    prices: Array
    """Of the joining rows."""
    is_short: bool = False
    """Whether no blend at all could meet them."""


class Repairer:
    """Holds the sites' proposals, each as values of the whole."""

    def __init__(self, split: Split, solver: Solver, limits: Limits) -> None:
        self._split, self._solver, self._limits = split, solver, limits
        self.proposals: list[Array] = []
        self.blended_cost = math.inf
        """Of the last repair, before each site's integers were made whole."""
        self.reach = 1
        """Multiplies the size of the window."""
        program = split.program
        self._harms = _harms(program.matrix, program.row_lower, program.row_upper)
        # An upgrade to "no limit" must not set the unit in which an excess is judged.
        of_sites = np.where(split.column_owners == SHARED, 0.0, program.typical)
        self._join_sizes = (abs(split.joining) * of_sites).max(axis=1).toarray().ravel()
        self._severity = np.zeros(len(split.joins))
        """The most by which any proposal broke each joining row, in typical sizes."""
        self._priciest = float(np.abs(program.cost * program.typical).max()) or 1.0
        self._harshness = 1.0
        """The price of a typical size of excess, in multiples of all that the sites spend."""

    def repair(self, shared: Array) -> Repaired:
        """Return the best plan that has the integers of these values of the shared columns."""
        split, program = self._split, self._split.program
        is_whole = program.integer[split.shared]
        held = program.fixing(split.shared[is_whole], np.round(shared[is_whole]))
        rows, free = self._window(held, self._at_risk(held))
        blended, weights = self._blended(held, rows, free)
        joined = np.flatnonzero(np.isin(rows, split.joins))
        strict = blended
        for _ in range(_MOST_RISES):
            found = self._solve(blended := self._elastic(strict, rows, joined))
            if found.status is not Status.UNBOUNDED:
                break
            self._harshness *= 10  # An excess earns more than it costs.
        prices = np.zeros(len(split.joins))
        if found.values is None or found.duals is None:
            return Repaired(None, prices)
        prices[np.searchsorted(split.joins, rows[joined])] = found.duals[joined]
        excess = slice(weights.stop, None)
        if found.values[excess].max(initial=0.0) > _NO_EXCESS:
            self._harshness *= 4
            return Repaired(None, prices, is_short=True)
        self.blended_cost = found.objective
        if (whole := self._dive(blended, weights, found.values)) is None:
            return Repaired(None, prices)
        shares = whole[weights].reshape(len(self.proposals), -1)
        shares = np.column_stack([shares / shares.sum(axis=0), np.zeros(len(shares))])
        values = np.zeros(program.column_count)
        for share, proposal in zip(shares, self.proposals, strict=True):
            values += share[split.column_owners] * proposal
        values[free] = whole[: len(free)]
        return Repaired(np.where(program.integer, np.round(values), values), prices)

    def _solve(self, program: Program) -> Solution:
        return finished(self._solver.solve(program, self._limits))

    def _at_risk(self, held: Program) -> Mask:
        """Return the joining rows that some blend breaks, and note how far the latest proposal does."""
        split, sites = self._split, len(self._split.sites)
        by_site = [_by_site(split.joining, split, each).toarray() for each in self.proposals]
        of_shared = split.joining[:, split.shared]
        rises, falls = of_shared.maximum(0.0), of_shared.minimum(0.0)
        lower, upper = held.lower[split.shared], held.upper[split.shared]
        most = np.max(by_site, axis=0).sum(axis=1) + rises @ upper + falls @ lower
        least = np.min(by_site, axis=0).sum(axis=1) + rises @ lower + falls @ upper
        floors, ceilings = held.row_lower[split.joins], held.row_upper[split.joins]
        latest = by_site[-1] @ np.ones(sites) + of_shared @ np.clip(0.0, lower, upper)
        excess = np.maximum(latest - ceilings, floors - latest) / self._join_sizes
        self._severity = np.maximum(self._severity, excess)
        return np.asarray((most > ceilings) | (least < floors))

    def _window(self, held: Program, at_risk: Mask) -> tuple[Indices, Indices]:
        """Return the rows to write out, and the columns to leave free."""
        split, matrix = self._split, held.matrix
        count, periods = int(split.steps.max()) + 1, len(split.row_starts) - 1
        periods_of = np.repeat(np.arange(-1, periods), np.diff(split.row_starts, prepend=0))
        # Each step takes the severity of the worst one within reach, and the worst are opened.
        severity = np.zeros((periods, max(count, 1)))
        timed = at_risk & (split.steps[split.joins] >= 0) & (periods_of[split.joins] >= 0)
        places = periods_of[split.joins[timed]], split.steps[split.joins[timed]]
        np.maximum.at(severity, places, self._severity[timed])
        around = self.reach * max(_STEPS_AROUND, round(_SHARE_AROUND * count))
        severity = ndimage.maximum_filter1d(severity, 2 * around + 1, axis=1, mode="wrap")
        most = int(self.reach * _WINDOW_COLUMNS * severity.size / held.column_count)
        lowest = np.sort(severity, axis=None)[-most:][0] if most else np.inf
        is_open = (severity > _NO_EXCESS) & (severity >= lowest)
        is_timed = (split.steps >= 0) & (periods_of >= 0)
        is_written = is_timed & is_open[periods_of, split.steps]
        is_free = np.arange(held.column_count) < split.column_starts[0]
        is_free[matrix[np.flatnonzero(is_written)].indices] = is_free[split.shared] = True
        untimed = np.flatnonzero(~is_timed)
        is_written[untimed] = abs(matrix[untimed]) @ is_free > 0
        is_written[split.joins[at_risk]] = is_written[split.row_owners == SHARED] = True
        return np.flatnonzero(is_written), np.flatnonzero(is_free)

    def _blended(self, held: Program, rows: Indices, free: Indices) -> tuple[Program, slice]:
        """Return the program over the free columns and then the weights, by proposal and site."""
        split, sites = self._split, len(self._split.sites)
        entries, owners = held.matrix[rows], split.column_owners
        outside = np.ones(held.column_count)
        outside[free] = 0.0
        # A free column keeps to the blend in any direction that could break a row not written out.
        inside = _harms(entries, held.row_lower[rows], held.row_upper[rows])
        cannot_rise, cannot_fall = ((self._harms > inside) | held.integer)[:, free]
        tied = np.flatnonzero((cannot_rise | cannot_fall) & (owners[free] != SHARED))
        ties = sparse.identity(len(free), format="csr")[tied]
        by_proposal, costs = [], []
        for proposal in self.proposals:
            cells = np.arange(len(tied)), owners[free[tied]]
            tying = sparse.csr_array((-proposal[free[tied]], cells), (len(tied), sites))
            parts = _by_site(entries, split, proposal * outside), tying, sparse.identity(sites)
            by_proposal.append(sparse.vstack(parts))
            costs.append(np.bincount(owners + 1, held.cost * proposal * outside, sites + 1)[1:])
        window = held.part(rows, free).with_rows(
            sparse.vstack([ties, sparse.csr_array((sites, len(free)))]),
            np.append(np.where(cannot_fall[tied], 0.0, -np.inf), np.ones(sites)),
            np.append(np.where(cannot_rise[tied], 0.0, np.inf), np.ones(sites)),
        )
        # The weights add up to 1, so only their differences in cost count, and those scale better.
        least = np.min(costs, axis=0)
        window, ones = (
            replace(window, offset=held.offset + least.sum()),
            np.ones(sites * len(costs)),
        )
        matrix = sparse.hstack(by_proposal, format="csr")
        matrix.eliminate_zeros()
        blended = window.with_columns(
            np.ravel(costs - least), 0 * ones, np.inf * ones, ones, matrix
        )
        return blended.relaxed(), slice(len(free), blended.column_count)

    def _elastic(self, blended: Program, rows: Indices, joined: Indices) -> Program:
        """Let each family of joining rows be exceeded, at a price on its worst excess."""
        starts = [family.start for family in self._split.program.rows]
        _, families = np.unique(np.searchsorted(starts, rows[joined], "right"), return_inverse=True)
        sizes = self._join_sizes[np.searchsorted(self._split.joins, rows[joined])]
        count = int(families.max(initial=-1)) + 1
        has_floor, has_ceiling = (
            np.isfinite(s[joined]) for s in (blended.row_lower, blended.row_upper)
        )
        both = np.flatnonzero(has_floor & has_ceiling)
        one = np.flatnonzero(has_floor != has_ceiling)
        # A row with two sides cannot share its excess with others, so it gets one for each side.
        own = count + np.arange(2 * len(both))
        entries = np.concatenate(
            [np.where(has_floor, sizes, -sizes)[one], sizes[both], -sizes[both]]
        )
        cells = joined[np.concatenate([one, both, both])], np.append(families[one], own)
        ones = np.ones(count + len(own))
        spent = np.abs(self._split.program.cost) @ np.abs(self.proposals[0])
        matrix = sparse.csr_array((entries, cells), (blended.row_count, len(ones)))
        return blended.with_columns(
            self._harshness * (spent or self._priciest) * ones,
            0 * ones,
            np.inf * ones,
            1e-2 * ones,
            matrix,
        )

    def _dive(self, blended: Program, weights: slice, values: Array) -> Array | None:
        """Hold the sites, the most decided first, each to proposals that agree in their integers."""
        agree = self._agreement()
        while True:
            shares = values[weights].reshape(len(self.proposals), -1)
            support = np.einsum("pqs,qs->ps", agree, shares)
            mixed = np.flatnonzero(support.max(axis=0) < 1 - _NO_EXCESS)
            if not len(mixed):
                return values
            mixed = mixed[np.argsort(-support.max(axis=0)[mixed])][: math.ceil(len(mixed) / 3)]
            is_heaviest = agree[support.argmax(axis=0)[mixed], :, mixed].T
            trials = []
            for is_barred in (~is_heaviest, is_heaviest):
                proposals, places = np.nonzero(is_barred)
                barred = weights.start + proposals * shares.shape[1] + mixed[places]
                held = blended.fixing(barred, np.zeros(len(barred)))
                found = self._solve(held)
                if found.values is not None and found.values[weights.stop :].sum() <= _NO_EXCESS:
                    trials.append((found.objective, held, found.values))
            if not trials:
                return None
            _, blended, values = min(trials, key=lambda trial: trial[0])

    def _agreement(self) -> Mask:
        """Return, by two proposals and a site, whether they have the same integers there."""
        split = self._split
        whole = np.flatnonzero(split.program.integer & (split.column_owners != SHARED))
        owners, patterns = split.column_owners[whole], np.round([p[whole] for p in self.proposals])
        by_site = owners[:, None] == np.arange(len(split.sites))
        return np.asarray(~((patterns[:, None] != patterns[None]) @ by_site))


def _harms(matrix: sparse.csr_array, row_lower: Array, row_upper: Array) -> Array:
    """Return, for each column, how many rows its rise could break, and how many its fall could."""
    has_floor, has_ceiling = (
        np.isfinite(side)[entry_rows(matrix)] for side in (row_lower, row_upper)
    )
    is_positive = matrix.data > 0
    harms = (
        np.where(is_positive, has_ceiling, has_floor),
        np.where(is_positive, has_floor, has_ceiling),
    )
    return np.array(
        [np.bincount(matrix.indices[h], minlength=matrix.shape[1]) for h in harms], np.int32
    )


def _by_site(matrix: sparse.csr_array, split: Split, values: Array) -> sparse.csr_array:
    """Return what each site adds to each row, at some values of the whole."""
    owners = split.column_owners[matrix.indices]
    own = np.flatnonzero(owners != SHARED)
    terms = matrix.data[own] * values[matrix.indices[own]], (entry_rows(matrix)[own], owners[own])
    return sparse.csr_array(terms, (matrix.shape[0], len(split.sites)))
