"""The driver's side of the blocks: it sends them plans, and brings back costs, cuts and dispatch."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Sequence

import numpy as np

from gridwright.api import Array, InterruptedAtLimitError, Limit, Limits, Pool, Problem, Run, Status
from gridwright_plugins.strategies.benders.groups import Groups, Question, Reply
from gridwright_plugins.strategies.benders.history import Shares
from gridwright_plugins.strategies.benders.layout import Outline
from gridwright_plugins.strategies.benders.subproblem import Pricing
from gridwright_plugins.strategies.benders.survey import Accuracy

SAMPLED_ROWS = 10_000
"""In all blocks. With fewer, solving them all costs less than a further round would."""
_MOST_IN_A_GROUP = 48
"""Larger groups share more cuts, and smaller ones can be moved to even out the workers."""


class NoPlanError(Exception):
    """The problem is infeasible or unbounded."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Oracle:
    """Holds the blocks on the pool's workers, in groups of neighbours."""

    def __init__(self, problem: Problem, run: Run, pool: Pool) -> None:
        self._run, self._pool, self._factory = run, pool, Groups(problem, run.solver())
        count = problem.block_count
        groups = min(count, pool.size * math.ceil(count / pool.size / _MOST_IN_A_GROUP))
        edges = [count * number // groups for number in range(groups + 1)]
        self._groups = [range(*pair) for pair in itertools.pairwise(edges)]
        replies = pool.call(self._factory, "outline", dict.fromkeys(self._groups, ()), run.limits)
        self.outlines: list[Outline] = [each for group in replies.values() for each in group]
        self.piece_count = sum(outline.piece_count for outline in self.outlines)
        self.solves_in_part = 0
        """Of pieces, since a plan was last priced in full."""
        self.solves, self._seconds = 0, 0.0
        self._is_sampled = sum(outline.row_count for outline in self.outlines) > SAMPLED_ROWS

    @property
    def seconds_for_all(self) -> float:
        """About how long it takes to solve every piece."""
        return self._seconds * self.piece_count / max(self.solves, 1)

    def price(
        self,
        number: int,
        plan: Array,
        kept: Sequence[Array],
        least: Sequence[Array],
        accuracy: Accuracy,
    ) -> list[Pricing]:
        """Return each block's answer to a plan. The workers keep the dispatch of the plans `kept`."""
        limits, began, before = self._run.limits, time.monotonic(), self.solves
        accuracy = accuracy if self._is_sampled else accuracy._replace(error=0.0)
        own = limits if self._pool.is_local else Limits(limits.gap, careful=limits.careful)
        questions = [
            Question(plan[outline.links], [other[outline.links] for other in kept], known)
            for outline, known in zip(self.outlines, least, strict=True)
        ]
        calls = {g: (number, questions[g.start : g.stop], accuracy, own) for g in self._groups}
        replies: list[Reply] = list(self._pool.call(self._factory, "price", calls, limits).values())
        for reply in replies:
            if reply.status is Status.NO_SOLUTION:
                raise InterruptedAtLimitError(limits.reached() or Limit.STALLED)
            if reply.status is not Status.OPTIMAL:
                raise NoPlanError(reply.status)
            if reply.credit is not None:
                self._run.credit(reply.credit)
            self.solves += reply.solves
        self._seconds += time.monotonic() - began
        pricings = [pricing for reply in replies for pricing in reply.pricings]
        is_exact = all(pricing.is_exact for pricing in pricings)
        self.solves_in_part = 0 if is_exact else self.solves_in_part + self.solves - before
        return pricings

    def dispatch(self, plan: Array, shares: Sequence[Shares]) -> tuple[list[Array], list[Array]]:
        """Return each block's own values under a plan, and the duals that the shares blend."""
        links = [plan[outline.links] for outline in self.outlines]
        calls = {g: (links[g.start : g.stop], shares[g.start : g.stop]) for g in self._groups}
        replies = self._pool.call(self._factory, "dispatch", calls, Limits())
        pairs = [pair for group in replies.values() for pair in group]
        return [values for values, _ in pairs], [np.asarray(duals) for _, duals in pairs]
