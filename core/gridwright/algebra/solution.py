"""What a solve is asked to respect, and what it returns."""

from __future__ import annotations

import enum
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from gridwright.algebra.expression import Array


class Status(enum.Enum):
    """What a solve established."""

    OPTIMAL = enum.auto()
    FEASIBLE = enum.auto()
    INFEASIBLE = enum.auto()
    UNBOUNDED = enum.auto()
    NO_SOLUTION = enum.auto()


class Limit(enum.Enum):
    """Which limit ended a solve."""

    TIME = enum.auto()
    CANCELLED = enum.auto()
    STALLED = enum.auto()
    PRECISION = enum.auto()
    """The numbers are too far apart for a proof."""


def _never() -> bool:
    return False


def _ignore(objective: float, bound: float) -> None:
    return None


@dataclass(frozen=True)
class Limits:
    """When a solve may stop, and when it must."""

    gap: float = 1e-4
    deadline: float = math.inf
    """On the clock of `time.monotonic`."""
    cancelled: Callable[[], bool] = _never
    on_bounds: Callable[[float, float], None] = _ignore
    """Hears the best objective and bound as they improve, from solvers that tell."""
    cutoff: float = math.inf
    """A solver may give up, with `NO_SOLUTION`, once its bound has reached this."""
    careful: bool = False
    """Whether an earlier answer failed its proof, so that precision matters more than speed."""

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def reached(self) -> Limit | None:
        """Return the limit that calls for stopping now, if any."""
        if self.cancelled():
            return Limit.CANCELLED
        return Limit.TIME if time.monotonic() >= self.deadline else None


@dataclass(frozen=True, eq=False)
class Solution:
    """A backend's answer."""

    status: Status
    values: Array | None = None
    objective: float = math.inf
    bound: float = -math.inf
    """Proven, or minus infinity."""
    duals: Array | None = None
    """The rise in the objective for each unit by which a row's binding side is raised.
    With `INFEASIBLE`, any that are given combine the rows into one that cannot be met."""
    limit: Limit | None = None
    interior: bool = False
    """Whether the values may lie between optimal vertices."""
    solver: str = ""
    notes: tuple[str, ...] = ()
    basis: object = None
    """What the session that found it needs to start from it again."""
    word_of: str = ""
    """Set by `Solver`: who vouches for a bound that no duals prove. Empty if duals do."""


def relative_gap(objective: float, bound: float) -> float:
    """Return (objective − bound) / |objective|, or infinity where either is missing."""
    if not (math.isfinite(objective) and math.isfinite(bound)):
        return math.inf
    if objective - bound <= 1e-9:
        return 0.0
    return (objective - bound) / max(abs(objective), 1e-9)
