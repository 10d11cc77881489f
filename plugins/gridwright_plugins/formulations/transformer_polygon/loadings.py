"""How heavily a plan loads its branches."""

from __future__ import annotations

import numpy as np

from gridwright.api import Array, PeriodReplay, Phasors
from gridwright.plugins.v1 import transformer_polygon_pb2 as pb
from gridwright_plugins.powerflow.durations import duration_curve

_ROUNDING = 1e-5


def record(
    loading: pb.BranchLoading, period: PeriodReplay, powers: dict[str, Phasors], rating: Array
) -> None:
    """Add a period to a branch's record, given its kW + j kvar by phase."""
    power = np.array(list(powers.values()))
    # A branch without a rating yet carries rounding at most, or is overloaded beyond measure.
    shares = np.abs(power) * len(powers) / np.where(rating, rating, _ROUNDING * period.typical_kw)
    worst, hours = shares.max(axis=0), period.steps.yearly_hours
    overloaded = worst > loading.loading_factor * (1 + _ROUNDING)
    loading.overloaded_hours = max(loading.overloaded_hours, hours[overloaded].sum())
    if worst.max() > loading.peak_loading or not loading.peak_at:
        phase, step = np.unravel_index(shares.argmax(), shares.shape)
        loading.peak_loading, loading.rating_kva = worst.max(), rating[int(step)]
        loading.peak_at, loading.phase = period.when(int(step)), list(powers)[phase]
        loading.is_reverse = bool(power[phase, step].real < 0)
        loading.duration_curve[:] = duration_curve(worst, hours).tolist()


def overloads(details: pb.TransformerPolygonDetails) -> list[pb.BranchLoading]:
    """Return the branches above their limit in some step, worst first."""
    over = (b for b in details.branches if b.peak_loading > b.loading_factor * (1 + _ROUNDING))
    return sorted(over, key=lambda branch: -branch.peak_loading)


def in_words(overloaded: list[pb.BranchLoading]) -> str:
    """Return the worst overloads as a phrase."""
    listed = ", ".join(f"{b.branch} to {b.peak_loading:.0%}" for b in overloaded[:10])
    return f"overloads {len(overloaded)} branch(es): {listed}{', ...' * (len(overloaded) > 10)}"
