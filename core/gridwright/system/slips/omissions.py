"""Costs that were left out, so that something comes free."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gridwright.study.loads import site_load
from gridwright.system.asset import Asset

if TYPE_CHECKING:
    from gridwright.system.context import Context

_MOST_NAMED = 3


def free_energy_warnings(context: Context) -> Iterator[str]:
    """Yield the sites that draw on the grid without paying.

    A study of wires alone has no use for a tariff, nor has the background load on a feeder.
    """
    study, network = context.study, context.study.network
    is_self_supplied = study.HasField("network") and not network.source_bus
    if network.tariff or is_self_supplied or any(f.prices_energy for f in context.formulations):
        return
    is_one_unused = bool(set(study.tariffs) - {site.tariff for site in study.sites})
    free = []
    for number, site in enumerate(study.sites):
        assets = context.assets_at[site.name]
        is_customer = site_load(site, context.series).any() or (assets and not network.branches)
        if site.tariff or not is_customer:
            continue
        sells_energy = any(asset.may_export for asset in assets)
        expects_one = is_one_unused or sells_energy or (assets and study.tariffs)
        if expects_one or not network.branches:
            free.append(f"sites[{number}] ({site.name})")
    if free:
        more = f" and {len(free) - _MOST_NAMED:,} more" if len(free) > _MOST_NAMED else ""
        has = "has" if len(free) == 1 else "have"
        known = f" ({', '.join(sorted(study.tariffs)[:_MOST_NAMED])})" if study.tariffs else ""
        yield (
            f"{', '.join(free[:_MOST_NAMED])}{more} {has} no tariff, so energy from the grid is "
            f"free there. Set `tariff` to one of `tariffs`{known}; a price of 0 says it is meant."
        )


def free_capacity_warnings(context: Context) -> Iterator[str]:
    """Yield the equipment that the plan may build for nothing."""
    for asset in context.assets:
        spec = asset.spec
        costs = [spec.fixed_cost, spec.om_per_kw_year, *(s.om_per_kw_year for s in spec.om_by_age)]
        costs += [size.cost for size in asset.sizes.values()]
        if asset.technology.is_equipment and not any(costs) and _may_grow(context, asset):
            keys = " or ".join(f"cost_per_{name}" for name in asset.sizes if name in ("kw", "kwh"))
            yield (
                f"{asset.path} ({asset.label.place}) has no cost to build, so the plan takes any "
                f"amount for free. Give {keys or 'its cost'}; if it is already there, give "
                "existing_kw and the same max_kw."
            )


def _may_grow(context: Context, asset: Asset) -> bool:
    """Whether the plan chooses a build, with room above what exists."""
    if any(size.maximum <= size.existing for size in asset.sizes.values()):
        return False
    return any(
        asset.may_build(stage)
        and asset.build_limit(stage) > 0
        and all(np.isnan(size).any() for size in context.fixed.built(asset, stage).values())
        for stage in context.stages
    )
