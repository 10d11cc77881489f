"""Limits on what a meter exports, and on the solar that it may net-meter."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gridwright.algebra.expression import Array, Numbers
from gridwright.system.asset import Asset
from gridwright.system.scope import PeriodScope, SiteScope
from gridwright.system.tariffs.rates import Rates
from gridwright.v1.tariff_pb2 import Export

if TYPE_CHECKING:
    from gridwright.system.context import Context


def most_kw(export: Export) -> float:
    """Return the most that a meter may export in a step."""
    return export.max_kw if export.HasField("max_kw") else math.inf


def sites_behind(scope: PeriodScope) -> list[SiteScope]:
    """Return the sites behind a meter, given the scope of a site or of the whole network."""
    return [scope] if isinstance(scope, SiteScope) else list(getattr(scope, "sites", {}).values())


def own_load(site: SiteScope) -> Any:
    """Return the load that is left to serve, with what is drawn by all but storage."""
    suppliers = {flow.asset for flow in site.flows if flow.is_output and flow.asset}
    drawn = (f.kw for f in site.flows if not f.is_output and f.asset and f.asset not in suppliers)
    return sum(drawn, site.served_load())


def allowed_exports(rates: Rates, exportable: Numbers, sites: Iterable[SiteScope]) -> Array:
    """Return the most that a meter may export in each step, given its sites' flows as numbers."""
    export = rates.tariff.export
    most = np.minimum(exportable if rates.may_export else 0.0, most_kw(export))
    if export.surplus_only:
        surplus = sum(site.exportable() - own_load(site) for site in sites)
        most = np.minimum(most, np.maximum(surplus, 0.0))
    return np.asarray(most)


def solar_behind(context: Context, site: str) -> list[Asset]:
    """Return what counts towards net_metering_max_kw at a site's meter, or at the network's."""
    assets = context.assets_at[site] if site else context.assets
    return [asset for asset in assets if asset.technology.exports_by_default]


def least_excess(export: Export) -> float:
    """Return the kW by which a plan must pass net_metering_max_kw, so that rounding cannot."""
    return max(1e-3, 1e-5 * export.net_metering_max_kw)


def rates_with(scope: PeriodScope, name: str, kw_of: Callable[[Asset], float]) -> Rates:
    """Return a meter's rates, on the side of net_metering_max_kw where its solar puts it."""
    export = scope.context.study.tariffs[name].export
    if not export.HasField("net_metering_max_kw"):
        return Rates(scope, name)
    kw = sum(map(kw_of, solar_behind(scope.context, scope.label.site)))
    return Rates(scope, name, kw > export.net_metering_max_kw + least_excess(export) / 2)
