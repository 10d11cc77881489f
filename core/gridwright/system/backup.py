"""What a technology could give in an outage that comes without warning."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gridwright.algebra.expression import Numbers


@dataclass(frozen=True, eq=False)
class Backup:
    """Amounts are numbers, or arrays over the steps. Energy is counted as it would be delivered."""

    kw: Numbers
    """The most that it can give in each step."""
    kwh: Numbers = math.inf
    """The most that it can give in all, in an outage that begins with each step."""
    source: str = ""
    """The kind of its output, such as `solar`."""
    full_kwh: float = 0.0
    """Of a store: the most that `kwh` can be recharged to, at up to `kw`."""
    round_trip: float = 1.0
    """The share of what a store takes that it gives back."""
    charge_from: str = ""
    """The only kind of output that may recharge it. Default: any."""
    kept_per_hour: float = 1.0
    """The share of a store's energy that is left after an hour."""
    floor_kwh: float = 0.0
    """Energy that a store holds below what it can give. It leaks too."""
