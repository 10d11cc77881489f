"""A tariff laid on the modelled steps. Arrays by month run over `Steps.billing`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gridwright.algebra.expression import Array, Indices, Mask
from gridwright.system.futures.scenarios import Driver
from gridwright.system.net_load import allows_export
from gridwright.system.scope import PeriodScope, SiteScope
from gridwright.system.tariffs.bank import Bank
from gridwright.system.tariffs.windows import Windows
from gridwright.v1 import tariff_pb2 as pb


@dataclass(frozen=True, eq=False)
class EnergyTier:
    """Adds `rise` to the price of a month's kWh in some steps, beyond a threshold."""

    rise: float
    steps: Mask
    kwh: Array
    """By month."""
    kwh_per_kw: float
    """What each kW of the month's peak adds to the threshold."""
    most_kwh_per_kw: float
    """The threshold is at most this for each kW of that peak, unless this is 0."""
    floors: list[Floor]
    """Under that peak."""


@dataclass(frozen=True, eq=False)
class Floor:
    """A ratchet: each of some months is billed for at least a share of others' peaks."""

    share: float
    steps: Mask
    looks_at: Mask
    """By the month billed, and the month whose peak counts."""


@dataclass(frozen=True, eq=False)
class DemandWindow:
    """The steps whose monthly peak is billed."""

    price: float
    """Below 0 for a credit."""
    steps: Mask
    months: Indices
    """Those that are billed."""
    tiers: list[tuple[float, float]]
    """The kW beyond which the price rises, and by how much."""
    floors: list[Floor]
    is_yearly: bool = False
    """One peak over all its steps is billed, in its one month."""


class Rates:
    """A tariff's first-year prices in one period, and how they grow."""

    def __init__(self, scope: PeriodScope, name: str, is_too_large: bool = False) -> None:
        """`is_too_large` gives those of a meter with more solar than net metering allows."""
        self.name, tariff = name, scope.context.study.tariffs[name]
        self.tariff = tariff = _without_net_metering(tariff) if is_too_large else tariff
        export = tariff.export
        self.months = months = scope.steps.billing
        self._windows = Windows(tariff, scope.steps)
        years = scope.period.stage.years - 1 + tariff.escalate_first_year
        self.escalation: Array = np.power(1.0 + tariff.escalation, years)
        own = export.escalation if export.HasField("escalation") else tariff.escalation
        self.surplus_escalation: Array = np.power(1.0 + own, years)
        self.export_escalation = self.escalation if export.net_metering else self.surplus_escalation
        self.import_drivers = (Driver("import_price", name),)
        self.is_capped = (
            export.capped_at_energy_charges or export.net_metering
        ) and not export.bank_kwh
        """Whether a year's credit stops at its energy charges."""
        self._price_energy(scope)
        self._price_exports(scope)
        is_banked = export.bank_kwh and not scope.contingency
        self.bank = Bank(name, tariff, scope.steps, self.energy_price) if is_banked else None
        self.pooled_bank = self.bank
        """That whose last kWh earn the surplus price. As in SAM, it pools all the periods."""
        if self.bank is not None and len(self.bank) > len(months) and export.surplus_price:
            self.pooled_bank = Bank(
                name, pb.Tariff(export=export), scope.steps, 0 * self.energy_price
            )
        self.credit_order: Indices = np.arange(len(months))
        """The months in the order in which credit passes through them. The last one settles."""
        if export.true_up_month or export.bank_kwh:
            self.credit_order = np.argsort((months.numbers - (export.true_up_month or 12) - 1) % 12)
        self.import_growth = scope.growth(*self.import_drivers)
        """By the period's scenarios and years, without escalation."""
        drift = self.export_escalation / self.escalation
        self.export_growth = scope.growth(*self.export_drivers) * drift
        """The same, with what exports' own escalation adds to the tariff's."""
        self.intervals = self._windows.demand_intervals()
        self.demand = list(self._demand_windows())
        fixed, least = tariff.fixed, tariff.minimum
        self.fixed: Array = fixed.per_day * months.days + months.bills * (
            fixed.per_month + fixed.per_year / 12
        )
        self.monthly_minimum: Array | None = None
        self.yearly_minimum: float | None = least.per_year * months.bills.sum() / 12 or None
        if least.per_day or least.per_month:
            by_month = least.per_day * months.days + least.per_month * months.bills
            if self.is_capped and _can_export(scope):
                # Credit moves between months, so the minimum is settled along with it.
                self.yearly_minimum = max(self.yearly_minimum or 0.0, by_month.sum())
            else:
                self.monthly_minimum = by_month

    def _price_energy(self, scope: PeriodScope) -> None:
        self.energy_price = np.zeros(len(scope.steps))
        """In each step, adjustments included, before any tier."""
        self.lowest_price = np.zeros(len(scope.steps))
        """The same in the cheapest tier."""
        self.tiers: list[EnergyTier] = []
        self._sell_prices: list[tuple[Mask, float]] = []
        unpriced = np.ones(len(scope.steps), bool)
        for period in self.tariff.energy:
            inside = self._windows.of(period) & unpriced
            unpriced &= ~inside
            self._add_price(scope, period, inside)
            if period.HasField("sell_price"):
                self._sell_prices.append((inside, period.sell_price))
        for adjustment in self.tariff.adjustments:
            self._add_price(scope, adjustment, self._windows.of(adjustment))

    def _add_price(self, scope: PeriodScope, period: pb.EnergyPeriod, inside: Mask) -> None:
        if not inside.any():
            return
        price, base = scope.signal(period.price), period.price.constant
        self.energy_price += price * inside
        self.lowest_price += (price + min([0.0, *(t.price - base for t in period.tiers)])) * inside
        block = next((tier.above for tier in period.tiers if tier.per == pb.Tier.PER_KW), 0.0)
        floors = self._floors(period.ratchets, pb.DemandCharge(), np.arange(len(self.months)))
        kwh = np.zeros(len(self.months))
        for tier, rise in _rises(base, period.tiers):
            per_kw = tier.above if tier.per == pb.Tier.PER_KW else 0.0
            counts = self.months.days if tier.per == pb.Tier.PER_DAY else self.months.bills
            # In part of a month, a limit by the day may fall below one by the month.
            kwh = 0 * kwh if per_kw else np.maximum(kwh, tier.above * counts)
            self.tiers.append(EnergyTier(rise, inside, kwh, per_kw, block * (not per_kw), floors))

    def _price_exports(self, scope: PeriodScope) -> None:
        export = self.tariff.export
        self.may_export = allows_export(self.tariff)
        self.surplus_drivers = (Driver("export_price", self.name),)
        self.export_drivers: tuple[Driver, ...] = self.surplus_drivers
        price = scope.signal(export.price)
        if export.net_metering:
            price, self.export_drivers = self.energy_price - export.less, self.import_drivers
        elif export.HasField("share_of_import_price"):
            price = export.share_of_import_price * self.energy_price - export.less
            self.export_drivers += self.import_drivers
        for inside, sell_price in () if export.net_metering else self._sell_prices:
            price = np.where(inside, sell_price, price)
        self.export_price = scope.adjusted("export_price", price)

    def _demand_windows(self) -> Iterator[DemandWindow]:
        for charge in self.tariff.demand:
            inside = self._windows.of(charge)
            if not (charge.price or charge.tiers) or not inside.any():
                continue
            billed = np.unique(self.months.of_step[inside])
            billed = billed[-1:] if charge.dates else billed
            tiers = [(tier.above, rise) for tier, rise in _rises(charge.price, charge.tiers)]
            price = -charge.price if charge.credit else charge.price
            floors = self._floors(charge.ratchets, charge, billed)
            yield DemandWindow(price, inside, billed, tiers, floors, bool(charge.dates))

    def _floors(
        self, ratchets: Sequence[pb.Ratchet], charge: pb.DemandCharge, billed: Indices
    ) -> list[Floor]:
        numbers, of_step, floors = self.months.numbers, self.months.of_step, []
        for ratchet in ratchets:
            watched = self._windows.watched_by(ratchet, charge)
            looks_at = (numbers[billed, None] - numbers - 1) % 12 < ratchet.lookback_months
            looks_at &= np.isin(np.arange(len(numbers)), of_step[watched])
            if ratchet.applies_in:
                looks_at &= np.isin(numbers[billed, None], list(ratchet.applies_in))
            if looks_at.any():
                floors.append(Floor(ratchet.share, watched, looks_at))
        return floors


def _without_net_metering(tariff: pb.Tariff) -> pb.Tariff:
    plain = pb.Tariff()
    plain.CopyFrom(tariff)
    plain.export.net_metering = plain.export.bank_kwh = False
    plain.export.surplus_price = 0.0
    plain.export.ClearField("true_up_month")
    return plain


def _rises(price: float, tiers: Sequence[pb.Tier]) -> Iterator[tuple[pb.Tier, float]]:
    for tier in tiers:
        if tier.price != price:
            yield tier, tier.price - price
        price = tier.price


def _can_export(scope: PeriodScope) -> bool:
    site = scope.label.site
    if isinstance(scope, SiteScope) and (scope.load < 0).any():
        return True
    return not site or any(asset.may_export for asset in scope.context.assets_at[site])
