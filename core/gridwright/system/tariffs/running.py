"""What a contingency pays for energy. It has no bill, so tiers and demand charges leave it out."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridwright.system.scope import PeriodScope, SiteScope
from gridwright.system.tariffs.rates import Rates


def pay_for_imports(scope: PeriodScope, tariff: str, kw: Any) -> None:
    """Pay each step's energy price, as often as the contingency happens."""
    rates = Rates(scope, tariff)
    # At a negative price the bound on imports would be worth inflating.
    paid = scope.steps.energy(kw * np.maximum(rates.energy_price, 0.0))
    scope.pay("energy", paid, rates.escalation, rates.import_drivers)


def pay_to_refill(site: SiteScope, kwh: Any) -> None:
    """Buy back, at the year's mean energy price, the kWh that one occurrence takes out of store."""
    times = site.contingency.per_year if site.contingency else 0.0
    site.refilled_kwh = site.refilled_kwh + kwh * times
    for tariff in filter(None, (site.spec.tariff, site.context.study.network.tariff)):
        normal = PeriodScope(site.context, site.period, site.label, [])
        rates = Rates(normal, tariff)
        price = max(float(np.average(rates.energy_price, weights=normal.steps.weights)), 0.0)
        site.pay("energy", kwh * (price * times), rates.escalation, rates.import_drivers)
