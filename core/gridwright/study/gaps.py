"""Fills a series' missing values, and says how much was filled."""

from __future__ import annotations

import numpy as np

from gridwright.algebra.expression import Array, Mask
from gridwright.v1.series_pb2 import Series

_DAY = 1440
_LONGEST_LINE = 6 * 60
"""Minutes. A straight line through more than this misses part of the day's shape."""


def filled(values: Array, series: Series) -> Array:
    """Return values with their gaps filled as `series.gaps` says. Some must be known."""
    values, day = values.copy(), _DAY // series.step_minutes
    for period in (7 * day, day, 1) if series.gaps == Series.GAPS_SIMILAR_DAYS else (1,):
        for phase in np.unique(np.flatnonzero(np.isnan(values)) % period):
            alike = values[phase::period]
            if len(known := np.flatnonzero(~np.isnan(alike))):
                alike[:] = np.interp(np.arange(len(alike)), known, alike[known])
    return values


def filling_note(is_missing: Mask, series: Series) -> str:
    """Return how many of some consecutive steps are filled, and in how long a run."""
    edges = np.flatnonzero(np.diff(np.r_[False, is_missing, False]))
    runs = edges[1::2] - edges[::2]
    is_line, longest = series.gaps == Series.GAPS_INTERPOLATE, runs.max() * series.step_minutes
    length = f"{longest / 60:g} hour(s)" if longest < 2 * _DAY else f"{longest / _DAY:.3g} days"
    spread = "one run of" if len(runs) == 1 else f"{len(runs):,} runs of up to"
    how = "interpolated" if is_line else "filled from similar days"
    note = f"{runs.sum():,} of {len(is_missing):,} steps are {how}, in {spread} {length}"
    if is_line and longest > _LONGEST_LINE:
        note += "; a straight line loses the day's shape, which `gaps: similar_days` keeps"
    return note
