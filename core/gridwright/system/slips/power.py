"""Ratings and sizes that are a sliver of their load, as when MW are given for kW."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gridwright.study.loads import site_load
from gridwright.system.network.ratings import rating_holders, rating_keys
from gridwright.system.network.topology import bus_of
from gridwright.v1.network_pb2 import Branch

if TYPE_CHECKING:
    from gridwright.system.context import Context

_LOAD_PER_RATING = 100.0
_LOAD_PER_SIZE = 300.0
_FEW_KW = 10.0
_MOST_WARNINGS = 5
_REMEDY = "Multiply a figure in {} by 1,000; or, if the load is in W, give its series `unit: w`."


def rating_warnings(context: Context) -> Iterator[str]:
    """Yield the ratings that could carry under a hundredth of the load that they feed."""
    loads = _loads_fed(context)
    found = [
        f"network.branches[{number}].{key} ({branch.name}) is {rating:g}, but the load that it "
        f"feeds peaks at {loads[branch.name]:,.0f} kW. {_REMEDY.format('MW or MVA')}"
        for number, branch in enumerate(context.study.network.branches)
        for key, rating in _ratings(branch).items()
        if 0 < rating * _LOAD_PER_RATING < loads.get(branch.name, 0.0)
    ]
    yield from found[:_MOST_WARNINGS]
    if (more := len(found) - _MOST_WARNINGS) > 0:
        yield f"network.branches: {more:,} more ratings are as far below their load; check them all."


def size_warnings(context: Context) -> Iterator[str]:
    """Yield the limits and existing sizes that are too small to matter at their site."""
    for site in context.study.sites:
        stated = [
            (asset, f"{prefix}_{size.name}", amount)
            for asset in context.assets_at[site.name]
            for size in asset.sizes.values()
            for prefix, amount in (("max", size.maximum), ("existing", size.existing))
            if size.name in ("kw", "kwh") and 0 < amount < math.inf
            if prefix == "max" or not size.per
        ]
        peak = float(site_load(site, context.series).max()) if stated else 0.0
        small = [entry for entry in stated if entry[2] * _LOAD_PER_SIZE < peak]
        # A region may well have one small plant among its large ones.
        suspects = [entry for entry in small if len(small) == len(stated) or entry[2] < _FEW_KW]
        for asset, key, amount in {entry[0]: entry for entry in reversed(suspects)}.values():
            yield (
                f"{asset.path}.{key} ({asset.label.place}) is {amount:g}, but the site's load "
                f"peaks at {peak:,.0f} kW. {_REMEDY.format('MW or MWh')}"
            )


def _ratings(branch: Branch) -> dict[str, float]:
    return {
        f"{path}.{key}".lstrip("."): getattr(holder, key)
        for path, holder in rating_holders(branch)
        for key in rating_keys(holder)
    }


def _loads_fed(context: Context) -> dict[str, float]:
    """Return the sum of the peaks beyond each branch; on a loop, its share of those at an end."""
    topology = context.topology
    beyond: dict[str, float] = defaultdict(float)
    for site in context.study.sites if topology.closed else ():
        beyond[bus_of(site)] += max(float(site_load(site, context.series).max()), 0.0)
    total, fed = sum(beyond.values()), {}
    for branch, near, far in topology.twigs:
        # Without a source, a far end with no load is a plant that feeds the rest.
        fed[branch.name] = beyond[far] or (0.0 if topology.source else total)
        beyond[near] += beyond[far]
    beyond.pop(topology.source, None)
    ends = [bus for branch in topology.meshed for bus in (branch.from_bus, branch.to_bus)]
    meeting = Counter(ends)
    for branch in topology.meshed:
        fed[branch.name] = max(beyond[b] / meeting[b] for b in (branch.from_bus, branch.to_bus))
    return fed
