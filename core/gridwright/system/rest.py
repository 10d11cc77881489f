"""What a technology needs on the days when it has nothing to do."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Rest:
    """It may stand idle for any time without losing anything, and may always deliver less.

    Amounts hold for any size that the study allows.
    """

    rebound_kw: float = 0.0
    """The most that it adds to the load in the step after it has worked."""
    refill_kw: float = 0.0
    """The most that it draws to become ready again."""
    refill_hours: float = 0.0
    """How long that takes at its full kW."""
