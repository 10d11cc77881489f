"""Load that goes negative: the readings of a meter with generation behind it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gridwright.study.loads import site_load
from gridwright.system.futures.scenarios import Driver
from gridwright.v1.study_pb2 import Site, Study
from gridwright.v1.tariff_pb2 import Tariff

if TYPE_CHECKING:
    from gridwright.system.context import Context


def allows_export(tariff: Tariff) -> bool:
    """Whether a meter on this tariff may export."""
    return tariff.HasField("export") or any(p.HasField("sell_price") for p in tariff.energy)


def barring_export(study: Study, site: Site) -> str:
    """Return the tariff that keeps a site's surplus from the grid, if there is one."""
    on_the_way = filter(None, (site.tariff, study.network.tariff))
    return next((name for name in on_the_way if not allows_export(study.tariffs[name])), "")


def assured_export_kw(study: Study, site: Site) -> float:
    """Return the kW of a site's surplus that are sure of a way to the grid."""
    own, shared = (study.tariffs.get(name) for name in (site.tariff, study.network.tariff))
    if barring_export(study, site) or (shared and shared.export.HasField("max_kw")):
        return 0.0
    return own.export.max_kw if own and own.export.HasField("max_kw") else np.inf


def export_warnings(context: Context) -> Iterator[str]:
    """Yield what was assumed of a tariff's exports, where something could export."""
    study, names = context.study, set()
    for site in study.sites:
        # A barred surplus of load has a warning of its own.
        has_surplus = not barring_export(study, site) and site_load(site, context.series).min() < 0
        if has_surplus or any(asset.may_export for asset in context.assets_at[site.name]):
            names |= {site.tariff, study.network.tariff} - {""}
    for name in sorted(names):
        yield from (f"tariffs.{name}: {note}." for note in study.tariffs[name].export_notes)


def net_load_warnings(context: Context) -> Iterator[str]:
    """Yield what a plan cannot know or do where a site's load is negative."""
    for site in context.study.sites:
        load = site_load(site, context.series)[context.steps.positions]
        if not (kwh := context.steps.energy(np.maximum(-load, 0.0)).item()):
            continue
        found = f"The load of {site.name} is negative, by {kwh:,.6g} kWh a year"
        if tariff := barring_export(context.study, site):
            yield (
                f"{found}, but tariffs.{tariff} allows no export. What cannot be used behind that "
                f"meter is curtailed and earns nothing; give tariffs.{tariff}.export to export it."
            )
        is_scaled = context.scenarios.multipliers(Driver("load", site.name)) is not None
        if is_scaled or (site.load_growth and context.study.horizon.years > 1):
            yield (
                f"{found}, and what scales the load scales that surplus too. To grow only what is "
                "consumed, give the gross load, and the generation as a technology with existing_kw."
            )
