"""The best plan and the best proven bound of a solve that goes in rounds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridwright.api import Limit, Outcome, Point, Run, Status, relative_gap

_FINEST_GAP = 1e-7
"""Subproblems are solved no more exactly than this."""


class VerdictError(Exception):
    """The problem has been proved to have no optimum."""

    def __init__(self, status: Status) -> None:
        super().__init__(status.name)
        self.status = status


class Bracket:
    """bound ≤ optimum ≤ objective."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.wanted = max(run.limits.gap, _FINEST_GAP)
        self.point: Point | None = None
        self.objective = math.inf
        self.bound = -math.inf
        self._word_of = ""

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @property
    def is_closed(self) -> bool:
        return self.gap <= self.wanted

    def offer(self, point: Point, objective: float) -> None:
        """Keep a feasible plan, if it is the best so far."""
        if objective < self.objective:
            self.point, self.objective = point, objective

    def prove(self, bound: float, word_of: str = "") -> None:
        """Keep a lower bound, if it is the best so far."""
        if self.bound < bound < math.inf:
            self.bound, self._word_of = bound, word_of

    def report(self, message: str) -> None:
        """Tell the audience where both ends are."""
        self._run.progress(message, self.objective, self.bound)

    def outcome(self, limit: Limit) -> Outcome:
        """Return the answer. `limit` is the reason for a gap that is still open."""
        if self.is_closed:
            return Outcome(
                Status.OPTIMAL, self.point, self.objective, self.bound, None, self._word_of
            )
        status = Status.NO_SOLUTION if self.point is None else Status.FEASIBLE
        return Outcome(status, self.point, self.objective, self.bound, limit, self._word_of)

    def verdict(self, status: Status) -> Outcome:
        """Return a claim that there is no optimum, unless the plan or bound in hand refutes it."""
        is_refuted = (
            self.point is not None if status is Status.INFEASIBLE else self.bound > -math.inf
        )
        return self.outcome(Limit.PRECISION) if is_refuted else Outcome(status)

    def arrays(self) -> dict[str, Any]:
        """Return it for a checkpoint."""
        parts = [] if self.point is None else [self.point.master, *self.point.blocks]
        return {
            "ends": [self.objective, self.bound],
            "plan": np.concatenate([np.empty(0), *parts]),
            "word_of": self._word_of,
            "plan_sizes": [len(part) for part in parts],
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Take what `arrays` returned."""
        self.objective, self.bound = map(float, saved["ends"])
        self._word_of = str(saved["word_of"])
        if len(saved["plan_sizes"]):
            master, *blocks = np.split(saved["plan"], np.cumsum(saved["plan_sizes"])[:-1])
            self.point = Point(master, blocks, interior=True)
