"""Weighs a tariff's energy price against the study's other money.

A cost over the energy price is a number of kWh, which no currency changes. Where most costs are off
the same way, the price is the suspect; otherwise each of those costs is.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gridwright.system.asset import Asset
from gridwright.system.slips.tariffs import PER_KWH

if TYPE_CHECKING:
    from gridwright.system.context import Context

# In kWh at the energy price. A kW of solar is worth about 10,000, a kWh of battery 2,500, and a
# kW of monthly demand 100. Each range ends well short of where a slip of 1,000 would land.
_CAPITAL_PER_KW = (150.0, 1e6)
_CAPITAL_PER_KWH = (30.0, 3e5)
_DEMAND_CHARGE = (1.0, 1e4)
_MONTHLY_CHARGE = (1.0, math.inf)
_UNSERVED_ENERGY = (0.2, math.inf)
_MOST_VARIABLE_OM = 20.0
_MEANS_NEVER = 1e3
"""A cost this many times past its range is a way to forbid something, and no slip."""


@dataclass(frozen=True)
class _Figure:
    place: str
    amount: float
    unit: str
    usual_kwh: tuple[float, float]
    remedy: str
    only_accuses: bool = False
    """Its range is so wide that lying inside it says nothing for the price."""

    def side(self, price: float) -> int:
        """Return −1 if it is too small beside the price, 1 if too large, and otherwise 0."""
        kwh, (least, most) = self.amount / price, self.usual_kwh
        return int(most < kwh < most * _MEANS_NEVER) - int(kwh < least)

    def beside(self, price: float) -> str:
        kwh = self.amount / price
        worth = f"{kwh:,.0f}" if kwh >= 10 else f"{kwh:.2g}"
        return f"{self.place} is {self.amount:g} {self.unit}, the price of {worth} kWh"


def has_other_money(context: Context, name: str) -> bool:
    """Whether a tariff's energy price has a demand charge or a capital cost to be weighed against."""
    study = context.study
    sites = [site for site in study.sites if (site.tariff or study.network.tariff) == name]
    sizes = (size for s in sites for a in context.assets_at[s.name] for size in a.sizes.values())
    return bool(study.tariffs[name].demand) or any(size.cost > 0 for size in sizes)


def money_warnings(context: Context, name: str, price: float) -> Iterator[str]:
    """Yield where a tariff's mean energy price and the costs behind its meters do not fit."""
    if not price:
        return
    study, energy = context.study, f"tariffs.{name}.energy"
    sites = [site for site in study.sites if (site.tariff or study.network.tariff) == name]
    assets = [a for s in sites for a in context.assets_at[s.name] if a.technology.is_equipment]
    # A study that counts only part of a year has capital costs to match.
    share = min(float(context.steps.yearly_hours.sum()) / 8760, 1.0)
    figures = [figure for asset in assets for figure in _capital(asset, share)]
    figures += _charges(context, name)
    figures += [
        _Figure(
            f"the unserved_energy_price of site {site.name}",
            site.unserved_energy_price,
            "a kWh",
            _UNSERVED_ENERGY,
            "It is per kWh, and load is dropped wherever that is cheaper than energy.",
            only_accuses=True,
        )
        for site in sites
    ]
    figures = [f for f in figures if f.amount > 0 and (f.side(price) or not f.only_accuses)]
    for side, verdict in ((-1, "high"), (1, "low")):
        odd = [figure for figure in figures if figure.side(price) == side]
        if 2 * len(odd) > len(figures):
            remedy = PER_KWH if side < 0 else "Prices are per kWh: check its `unit` and `scale`."
            yield (
                f"{energy} averages {price:g} a kWh, which looks far too {verdict}: "
                f"{odd[0].beside(price)}. {remedy} If the price is right, check that cost. "
                f"{odd[0].remedy}"
            )
        else:
            for figure in odd:
                size = "little" if side < 0 else "much"
                yield f"{figure.beside(price)} at {energy}, which is far too {size}. {figure.remedy}"
    for asset in assets:
        if (rate := asset.spec.om_per_kwh) > _MOST_VARIABLE_OM * price:
            yield (
                f"{asset.path}.om_per_kwh ({asset.label.place}) is {rate:g}, {rate / price:,.0f} "
                f"times {energy}. It is per kWh: divide a cost per MWh by 1,000."
            )


def _capital(asset: Asset, share: float) -> Iterator[_Figure]:
    """Yield the cost that sets its price: per kWh if it has one, since its kW may then be cheap."""
    for name, unit, (least, most) in (
        ("kwh", "Wh", _CAPITAL_PER_KWH),
        ("kw", "W", _CAPITAL_PER_KW),
    ):
        if (size := asset.sizes.get(name)) and size.cost > 0:
            remedy = (
                f"Capital costs are per k{unit}: multiply one per {unit} by 1,000, "
                f"or divide one per M{unit}."
            )
            place = f"{asset.path}.cost_per_{name} ({asset.label.place})"
            yield _Figure(place, size.cost, f"a k{unit}", (least * share, most), remedy)
            return


def _charges(context: Context, name: str) -> Iterator[_Figure]:
    tariff, path = context.study.tariffs[name], f"tariffs.{name}"
    # Small riders are common, so the dearest charge speaks for them all.
    prices = [max([c.price, *(tier.price for tier in c.tiers)]) for c in tariff.demand]
    if prices:
        place = f"{path}.demand[{prices.index(max(prices))}].price"
        remedy = "Demand charges are per kW and month, not per W, MW or day."
        yield _Figure(place, max(prices), "a kW", _DEMAND_CHARGE, remedy)
    monthly = tariff.fixed.per_day * 30 + tariff.fixed.per_month + tariff.fixed.per_year / 12
    remedy = "Fixed charges are in the same money as prices."
    yield _Figure(f"{path}.fixed", monthly, "a month", _MONTHLY_CHARGE, remedy, only_accuses=True)
