"""The subproblem that a worker keeps: one block's pieces, answering prices with proposals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridwright.api import Array, Limits, Problem, Program, Solver, SolverError, Status
from gridwright_plugins.strategies.dantzig_wolfe.pieces import Outline, cut_up
from gridwright_plugins.strategies.pricing.nearest import picking

_ROUNDING = 1e-12
_FAR = 1e3
"""In typical sizes: where a proposal stops, if the prices would take it further for ever."""
_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Answer:
    """What one block makes of some prices."""

    proposals: list[Array]
    """Each has values for all the proposed columns, and so a proposal from every piece."""
    constant: float = -np.inf
    slopes: Array | None = None
    """Where given: under any links, the block's cost is at least constant + slopes·links."""


@dataclass(frozen=True, eq=False)
class Pricers:
    """Makes the resident for a block's number."""

    problem: Problem
    by_site: bool
    solver: Solver

    def __call__(self, number: int) -> Pricer:
        return Pricer(self, number)


class Pricer:
    """The pieces of one block. They share no row, so one solve serves them all."""

    def __init__(self, pricers: Pricers, number: int) -> None:
        block = pricers.problem.block(number)
        self._solver = pricers.solver
        self._integers = [
            family.label
            for family in block.program.columns
            if block.program.part(np.empty(0, int), np.r_[family.span]).has_integers
        ]
        self._outline, self._cone, originals = cut_up(block, pricers.by_site)
        self._proposed = np.flatnonzero(self._outline.piece >= 0)
        self._piece = self._outline.piece[self._proposed]
        count, width = self._outline.piece_count, self._cone.column_count
        self._added = np.arange(width - self._outline.added, width)
        self._gauge = 1.0 / self._cone.typical[self._added]
        # Only a copy of a master column can pass a piece's gain on to the bound.
        self._gauge[: len(originals)] *= originals < len(block.links)
        is_loose = np.isinf(self._outline.block.program.row_lower[-len(self._added) :])
        self._loose = self._added[is_loose & (self._gauge == 0)] if width else self._added
        sums = sparse.csr_array(picking(self._piece[self._added], count).T * self._gauge)
        sums.eliminate_zeros()
        # Proposals are compared at one size: weight + Σ copy / typical ≤ 1.
        self._section = self._cone.with_rows(
            sums @ picking(self._added, width), np.full(count, -np.inf), np.ones(count)
        )

    def outline(self) -> Outline | str:
        """Return the block's outline, or the name of an integer decision that rules it out."""
        if self._integers:
            return f"{self._integers[0].name!r} of {self._integers[0].place}"
        return self._outline

    def price(self, duals: Array, worth: float, held: Array | None, limits: Limits) -> Answer:
        """Answer prices on the outline's rows, with the block's own costs counted `worth` times.

        Besides its best proposal, each piece makes its best under the `held` copies and weights.
        """
        outer = self._outline.block.program
        duals = _signed(outer, duals)
        cost = self._reduced(duals, worth)[self._proposed]
        if not len(cost):
            return self._bounding([], duals, worth)
        # What is left where prices cancel is only rounding, and no duals could prove anything of it.
        stakes = np.abs(cost) * self._section.typical
        cost = np.where(stakes > _ROUNDING * stakes.max(), cost, 0.0)
        best = self._solver.solve(replace(self._section, cost=cost), limits)
        proposals = [best.values]
        if best.status is Status.UNBOUNDED:
            far, cone = _FAR * self._cone.typical, self._section
            lower, upper = np.maximum(cone.lower, -far), np.minimum(cone.upper, far)
            boxed = replace(cone, cost=cost, lower=lower, upper=upper)
            proposals = [self._solver.solve(boxed, limits).values]
        if held is not None:
            try:
                fitted = replace(self._cone, cost=cost).fixing(self._added, held)
                proposals.append(self._solver.solve(fitted, limits).values)
            except SolverError:
                pass  # This second proposal only speeds things up.
        found = [self._trimmed(proposal) for proposal in proposals if proposal is not None]
        if best.values is None or best.bound == -np.inf:
            return Answer(found)
        # Lowering a piece's prices by its best gain leaves it no gain, so they are dual feasible.
        totals = np.bincount(self._piece, cost * best.values)
        gains = np.minimum(totals, 0.0) - max(best.objective - best.bound, 0.0)
        duals[-len(self._added) :] += gains[self._piece[self._added]] * self._gauge
        return self._bounding(found, duals, worth)

    def _trimmed(self, proposal: Array) -> Array:
        """Ask for no more of a copy, such as a billed peak, than is used. Unpriced, it may be any."""
        cone, trimmed = self._cone, proposal.copy()
        entries, activity = sparse.coo_array(cone.matrix[:, self._loose]), cone.matrix @ proposal
        slack = np.minimum(activity - cone.row_lower, cone.row_upper - activity).clip(min=0.0)
        shares = slack[entries.row] / np.bincount(entries.row)[entries.row]
        spare = proposal[self._loose]
        np.minimum.at(spare, entries.col, shares / np.abs(entries.data))
        trimmed[self._loose] -= spare
        return trimmed

    def _reduced(self, duals: Array, worth: float) -> Array:
        outer = self._outline.block.program
        return worth * outer.cost - outer.matrix.T @ duals

    def _bounding(self, proposals: list[Array], duals: Array, worth: float) -> Answer:
        """Add the Lagrangian bound at prices from which no piece can gain."""
        outer, count = self._outline.block.program, len(self._outline.block.links)
        reduced = self._reduced(duals, worth)
        rest = count + np.flatnonzero(self._outline.piece[count:] < 0)
        ends = np.where(reduced > 0, outer.lower, outer.upper)[rest]
        terms = (abs(sparse.csr_array(outer.matrix.T)) @ np.abs(duals) * outer.typical)[rest]
        endless = np.isinf(ends)
        gains = np.abs(reduced * outer.typical)[rest][endless]
        if (gains > _TOLERANCE * terms.max(initial=0.0)).any():
            return Answer(proposals)
        sides = np.where(duals > 0, outer.row_lower, outer.row_upper)[duals != 0]
        constant = duals[duals != 0] @ sides + reduced[rest][~endless] @ ends[~endless]
        return Answer(proposals, float(constant) + worth * outer.offset, reduced[:count])


def _signed(program: Program, duals: Array) -> Array:
    """Clear the rounding errors that price a side which a row does not have."""
    return np.where(np.isinf(np.where(duals > 0, program.row_lower, program.row_upper)), 0.0, duals)
