"""The upper bound: turns the scenarios' average into a plan, and operates every block under it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from gridwright.api import Array, Indices, Mask, Point, Program, Status
from gridwright_plugins.strategies.pricing.bracket import Bracket, VerdictError
from gridwright_plugins.strategies.pricing.nearest import nearest
from gridwright_plugins.strategies.progressive_hedging.crew import Crew

_TRIES = 12
_WEIGHT_OF_ACCOUNTS = 0.01
"""Budgets and totals give way before investments do."""
_SHORTAGE = 100.0
"""Less capacity than scenarios asked for costs far more than as much too much."""
_MARGIN = 1e-6


class Planner:
    """The average may break the master's rows, be fractional, or leave a block infeasible.

    So the plan is the nearest point that meets the rows and every cut that blocks have returned.
    """

    def __init__(
        self, master: Program, links: list[Indices], is_investment: Mask, crew: Crew
    ) -> None:
        self._master, self._links, self._crew = master, links, crew
        self._linked = np.unique(np.concatenate(links))
        self._weights = np.where(is_investment, 1.0, _WEIGHT_OF_ACCOUNTS)
        self._cuts = sparse.csr_array((0, master.column_count))
        self._most = np.empty(0)
        """Every feasible plan has cuts @ plan ≤ most."""

    def evaluate(self, average: Array, bracket: Bracket) -> None:
        """Offer the bracket a feasible plan near the average, if a few tries find one."""
        margins = np.full(len(self._most), _MARGIN)
        for tried in range(_TRIES):
            plan = self._nearest(average, margins)
            calls = {n: (plan[links],) for n, links in enumerate(self._links)}
            operated = self._crew.ask("block", "operate", calls)
            replies = [found.values for found in operated.values() if found.values is not None]
            if len(replies) == len(calls):
                plan, blocks = self._cheapest(plan, replies)
                cost = self._master.objective(plan) + sum(s.objective for s in operated.values())
                is_rough = any(found.interior for found in operated.values())
                bracket.offer(Point(plan, blocks, interior=is_rough), cost)
                return
            misses = self._cut_off(plan, [n for n in calls if operated[n].values is None])
            if not len(misses):
                return
            # Cuts only approach a curved edge from outside, so later tries aim beyond it.
            margins = np.concatenate([margins, _MARGIN + misses * tried / 4])

    def arrays(self) -> dict[str, Any]:
        """Return its cuts for a checkpoint."""
        cuts = self._cuts
        return {
            "cut": cuts.data,
            "cut_at": cuts.indices,
            "cut_ends": cuts.indptr,
            "most": self._most,
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Take what `arrays` returned."""
        self._most = saved["most"]
        shape = len(self._most), self._master.column_count
        self._cuts = sparse.csr_array((saved["cut"], saved["cut_at"], saved["cut_ends"]), shape)

    def _nearest(self, average: Array, margins: Array) -> Array:
        master, linked, count = self._master, self._linked, len(margins)
        program = nearest(master, linked, average[linked], self._weights[linked], _SHORTAGE)
        # A margin is rewarded and not required, since a feasible plan may have no room for it.
        cuts = self._cuts.copy()
        cuts.resize((count, program.column_count))
        ones = np.ones(count)
        program = program.with_columns(
            -10.0 * _SHORTAGE * ones, 0.0 * ones, margins, ones
        ).with_rows(sparse.hstack([cuts, sparse.identity(count)]), -np.inf * ones, self._most)
        values = self._crew.solve(program).values
        if values is None:
            raise VerdictError(Status.INFEASIBLE)
        return values[: master.column_count]

    def _cheapest(self, plan: Array, replies: list[Array]) -> tuple[Array, list[Array]]:
        """Choose again what the blocks' operation leaves open, such as the threshold of a CVaR."""
        lower, upper, blocks = self._master.lower.copy(), self._master.upper.copy(), []
        for links, reply in zip(self._links, replies, strict=True):
            least, most, own = np.split(reply, [len(links), 2 * len(links)])
            lower[links] = np.maximum(lower[links], least)
            upper[links] = np.minimum(upper[links], most)
            blocks.append(own)
        values = self._crew.solve(replace(self._master, lower=lower, upper=upper)).values
        return plan if values is None else values, blocks

    def _cut_off(self, plan: Array, blocks: list[int]) -> Array:
        """Add a cut for each of these blocks, and return by how much the plan misses each."""
        calls = {n: (plan[self._links[n]], self._weights[self._links[n]]) for n in blocks}
        misses = []
        for number, found in self._crew.ask("block", "shortfall", calls).items():
            if found.status is Status.INFEASIBLE:
                raise VerdictError(Status.INFEASIBLE)
            links, slopes = self._links[number], found.duals
            if slopes is None:
                continue
            sizes = np.abs(slopes) * self._master.typical[links]
            if (largest := sizes.max(initial=0.0)) < 1e-6:
                continue
            slopes = np.where(sizes > 1e-9 * largest, slopes / largest, 0.0)
            row = sparse.csr_array((slopes, links, [0, len(links)]), (1, len(plan)), copy=True)
            row.eliminate_zeros()
            misses.append(max(found.bound, 0.0) / largest)
            self._cuts = sparse.vstack([self._cuts, row], format="csr")
            self._most = np.append(self._most, slopes @ plan[links] - misses[-1])
        return np.array(misses)
