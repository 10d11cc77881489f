"""What an audit has found so far."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridwright.algebra.expression import Numbers
from gridwright.v1.result_pb2 import Violation

TOLERANCE = 1e-5
"""A miss counts when it is above this share of the magnitudes involved."""


class Findings:
    """Counts checks, and keeps the worst miss of each that fails."""

    def __init__(self) -> None:
        self.checks = 0
        self.warnings: dict[str, str] = {}
        """By topic, so that each is said once."""
        self._misses: list[tuple[float, Violation]] = []

    @property
    def violations(self) -> list[Violation]:
        """Worst first."""
        return [violation for _, violation in sorted(self._misses, key=lambda miss: -miss[0])]

    def fail(self, violation: Violation) -> None:
        """Record a miss that is the cause of others, and so comes before them."""
        self._misses.append((np.inf, violation))

    def at_most(
        self,
        check: str,
        place: str,
        when: Callable[[int], str],
        value: Numbers,
        limit: Numbers,
        typical: float,
    ) -> None:
        """Check value ≤ limit, element by element. NaN fails."""
        values, limits = np.broadcast_arrays(np.atleast_1d(value), limit)
        self.checks += values.size
        magnitude = np.maximum(typical, np.minimum(np.abs(values), np.abs(limits)))
        share = (values - limits) / magnitude
        if not (share <= TOLERANCE).all():
            worst = int(np.nan_to_num(share, nan=np.inf).argmax())
            found, allowed, time = float(values[worst]), float(limits[worst]), when(worst)
            message = f"{check} fails for {place} in {time}: {found:,.7g} against {allowed:,.7g}."
            violation = Violation(
                check=check, place=place, when=time, excess=found - allowed, message=message
            )
            self._misses.append((float(np.nan_to_num(share[worst], nan=np.inf)), violation))
