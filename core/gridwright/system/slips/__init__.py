"""Warnings of slips of unit. Most rest on ratios inside the study, so they hold in any currency."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gridwright.algebra.program import Label
from gridwright.system.scope import PeriodScope, SiteScope
from gridwright.system.slips.forecast import hidden_peak_warnings, megawatt_warnings
from gridwright.system.slips.money import has_other_money, money_warnings
from gridwright.system.slips.omissions import free_capacity_warnings, free_energy_warnings
from gridwright.system.slips.power import rating_warnings, size_warnings
from gridwright.system.slips.series import load_warnings, noon_warnings, unstated_price_warnings
from gridwright.system.slips.shares import share_warnings
from gridwright.system.slips.tariffs import mean_energy_price, price_warnings
from gridwright.system.unit_scope import UnitScope

if TYPE_CHECKING:
    from gridwright.system.context import Context
    from gridwright.system.futures.tree import Period


def slip_warnings(context: Context) -> Iterator[str]:
    """Yield the numbers that look to be in the wrong unit, or left out by mistake."""
    study = context.study
    scope = PeriodScope(context, context.periods[0], Label(), [])
    in_use = sorted({study.network.tariff, *(site.tariff for site in study.sites)} - {""})
    prices = {name: mean_energy_price(scope, name) for name in in_use}
    for name in in_use:
        found = [*price_warnings(scope, name, prices), *money_warnings(context, name, prices[name])]
        # A price is judged by its own size only where no ratio can speak for it.
        is_judged = found or has_other_money(context, name)
        yield from found if is_judged else unstated_price_warnings(context, name)
    yield from load_warnings(study)
    yield from noon_warnings(context)
    yield from free_energy_warnings(context)
    yield from free_capacity_warnings(context)
    yield from rating_warnings(context)
    yield from size_warnings(context)
    yield from share_warnings(study)
    yield from hidden_peak_warnings(context)
    yield from megawatt_warnings(context)
    yield from _technology_warnings(context, prices)


def flow_warnings(context: Context) -> Iterator[str]:
    """Yield only the slips that bear on loads and ratings, for what looks at no money."""
    yield from load_warnings(context.study)
    yield from noon_warnings(context)
    yield from rating_warnings(context)
    yield from share_warnings(context.study)
    yield from megawatt_warnings(context)


def _technology_warnings(context: Context, prices: dict[str, float]) -> Iterator[str]:
    """Ask each technology about each set of series, until one draws a warning."""
    periods: dict[object, Period] = {}
    for period in context.periods:
        periods.setdefault(tuple(sorted(period.swaps.items())), period)
    for spec in context.study.sites:
        price = prices.get(spec.tariff or context.study.network.tariff, 0.0)
        unwarned = list(context.assets_at[spec.name])
        for period in periods.values():
            if not unwarned:
                break
            site = SiteScope(context, period, Label(site=spec.name), [])
            site.open_site(spec)
            for asset in list(unwarned):
                unit = UnitScope(context, period, asset.label, [])
                unit.open_unit(asset, site)
                if found := list(asset.technology.warnings(unit, price)):
                    unwarned.remove(asset)
                    yield from (f"{asset.path} ({asset.label.place}): {text}" for text in found)
