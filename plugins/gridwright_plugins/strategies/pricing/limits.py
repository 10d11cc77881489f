"""Limits for subproblems, wherever they are solved."""

from __future__ import annotations

import time
from typing import Any

from gridwright.api import InterruptedAtLimitError, Limit, Limits, Solution


class Portable(Limits):
    """Limits that reach a worker as the seconds left, since its clock may be another machine's."""

    @staticmethod
    def of(limits: Limits) -> Portable:
        """Return a run's limits for one of its subproblems, which may use a tenth of the gap."""
        return Portable(limits.gap / 10, limits.deadline, limits.cancelled, careful=limits.careful)

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (self.gap, self.seconds_left, self.careful)


def _arrive(gap: float, seconds: float, careful: bool) -> Limits:
    return Limits(gap, time.monotonic() + seconds, careful=careful)


def finished(solution: Solution) -> Solution:
    """Return a solution, unless a limit cut it short."""
    if solution.limit is not None and (
        solution.values is None or solution.limit is not Limit.PRECISION
    ):
        raise InterruptedAtLimitError(solution.limit)
    return solution
