"""A meter that exports only its surplus: exports ≤ max(exportable output − load, 0).

That takes a binary in each step. Their relaxation is weak while the size of the solar is open, and
nearly exact once it is known. So the master also picks a range for that size, with a few binaries.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridwright.algebra.expression import Array, Expr, Mask
from gridwright.model.block import BlockScope
from gridwright.model.capacity import AssetPlanning
from gridwright.model.export_limits import meters_with, most_in_service, require_limits
from gridwright.model.planning import Planning
from gridwright.system.asset import Asset
from gridwright.system.futures.tree import Stage
from gridwright.system.streams import EXPORT
from gridwright.system.tariffs.exports import own_load, sites_behind, solar_behind
from gridwright.system.tariffs.rates import Rates
from gridwright.system.unit_scope import UnitScope

HAS_SURPLUS, PASSES_A_SIZE = "has a surplus", "solar passes a size"
_MOST_RANGES, _FEWEST_RANGES, _RANGES_IN_ALL = 48, 12, 300
_SPAN = (0.2, 10.0)
"""In peak loads: the sizes of solar at which most steps begin to have a surplus."""


@dataclass(frozen=True, eq=False)
class SolarRanges:
    """max(kW − each of some sizes, 0), for the largest array behind a meter."""

    asset: Asset
    sizes: Array
    """Rising from 0 to the most that it can be."""
    beyond: list[list[Expr]]
    """By stage and size, at each node."""


def choose_ranges(
    planning: Planning, assets: Mapping[Asset, AssetPlanning]
) -> dict[str, SolarRanges]:
    """Return the ranges at each meter where other output could take the place of solar."""
    context, found = planning.context, {}
    count = _RANGES_IN_ALL // sum(len(stage.nodes) for stage in context.stages)
    for site, _ in meters_with(context.study, "surplus_only"):
        behind = context.assets_at[site] if site else context.assets
        arrays = [
            asset
            for asset in solar_behind(context, site)
            if asset.may_export and asset.technology.unmanaged_kw(context.stages[0]) is not None
        ]
        if not arrays or all(asset.may_export for asset in behind):
            continue
        asset = max(arrays, key=lambda each: most_in_service(assets[each]))
        if not asset.spec.existing_kw < (most := most_in_service(assets[asset])) < math.inf:
            continue
        # These depend on no modelled day, so that a plan can be replayed on others.
        peak = sum(context.typical_kw(s.name) for s in context.study.sites if site in ("", s.name))
        highest = min(_SPAN[1] * peak, most)
        lowest = min(_SPAN[0] * peak, highest / 4)
        inner = np.geomspace(lowest, highest, np.clip(count, _FEWEST_RANGES, _MOST_RANGES))
        sizes = np.concatenate([[0.0], inner[inner < most * (1 - 1e-6)], [most]])
        own = planning.owned_by(site=site)
        found[site] = SolarRanges(
            asset, sizes, [_beyond(own, s, asset, sizes) for s in context.stages]
        )
    return found


def _beyond(planning: Planning, stage: Stage, asset: Asset, sizes: Array) -> list[Expr]:
    """The kW fill each range in turn: width × passes the next ≤ kW in it ≤ width × passes this."""
    kw, typical = asset.technology.unmanaged_kw(stage), float(np.median(sizes))
    assert kw is not None
    beyond, passes = [Expr.of(kw)], [Expr.of(1.0)]
    for size in sizes[1:-1]:
        room = sizes[-1] - size
        beyond.append(planning.variable("solar beyond a size", stage, upper=room, typical=typical))
        passes.append(planning.variable(PASSES_A_SIZE, stage, upper=1.0, integer=True))
    beyond.append(Expr.of(0.0, len(stage.nodes)))
    passes.append(Expr.of(0.0))
    for number, width in enumerate(np.diff(sizes)):
        inside = beyond[number] - beyond[number + 1]
        planning.require("solar fills a range", stage, inside >= passes[number + 1] * width)
        planning.require("solar within a range", stage, inside <= passes[number] * width)
    return beyond


def export_only_surplus(scope: BlockScope, rates: Rates, exports: Expr) -> None:
    """exports ≤ exportable − load × b, and exports ≤ most × b.

    Only output that may not be exported can break the rule, by serving the load in its place.
    """
    sites, size = sites_behind(scope), len(scope.steps)
    made = (f for site in sites for f in site.flows if f.is_output and not f.reduces_load)
    if all(flow.asset and flow.asset.may_export for flow in made):
        return
    exportable = Expr.add_up((site.exportable() for site in sites), size)
    load = Expr.add_up(map(own_load, sites), size)
    least_load, most_load = (np.maximum(kw, 0.0) for kw in scope.range_of(load))
    most = np.minimum(scope.range_of(exportable)[1] - least_load, scope.range_of(exports)[1])
    scope.require("no surplus", exports <= 0.0, most <= 0, stream=EXPORT)
    either = (most > 0) & (most_load > 0)
    require_limits(scope, rates, "surplus_only", (most + most_load)[either])
    has_surplus = scope.variable(HAS_SURPLUS, upper=either, integer=True)
    scope.draft.surpluses.append((has_surplus[either], (exportable - load)[either]))
    slack = (1.0 - has_surplus) * np.where(either, most_load, 0.0)
    scope.require("surplus only", exports <= exportable - load + slack, most > 0, stream=EXPORT)
    room = has_surplus * np.where(either, most, 0.0)
    scope.require("export only a surplus", exports <= room, either, stream=EXPORT)
    if ranges := (scope.draft.normal or scope.draft).solar_ranges.get(scope.label.site):
        _limit_by_size(scope, ranges, exports, least_load, either)


def _limit_by_size(
    scope: BlockScope, ranges: SolarRanges, exports: Expr, load: Array, steps: Mask
) -> None:
    """exports ≤ output per kW × max(kW − the kW that meet the load, 0), between two of the sizes."""
    sites, asset, sizes = sites_behind(scope), ranges.asset, ranges.sizes
    flows = (f for site in sites for f in site.flows if f.is_output and not f.reduces_load)
    others = [f.kw for f in flows if f.asset and f.asset.may_export and f.asset is not asset]
    others += [np.maximum(-site.load, 0.0) for site in sites]
    unmet = load - scope.range_of(Expr.add_up(others, len(load)))[1]
    unit = UnitScope(scope.context, scope.period, asset.label, [], scope.contingency)
    unit.open_unit(asset, next(site for site in sites if site.label.site == asset.label.site))
    per_kw = asset.technology.unmanaged_output(unit, 0)
    if per_kw is None or not (steps := steps & (per_kw > 0) & (unmet > 0)).any():
        return
    place = np.interp(unmet / np.where(steps, per_kw, 1.0), sizes, np.arange(len(sizes)))
    below = np.minimum(place.astype(np.int64), len(sizes) - 2)
    beyond = Expr.add_up(
        scope.at_node(kw).sum_by(np.array([number]), len(sizes))
        for number, kw in enumerate(ranges.beyond[scope.period.stage.index])
    )
    surplus = (beyond[below] * (1.0 + below - place) + beyond[below + 1] * (place - below)) * per_kw
    scope.require("surplus at this size", exports <= surplus, steps, stream=EXPORT)
