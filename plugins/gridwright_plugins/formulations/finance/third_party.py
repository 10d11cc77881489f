"""An owner who buys what a site builds, and is paid just enough to earn its own discount rate."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridwright.api import Array, Asset, Context, Cost, Indices, Label, PlanReplay, UnitReplay
from gridwright.plugins.v1.finance_pb2 import Contract, Finance
from gridwright_plugins.formulations.finance.production import output_of
from gridwright_plugins.formulations.finance.taxes import (
    INCOME_TAX,
    PRODUCTION_CREDIT,
    follows_from,
)

PAID_BY_OWNER = "paid_by_owner"
PAYMENTS = "payments_to_owner"


class Owner:
    """Takes costs off the site's ledger, and puts the payments that recover them in their place."""

    def __init__(self, options: Finance, context: Context) -> None:
        self._options, self._terms, self._context = options, options.third_party, context
        self._horizon = context.study.horizon.years
        names = self._terms.technologies
        self.assets: dict[Label, Asset] = {
            asset.label: asset
            for asset in (context.assets if options.HasField("third_party") else ())
            if (asset.spec.name in names if names else asset.technology.is_equipment)
        }

    def bears(self, cost: Cost) -> bool:
        """Whether a cost is the owner's. Fuel, variable O&M and existing capacity are the site's."""
        is_of_new_capacity = bool(cost.built_year) or cost.account == PRODUCTION_CREDIT
        return is_of_new_capacity and cost.owner in self.assets

    def in_place_of(self, cost: Cost, site_tax_rate: float) -> Iterator[Cost]:
        """Yield what cancels a cost in the site's ledger, and what the site pays instead."""
        yield replace(cost, account=PAID_BY_OWNER, factors=-cost.factors, built_year=None)
        payments = self._payments(cost)
        yield payments
        if site_tax_rate:
            yield replace(payments, account=INCOME_TAX, factors=payments.factors * -site_tax_rate)

    def ledger(self, plan: PlanReplay) -> Iterator[Cost]:
        """Yield the owner's own costs and income."""
        for cost in filter(self.bears, plan.costs):
            payments = self._payments(cost)
            yield from self._after_tax(cost)
            yield replace(payments, factors=-payments.factors)
            yield replace(
                payments, account=INCOME_TAX, factors=payments.factors * self._terms.tax_rate
            )

    def meter(self, unit: UnitReplay) -> None:
        """Add a period's output of the owner's vintages to what the audit remembers."""
        stage, node, steps = unit.period.stage, unit.period.node, unit.steps
        kwh = unit.plan.memory.setdefault((PAYMENTS, unit.label), np.zeros(self._horizon))
        delivered = output_of(unit) / (unit.capacity() or 1.0)
        for vintage in unit.fleet.serving(stage):
            if not (vintage.built_year and (kw := vintage.remaining[stage.index]["kw"][node])):
                continue
            for year in stage.years.tolist():
                per_kw = unit.asset.technology.unmanaged_output(unit, year - vintage.born)
                given = steps.energy(delivered if per_kw is None else per_kw).item()
                kwh[year - 1] += unit.period.probability * kw * given

    def contracts(self, plan: PlanReplay) -> Iterator[Contract]:
        """Yield the expected payments for each technology that is built, and their price per kWh."""
        context, years = self._context, np.arange(1, self._horizon + 1)
        paid: dict[Label, Array] = defaultdict(lambda: np.zeros(self._horizon))
        for cost in (cost for cost in plan.costs if cost.account == PAYMENTS):
            weights = context.scenarios.probability[cost.scenarios] * cost.amount[cost.elements]
            paid[cost.owner][cost.years - 1] += weights @ context.ledger.nominal(cost)
        for label, payments in paid.items():
            if payments.any():
                kwh = plan.memory[PAYMENTS, label]
                worth = float((kwh * self._growth(years)) @ self._discount(years))
                recovered = float(payments @ self._discount(years))
                yield Contract(
                    site=label.site,
                    technology=label.technology,
                    payments=payments,
                    output_kwh=kwh,
                    price_per_kwh=recovered / worth if worth > 0 else None,
                )

    def _after_tax(self, cost: Cost) -> list[Cost]:
        return [cost, *follows_from(cost, self._options, self._terms.tax_rate, self._horizon)]

    def _payments(self, cost: Cost) -> Cost:
        """Spread a vintage's cost over its years of service. Pass any other on in its own year."""
        ledger, terms = self._context.ledger, self._terms
        if cost.built_year:
            last = min(self.assets[cost.owner].last_year(cost.built_year), self._horizon)
            years = np.arange(cost.built_year, int(last) + 1)
            present = (ledger.present(c, terms.discount_rate) for c in self._after_tax(cost))
            owed = sum(each.sum(axis=1, keepdims=True) for each in present)
            factors = owed * self._growth(years) / (self._growth(years) @ self._discount(years))
        else:
            years, factors = cost.years, sum(map(ledger.nominal, self._after_tax(cost)))
        who = cost.owner, cost.scenarios, cost.elements
        return Cost(PAYMENTS, cost.amount, *who, years, factors / (1.0 - terms.tax_rate))

    def _growth(self, years: Indices) -> Array:
        return np.asarray((1.0 + self._terms.escalation) ** (years - 1.0))

    def _discount(self, years: Indices) -> Array:
        return self._context.ledger.discount(years, False, self._terms.discount_rate)
