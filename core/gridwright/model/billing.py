"""A meter's bill in the model. Falling tiers, demand credits and a surplus price need integers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridwright.algebra.expression import Array, Expr, Indices, Mask
from gridwright.errors import StudyError
from gridwright.model.block import BlockScope
from gridwright.model.falling_tiers import Range, Thresholds
from gridwright.model.kwh_bank import bank_kwh
from gridwright.model.settlement import Sale, Settlement, excess
from gridwright.system.streams import DEMAND, ENERGY, EXPORT
from gridwright.system.tariffs.rates import DemandWindow, EnergyTier, Floor, Rates


@dataclass(eq=False)
class Billing:
    """Writes the rows and costs of a bill. Amounts are by month, at first-year prices."""

    scope: BlockScope
    rates: Rates
    imports: Expr
    exports: Expr
    net_range: Callable[[], Range]
    """Bounds on imports − exports. They take time to find."""
    sale: Sale | None = None
    """Where net metering has a cap, the exports that are not among `exports`."""
    _sizing: dict[tuple[Floor, ...], tuple[Expr, Range]] = field(default_factory=dict)

    def pay(self) -> None:
        """Enter each part of a year's bill in the ledger."""
        scope, rates = self.scope, self.rates
        bought, left = self.imports, None
        self._counted = self.imports - self.exports if rates.tariff.export.net_metering else bought
        if rates.bank is not None:
            bought, left = bank_kwh(scope, rates, self._counted, self.net_range)
            self._counted = bought
        at_first_price = self._monthly(bought * rates.energy_price)
        charges = Expr.add_up([at_first_price, *map(self._tier, rates.tiers)])
        scope.pay("energy", charges.sum(), rates.escalation, rates.import_drivers)
        demand = [self._demand_charge(window) for window in rates.demand]
        for charge in demand:
            scope.pay("demand", charge.sum(), rates.escalation, rates.import_drivers)
        if rates.fixed.any():
            scope.pay("fixed", Expr.of(rates.fixed.sum()), rates.escalation)
        earned = self._monthly(self.exports * rates.export_price * (left is None))
        settlement = Settlement(scope, rates, charges, Expr.add_up(demand, len(rates.months)))
        settlement.pay(earned, self.sale)
        if price := rates.tariff.export.surplus_price:
            paid = (self._surplus() if left is None else left) * price
            scope.pay("export", -paid, rates.surplus_escalation, rates.surplus_drivers)

    def _surplus(self) -> Expr:
        """Return the kWh by which a year's exports exceed its imports."""
        steps = self.scope.steps
        least, most = (steps.energy(kw) for kw in self.net_range())
        beyond = steps.energy(self.exports - self.imports)
        return self._excess("surplus", EXPORT, beyond, (-most, -least))

    def _monthly(self, kw: Expr) -> Expr:
        months = self.rates.months
        return (kw * self.scope.steps.yearly_hours).sum_by(months.of_step, len(months))

    @cached_property
    def _demand(self) -> Expr:
        """The kW that count as demand in each step."""
        if (intervals := self.rates.intervals) is None:
            return self.imports
        counts = np.bincount(intervals)
        return (self.imports.sum_by(intervals, len(counts)) / counts)[intervals]

    def _peaks(self, name: str, steps: Mask, months: Indices) -> Expr:
        """Return, for each of some months, a bound on the demand in some steps."""
        peaks = self.scope.variable(name, size=len(months), stream=DEMAND)
        place = np.minimum(np.searchsorted(months, self.rates.months.of_step), len(months) - 1)
        self.scope.require(name, self._demand <= peaks[place], steps, stream=DEMAND)
        return peaks

    def _peak_range(self, steps: Mask) -> Range:
        """Return the least and the most that each month's peak in some steps can be."""
        of_step, (least, most) = self.rates.months.of_step[steps], self.net_range()
        peaks = np.zeros((2, len(self.rates.months)))
        np.maximum.at(peaks[1], of_step, most[steps])
        if self.rates.intervals is None:
            np.maximum.at(peaks[0], of_step, least[steps])
        else:  # An interval may reach beyond the steps.
            peaks[1] = most.max(initial=0.0)
        return peaks[0], peaks[1]

    def _billed_range(self, window: DemandWindow) -> Range:
        least, most = (
            kw.max(keepdims=True) if window.is_yearly else kw[window.months]
            for kw in self._peak_range(window.steps)
        )
        for floor in window.floors:
            most = np.maximum(most, floor.share * self._peak_range(floor.steps)[1].max())
        return least, most

    def _billed(self, name: str, window: DemandWindow) -> Expr:
        """Return a bound on each month's billed kW, ratchets included."""
        billed = self._peaks(name, window.steps, window.months)
        for floor in window.floors:
            peaks = self._peaks("ratchet peak", floor.steps, np.arange(len(self.rates.months)))
            bill, earlier = np.nonzero(floor.looks_at)
            self.scope.require(
                "ratchet", peaks[earlier] * floor.share <= billed[bill], stream=DEMAND
            )
        return billed

    def _credited(self, window: DemandWindow) -> Expr:
        """Return kW that some step of each month reaches: kW ≤ demand + M × (1 − is the peak)."""
        scope, months = self.scope, self.rates.months
        least, most = (np.maximum(kw, 0.0) for kw in self.net_range())
        if (intervals := self.rates.intervals) is not None:
            counts = np.bincount(intervals)
            least, most = ((np.bincount(intervals, kw) / counts)[intervals] for kw in (least, most))
        self._require_limits(most[window.steps], "a demand credit")
        ends = np.zeros((2, len(months)))
        for end, kw in zip(ends, (least, most), strict=True):
            np.maximum.at(end, months.of_step[window.steps], kw[window.steps])
        # Beside the step that is surely highest, only those that could pass it matter.
        is_candidate = window.steps & (most > ends[0][months.of_step])
        is_surest = np.flatnonzero(window.steps & (least == ends[0][months.of_step]))
        is_candidate[is_surest[np.unique(months.of_step[is_surest], return_index=True)[1]]] = True
        steps = np.flatnonzero(is_candidate)
        place, room = np.searchsorted(window.months, months.of_step[steps]), ends[1][window.months]
        credited = scope.variable("credited peak", size=len(room), upper=room, stream=DEMAND)
        is_peak = scope.variable("is the peak", size=len(steps), upper=1.0, integer=True)
        scope.require("one peak", is_peak.sum_by(place, len(room)) >= 1.0, stream=DEMAND)
        slack = (1.0 - is_peak) * (room[place] - least[steps])
        scope.require(
            "credited peak", credited[place] <= self._demand[steps] + slack, stream=DEMAND
        )
        return credited

    def _demand_charge(self, window: DemandWindow) -> Expr:
        billed = self._credited(window) if window.price < 0 else self._billed("billed peak", window)
        charge = billed * window.price
        for kw, rise in window.tiers:
            ends = None
            if rise < 0:
                least, most = self._billed_range(window)
                ends = least - kw, most - kw
            charge += self._excess("demand tier", DEMAND, billed - kw, ends) * rise
        return charge.sum_by(window.months, len(self.rates.months))

    def _tier(self, tier: EnergyTier) -> Expr:
        is_net = self.rates.tariff.export.net_metering
        beyond = self._monthly(self._counted * tier.steps) - tier.kwh
        if tier.rise > 0:
            return self._excess("energy tier", ENERGY, beyond) * tier.rise
        flows = [kw if is_net else np.maximum(kw, 0.0) for kw in self.net_range()]
        if self.rates.bank is not None:
            flows = [np.zeros(len(self.scope.steps)), np.maximum(flows[1], 0.0)]
        least, most = (
            self._monthly(Expr.of(np.where(tier.steps, kw, 0.0))).constant - tier.kwh
            for kw in flows
        )
        if tier.kwh_per_kw:
            kw, (_, highest) = self._sizing_kw(tier)
            beyond, least = beyond - kw * tier.kwh_per_kw, least - highest * tier.kwh_per_kw
        elif block := tier.most_kwh_per_kw:
            # min(kWh, block × kW) = kWh − max(kWh − block × kW, 0)
            kw, (lowest, highest) = self._sizing_kw(tier)
            ends = (tier.kwh - block * highest, tier.kwh - block * lowest)
            beyond += self._excess("tier past its block", ENERGY, tier.kwh - kw * block, ends)
            most = most + np.maximum(ends[1], 0.0)
        return self._excess("energy tier", ENERGY, beyond, (least, most)) * tier.rise

    def _sizing_kw(self, tier: EnergyTier) -> tuple[Expr, Range]:
        """Return the kW that size a tier in each month, and their ends."""
        key = tuple(tier.floors)
        if key not in self._sizing:
            months = np.arange(len(self.rates.months))
            whole = DemandWindow(0.0, np.ones_like(tier.steps), months, [], tier.floors)
            self._sizing[key] = self._billed("monthly peak", whole), self._billed_range(whole)
        return self._sizing[key]

    def _require_limits(self, amounts: Array, cause: str) -> None:
        if np.isinf(amounts).any():
            raise StudyError.at(
                f"tariffs.{self.rates.name}",
                f"{cause} needs a limit on the flow at the meter of {self.scope.label.place}; "
                "give every technology behind it a max_kw",
            )

    @cached_property
    def _thresholds(self) -> Thresholds:
        return Thresholds(self.scope, self.rates.name)

    def _excess(self, name: str, stream: str, amount: Expr, ends: Range | None = None) -> Expr:
        """Return max(amount, 0), where less is better; or, given its ends, where more is."""
        if ends is not None:
            return self._thresholds.excess(name, stream, amount, ends)
        return excess(self.scope, name, stream, amount)
