"""A bilevel program as one mixed-integer program, with each follower's KKT conditions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridwright.algebra.expression import Array, Expr, Mask
from gridwright.algebra.program import Label, Program, entry_rows
from gridwright.algebra.solution import Limits
from gridwright.bilevel.bounds import Region, dual_region
from gridwright.bilevel.duality import Sides
from gridwright.bilevel.expansion import expand_product
from gridwright.bilevel.extension import Extension, highest
from gridwright.bilevel.game import Bilevel
from gridwright.bilevel.level import Level
from gridwright.bilevel.linearisation import Linearisation
from gridwright.bilevel.relaxation import Sums, hold_below, relax
from gridwright.bilevel.solvers import AnySolver

_ASSUMED = 1e4
"""A limit that cannot be derived is taken to be this many times the typical size."""
_NOTHING = 1e-9


class KktForm:
    """Primal and dual feasibility, complementarity, and the leader's products made linear.

    Where a block fails condition 2 or 5, its payment is only bounded, so the form is a relaxation.
    """

    def __init__(
        self,
        game: Bilevel,
        levels: Sequence[Level],
        ceilings: Sequence[float],
        solver: AnySolver,
        limits: Limits,
        *,
        use_sos1: bool,
        tightened: bool,
        cutoff: float = math.inf,
    ) -> None:
        """`ceilings` are the followers' worst-case costs, and `cutoff` a known plan's cost."""
        self._solver, self._limits, self._use_sos1 = solver, limits, use_sos1
        self._extension = Extension(game.program)
        self.relaxation, self._cutoff = relax(game.program, levels, ceilings), cutoff
        self._sos1 = [np.empty((0, 2), np.int64)]
        self.pairs = 0
        """How many complementarity conditions were needed."""
        self.is_exact = True
        """Whether every product was made linear."""
        self.assumed = 0
        """How many limits could not be derived."""
        payments = [
            self._add_follower(level, cost, ceiling, tightened)
            for level, cost, ceiling in zip(
                levels, self.relaxation.follower_costs, ceilings, strict=True
            )
        ]
        for first, second in game.exclusive:
            self._add_exclusive(first, second)
        self.program: Program = self._extension.extended(Expr.add_up(payments))
        if len(sets := np.vstack(self._sos1)):
            self.program = replace(self.program, sos1=sets)

    @cached_property
    def _primal(self) -> Region:
        program = self.relaxation.program
        if math.isfinite(self._cutoff):
            most = self._cutoff + 1e-6 * abs(self._cutoff) - program.offset
            program = program.with_rows(program.cost[None], np.array([-np.inf]), np.array([most]))
        return Region(program, self._solver, self._limits)

    def _add_follower(self, level: Level, cost: Expr, ceiling: float, tightened: bool) -> Expr:
        """Add a follower's conditions, and return what its products cost the leader."""
        extension, sides, plan = self._extension, Sides(level), Linearisation(level)
        duals = sides.add_duals(extension, Expr.of_columns(level.terms.price))
        least_cost = -float(self._primal.most(-cost)[0])
        region, dual_columns = dual_region(
            sides, self._primal, least_cost, self._solver, self._limits
        )
        self._add_complementarity(sides, duals, region, dual_columns)

        count, _, column_block = level.blocks
        sums, expanded = Sums(extension, level, plan.by_duality), plan.expanded
        amounts = Expr.of_columns(level.columns[expanded.amount])
        ends = self._range(self._primal, amounts, level.own.typical[expanded.amount])
        products = expand_product(extension, expanded.price, self._primal.box, amounts, *ends)
        primal_cost = (
            level.linear_cost.sum_by(column_block, count)
            + sums.values.sum_by(sums.block, count)
            + (products * expanded.follower).sum_by(column_block[expanded.amount], count)
        )

        side, coupling = entry_rows(sides.coupling), sides.coupling
        is_coupled = np.bincount(sides.block[side], minlength=count) > 0
        needed = plan.paid[sides.block[side]]
        side, mover = side[needed], coupling.indices[needed].astype(np.int64)
        ends = self._range(region, dual_columns[side], sides.typical_dual[side])
        moved = expand_product(extension, mover, self._primal.box, duals[side], *ends)
        dual_cost = (duals * sides.limit).sum_by(sides.block, count)
        dual_cost -= (moved * coupling.data[needed]).sum_by(sides.block[side], count)
        label = Label(f"strong duality of {level.name}")
        extension.require(label, primal_cost == dual_cost, plan.paid | ~is_coupled)
        self.is_exact &= not plan.failures
        if tightened or plan.failures:
            sums.keep_within_prices()
        if tightened:
            hold_below(extension, level, primal_cost.sum(), ceiling)

        # y × Vᵀλ = c × y + y × Bx − each bound × its dual; the middle term is among the sums.
        on_sides = np.pad(plan.shadow_weights, (len(level.rows), 0))[sides.source]
        shadow = (level.linear_cost * plan.shadow_weights).sum()
        shadow -= (duals * (on_sides * sides.limit)).sum()
        return sums.payment + (products * expanded.leader).sum() + shadow

    def _add_complementarity(self, sides: Sides, duals: Expr, region: Region, alike: Expr) -> None:
        """A side that is never slack, or whose dual is always zero, needs no condition."""
        most_slack, most_dual = highest(sides.slack, *self._primal.box), highest(alike, *region.box)

        def may_be_slack() -> Mask:
            return most_slack > _NOTHING * sides.typical_slack

        def open_pairs() -> Mask:
            return ~sides.is_equality & may_be_slack() & (most_dual > _NOTHING * sides.typical_dual)

        if not self._use_sos1:
            most_slack = self._primal.most(sides.slack, open_pairs())
            most_dual = region.most(alike, open_pairs())
        label, chosen = (
            Label(f"complementarity of {sides.level.name}"),
            np.flatnonzero(open_pairs()),
        )
        # The regions that showed this are not rows of the form, so it has to be stated.
        settled, is_tight = ~sides.is_equality & ~open_pairs(), ~may_be_slack()
        self._extension.require(label, sides.slack <= 0.0, settled & is_tight)
        self._extension.require(label, duals <= 0.0, settled & ~is_tight)
        self._keep_one_at_zero(
            label,
            (sides.slack[chosen], most_slack[chosen], sides.typical_slack[chosen]),
            (duals[chosen], most_dual[chosen], sides.typical_dual[chosen]),
        )

    def _add_exclusive(self, first: Expr, second: Expr) -> None:
        label, halves = Label("exclusive"), []
        for expr in (first, second):
            self._extension.require(label, expr >= 0.0)
            typical = np.full(len(expr), self._extension.typical(expr))
            halves.append((expr, self._primal.most(expr), typical))
        self._keep_one_at_zero(label, *halves)

    def _keep_one_at_zero(self, label: Label, *halves: tuple[Expr, Array, Array]) -> None:
        """first ≤ most × b and second ≤ most × (1 − b); or a special ordered set of the two."""
        extension, size = self._extension, len(halves[0][0])
        self.pairs += size
        if self._use_sos1:
            columns = []
            for expr, most, typical in halves:
                named = extension.variable(label, size, upper=np.maximum(most, 0), typical=typical)
                extension.require(label, named == expr)
                columns.append(named.columns)
            self._sos1.append(np.column_stack(columns))
            return
        choice = extension.variable(label, size, upper=1.0, integer=True)
        for (expr, most, typical), is_on in zip(halves, (choice, 1.0 - choice), strict=True):
            extension.require(label, expr <= is_on * self._finite(most, typical))

    def _range(self, region: Region, expr: Expr, typical: Array) -> tuple[Array, Array]:
        return -self._finite(region.most(-expr), typical), self._finite(region.most(expr), typical)

    def _finite(self, most: Array, typical: Array) -> Array:
        self.assumed += int(np.isinf(most).sum())
        return np.where(np.isinf(most), _ASSUMED * typical, most)
