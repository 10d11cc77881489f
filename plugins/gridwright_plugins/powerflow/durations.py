"""How long a loading lasts."""

from __future__ import annotations

import numpy as np

from gridwright.api import Array

_CURVE_POINTS = np.linspace(0.0, 1.0, 21)


def duration_curve(values: Array, hours: Array) -> Array:
    """Return the values that are exceeded for 0%, 5%, ... 100% of the time."""
    order = np.argsort(-values)
    elapsed = hours[order].cumsum()
    positions = np.searchsorted(elapsed, _CURVE_POINTS * elapsed[-1])
    return values[order][np.minimum(positions, len(order) - 1)].round(4)
