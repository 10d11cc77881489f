"""Operates the blocks at a plan and its choices, for what it costs and for cuts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridwright.api import Array, Program, Run, Solution, Status, least_violation, scale
from gridwright_plugins.strategies.disjunctive.projection import Projection
from gridwright_plugins.strategies.disjunctive.relaxation import Relaxation

_ROOM = 1e-7
"""In typical sizes. A plan may sit on a limit, which leaves an interior-point method no interior."""
_NO_SHORTFALL = 1e-6


class Pricing:
    """Each solve cuts its own block, and every block of the same shape."""

    def __init__(self, projections: Sequence[Projection], relaxation: Relaxation, run: Run) -> None:
        self._projections, self._relaxation, self._run = projections, relaxation, run
        self._solver = run.solver()
        self.cuts_added = 0

    def operate(self, number: int, values: Array, is_guess: bool = False) -> Solution:
        """Solve a block with its links, and its binaries rounded, as in the relaxation's values.

        A binary that is NaN is relaxed. The objective leaves out the cost of the links.
        """
        projection, limits = self._projections[number], self._run.limits
        whole, count = projection.block.program, len(projection.block.links)
        given = np.full(whole.column_count, np.nan)
        given[projection.shared] = values[self._relaxation.columns[number]][
            : len(projection.shared)
        ]
        given[count:] = np.where(projection.is_binary, np.round(given), np.nan)[count:]
        is_held = ~np.isnan(given)
        held = replace(whole.fixing(is_held, given[is_held]), integer=np.zeros_like(whole.integer))
        found = self._solver.solve(held, replace(limits, cutoff=-np.inf))
        if found.values is None and not found.limit and found.status is not Status.UNBOUNDED:
            found = self._at_the_edge(number, held)
        if found.values is not None and found.duals is not None:
            self._share(number, found.duals, None if is_guess else values)
        return self._run.credit(found)

    def _at_the_edge(self, number: int, held: Program) -> Solution:
        """Cut off what cannot be operated; or, if it all but can, operate it."""
        scaled, limits = scale(held), replace(self._run.limits, gap=1e-4)
        program, count = scaled.program, len(self._projections[number].block.links)
        # The least move of the links gives the deepest cut, but no move may do for these choices.
        ones, coupling = np.ones(2 * count), program.matrix[:, :count]
        movable = replace(program, cost=0 * program.cost, offset=0.0).with_columns(
            ones, 0 * ones, np.inf * ones, ones, sparse.hstack([coupling, -coupling])
        )
        miss = self._solver.solve(movable, replace(limits, cutoff=-np.inf))
        if not (is_movable := miss.values is not None):
            miss = self._solver.solve(least_violation(program), limits)
        if miss.values is None or miss.duals is None:
            return replace(miss, values=None)
        misses = miss.values[program.column_count :]
        is_short = misses.max(initial=0.0) > _NO_SHORTFALL
        if is_short:
            cuts = self._projections[number].cuts(miss.duals / scaled.rows, is_ray=True)
            self.cuts_added += self._relaxation.add(number, cuts)
        if is_short and is_movable:  # What it costs nearby is worth knowing too.
            moved = program.lower[:count] + 1.01 * (misses[:count] - misses[count:])
            near = self._solver.solve(
                program.fixing(slice(count), moved), replace(limits, cutoff=-np.inf)
            )
            if near.values is not None and (duals := scaled.restore(near).duals) is not None:
                self._share(number, duals, None)
        if is_short:
            return Solution(Status.INFEASIBLE)
        room = _ROOM + misses.max(initial=0.0)
        sides = {"row_lower": program.row_lower - room, "row_upper": program.row_upper + room}
        return scaled.restore(self._solver.solve(replace(program, **sides), self._run.limits))

    def _share(self, number: int, duals: Array, values: Array | None) -> None:
        source = self._projections[number].block.program
        for other, projection in enumerate(self._projections):
            target = projection.block.program
            if other == number:
                self.cuts_added += self._relaxation.add(other, projection.cuts(duals))
            elif target.matrix.shape == source.matrix.shape and source.cost.any():
                ratio = np.abs(target.cost).sum() / np.abs(source.cost).sum()
                self.cuts_added += self._relaxation.add(
                    other, projection.cuts(duals * ratio), values
                )
