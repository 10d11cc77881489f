"""Transformer loading, voltages and the yearly energy balance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from gridwright.api import Bars, Chart, Listing, Marks, Part, Section
from gridwright.plugins.v1.lindistflow_pb2 import LindistflowDetails
from gridwright.plugins.v1.transformer_polygon_pb2 import BranchLoading, TransformerPolygonDetails
from gridwright.plugins.v1.zero_net_energy_pb2 import ZeroNetEnergyDetails
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.reports.sections.formats import details_of, number

_MOST_BARS = 32
_MOST_CURVES = 5


def sections(study: Study, result: Result) -> Iterator[Section]:
    """Yield whichever of them the result's formulations reported."""
    loading, energy = (
        details_of(result, TransformerPolygonDetails),
        details_of(result, ZeroNetEnergyDetails),
    )
    yield Section("Feeder loading", list(_loading(loading, result)), 22)
    yield Section("Voltage", list(_voltage(details_of(result, LindistflowDetails))), 24)
    rows = [[str(p.year), number(p.import_kwh), number(p.export_kwh)] for p in energy.periods]
    balance = Listing(["Year", "Imported, kWh", "Exported, kWh"], rows)
    yield Section("Zero net energy", [balance] * bool(rows), 26)


def _loading(details: TransformerPolygonDetails, result: Result) -> Iterator[Part]:
    if not details.branches:
        return
    fullest = sorted(details.branches, key=lambda branch: -branch.peak_loading)[:_MOST_BARS]
    shares = {
        name: [100 * b.peak_loading * (b.is_reverse == is_reverse) for b in fullest]
        for name, is_reverse in (("peaks on import", False), ("peaks in reverse", True))
    }
    limit = 100 * fullest[0].loading_factor
    title = "Peak loading" + f": the {_MOST_BARS} fullest" * (len(details.branches) > _MOST_BARS)
    names = [branch.branch for branch in fullest]
    yield Bars(title, "Apparent power, % of kVA rating", names, shares, [(limit, "limit")])
    curves = [
        Marks(
            b.branch, np.linspace(0, 100, len(b.duration_curve)), 100 * np.array(b.duration_curve)
        )
        for b in fullest[:_MOST_CURVES]
    ]
    curves.append(Marks("limit", [0, 100], [limit, limit], "limit"))
    yield Chart(
        "How long the fullest are loaded", "Time, % of the year", "Loading, % of rating", curves
    )
    if details.HasField("unlimited"):
        overloads = details.unlimited.overloads
        yield (
            f"A plan that ignored these ratings would cost "
            f"{number(result.objective - details.unlimited.objective)} less, and would overload "
            f"{len(overloads):,} of the {len(details.branches):,} branches."
        )
        yield _overloads(overloads)


def _overloads(branches: Sequence[BranchLoading]) -> Listing:
    rows = [
        [
            b.branch,
            b.peak_at,
            number(b.rating_kva),
            f"{b.peak_loading:.0%}",
            number(b.overloaded_hours),
        ]
        for b in branches
    ]
    return Listing(["Branch", "Peak", "Rating, kVA", "Loading", "Hours over"], rows, 2)


def _voltage(details: LindistflowDetails) -> Iterator[Part]:
    nodes = details.nodes
    if not nodes:
        return
    depth = [node.depth for node in nodes]
    ends = [min(depth), max(depth), np.nan] * 2
    [((low, high), _)] = Counter((n.min_voltage, n.max_voltage) for n in nodes[::-1]).most_common(1)
    marks = [
        Marks("highest", depth, [node.highest for node in nodes], "points", colour=1, radii=3.0),
        Marks("lowest", depth, [node.lowest for node in nodes], "points", colour=0, radii=3.0),
        Marks("limits at most buses", ends, [low] * 3 + [high] * 3, "limit"),
    ]
    title = "The range at each bus and phase" + ", by the linear model" * (not details.is_ac)
    yield Chart(title, "Branches from the source", "Voltage, per unit", marks, from_zero=False)
    rows = [
        [f"{n.bus} {n.phase}", n.lowest_at, n.highest_at, f"{n.lowest:.4f}", f"{n.highest:.4f}"]
        for n in nodes
        if n.binding
    ]
    header = ["Bus", "Lowest in", "Highest in", "Lowest", "Highest"]
    yield Listing(header, rows, 3, "Where voltage limits the plan")
