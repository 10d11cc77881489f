"""A meter's bills, calculated from its flows. The audit and `gridwright bill` both use this."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridwright.algebra.expression import Array, Mask
from gridwright.system.scope import PeriodScope
from gridwright.system.tariffs.rates import DemandWindow, Floor, Rates
from gridwright.v1.bill_pb2 import Bill

_ACCOUNTS = ("energy", "demand", "fixed", "export", "minimum")


@dataclass(eq=False)
class BillBook:
    """The expected monthly bills of each meter, in the first year of each stage."""

    _pages: dict[tuple[str, str, int], dict[str, Any]] = field(default_factory=dict)

    def pay(self, scope: PeriodScope, rates: Rates, imports: Array, exports: Array) -> None:
        """Enter each part of a period's bills in the ledger, and add them to the book."""
        metered = _Metered(scope, rates, imports, exports)
        chances = scope.context.scenarios.probability[scope.period.scenarios]
        figures = {name: amounts * chances.sum() for name, amounts in metered.usage().items()}
        for account, money in metered.charges().items():
            money = money * rates.escalation[:, None]
            figures[account] = chances @ money[:, 0]
            if money.any():
                scope.pay(account, np.ones(1), money.sum(axis=-1))
        key = (scope.label.site, rates.name, scope.period.stage.first_year)
        page = self._pages.setdefault(
            key, {"month": rates.months.numbers, "days": rates.months.days}
        )
        for name, amounts in figures.items():
            page[name] = page.get(name, 0.0) + amounts

    def bills(self) -> Iterator[Bill]:
        """Yield the bills by year and meter, in the order of the calendar."""
        for (site, tariff, year), page in self._pages.items():
            for values in zip(*(amounts.tolist() for amounts in page.values()), strict=True):
                figures = dict(zip(page, values, strict=True))
                total = sum(figures[account] for account in _ACCOUNTS)
                yield Bill(site=site, tariff=tariff, year=year, total=total, **figures)


class _Metered:
    """A year of flows through a meter."""

    def __init__(self, scope: PeriodScope, rates: Rates, imports: Array, exports: Array) -> None:
        self.scope, self.rates, self.imports, self.exports = scope, rates, imports, exports
        self.demand = imports
        if (intervals := rates.intervals) is not None:
            self.demand = (np.bincount(intervals, imports) / np.bincount(intervals))[intervals]
        self.peak_kw = self._peaks(np.ones(len(imports), bool))
        self.bought = imports
        """The kW that pay each period's first price."""
        self.counted = imports - exports if rates.tariff.export.net_metering else imports
        """The kW that count towards tiers."""
        self.surplus_kwh = max(self._monthly(exports - imports).sum(), 0.0)
        if (bank := rates.bank) is not None:
            self.bought = self.counted = bank.spread(bank.settle(bank.kwh(imports - exports))[0])
        if (pool := rates.pooled_bank) is not None:
            self.surplus_kwh = pool.settle(pool.kwh(imports - exports))[1][-1]

    def usage(self) -> dict[str, Array]:
        """Return what is metered in each month."""
        imported, exported = self._monthly(self.imports), self._monthly(self.exports)
        return {"import_kwh": imported, "export_kwh": exported, "peak_kw": self.peak_kw}

    def charges(self) -> dict[str, Array]:
        """Return each account's money by scenario, year and month, before escalation."""
        rates, growth = self.rates, self.rates.import_growth[..., None]
        energy = growth * self._energy_charges()
        demand = growth * sum(map(self._demand_charges, rates.demand), np.zeros(len(rates.months)))
        credit = rates.export_growth[..., None] * self._monthly(self.exports * rates.export_price)
        order = rates.credit_order
        if rates.bank is not None:
            credit = np.zeros_like(energy)
        elif rates.is_capped and (credit.any() or energy.min() < 0):
            owed, lapses = (energy - credit)[..., order], bool(rates.tariff.export.true_up_month)
            credit[..., order] = energy[..., order] - _after_carrying_credit(owed, lapses)
        bills, top_up = energy + demand + rates.fixed - credit, np.zeros_like(energy)
        if rates.monthly_minimum is not None:
            carried = credit if rates.is_capped else 0.0
            top_up += np.maximum(rates.monthly_minimum - bills - carried, 0.0)
        if rates.yearly_minimum:
            short = rates.yearly_minimum - (bills + top_up).sum(axis=-1)
            top_up[..., order[-1]] += np.maximum(short, 0.0)
        if price := rates.tariff.export.surplus_price:
            prices = price * self.scope.growth(*rates.surplus_drivers) * rates.surplus_escalation
            credit[..., order[-1]] += self.surplus_kwh * prices / rates.escalation
        fixed = np.broadcast_to(rates.fixed, energy.shape)
        return dict(zip(_ACCOUNTS, (energy, demand, fixed, 0.0 - credit, top_up), strict=True))

    def _monthly(self, kw: Array) -> Array:
        return np.asarray(
            np.bincount(self.rates.months.of_step, kw * self.scope.steps.yearly_hours)
        )

    def _peaks(self, steps: Mask) -> Array:
        peaks = np.zeros(len(self.rates.months))
        np.maximum.at(peaks, self.rates.months.of_step[steps], self.demand[steps])
        return peaks

    def _energy_charges(self) -> Array:
        rates, counted = self.rates, self.counted
        charges = self._monthly(self.bought * rates.energy_price)
        for tier in rates.tiers:
            kw = self._floored(self.peak_kw, tier.floors)
            threshold = tier.kwh + tier.kwh_per_kw * kw
            if tier.most_kwh_per_kw:
                threshold = np.minimum(threshold, tier.most_kwh_per_kw * kw)
            charges += tier.rise * np.maximum(self._monthly(counted * tier.steps) - threshold, 0.0)
        return charges

    def _floored(self, kw: Array, floors: list[Floor]) -> Array:
        for floor in floors:
            highest = (floor.looks_at * self._peaks(floor.steps)).max(axis=1)
            kw = np.maximum(kw, floor.share * highest)
        return kw

    def _demand_charges(self, window: DemandWindow) -> Array:
        peaks = self._peaks(window.steps)
        billed = peaks.max(keepdims=True) if window.is_yearly else peaks[window.months]
        billed = self._floored(billed, window.floors)
        charges = np.zeros(len(self.rates.months))
        charges[window.months] = window.price * billed
        for kw, rise in window.tiers:
            charges[window.months] += rise * np.maximum(billed - kw, 0.0)
        return charges


def _after_carrying_credit(owed: Array, lapses: bool) -> Array:
    """Return what is paid each month. Credit left at the end lapses, or refunds earlier months."""
    so_far = np.maximum(owed.cumsum(axis=-1), 0.0)
    paid = np.maximum.accumulate(so_far, axis=-1)
    if not lapses:
        paid[..., -1] = so_far[..., -1]
    return np.diff(paid, axis=-1, prepend=0.0)
