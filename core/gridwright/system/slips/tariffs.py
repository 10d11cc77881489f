"""Prices that are out of proportion to the rest of their tariff, or to other tariffs."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.system.scope import PeriodScope
from gridwright.system.tariffs.rates import Rates
from gridwright.system.tariffs.windows import Windows

PER_KWH = "Prices are per kWh: divide one per MWh by 1,000, or give its series `unit: per_mwh`."

_APART = (250.0, 20_000.0)
"""Critical peaks reach 100 times other hours. Beyond this range a price means "never" or "free"."""
_MOST_ADDED = 30.0
"""The most that an export price or a constant adjustment may be, in energy prices."""


def mean_energy_price(scope: PeriodScope, name: str) -> float:
    """Return the mean size of a tariff's energy price over the year."""
    return _mean(scope, Rates(scope, name).energy_price)


def price_warnings(scope: PeriodScope, name: str, means: Mapping[str, float]) -> Iterator[str]:
    """Yield the prices of a tariff that are hundreds of times their neighbours."""
    tariff, path = scope.context.study.tariffs[name], f"tariffs.{name}"
    energy = []
    for number, period in enumerate(tariff.energy):
        place = f"{path}.energy[{number}]"
        energy.append((_mean(scope, scope.signal(period.price)), f"{place}.price"))
        energy += [(abs(t.price), f"{place}.tiers[{n}].price") for n, t in enumerate(period.tiers)]
    energy = sorted(entry for entry in energy if entry[0])
    for (low, cheap), (high, dear) in itertools.pairwise(energy):
        if _APART[0] < high / low < _APART[1]:
            yield f"{dear} is {high:g} a kWh, {high / low:,.0f} times {cheap}. {PER_KWH}"
    if not (mean := means[name]):
        return
    for other, lower in means.items():
        if lower and _APART[0] < mean / lower < _APART[1]:
            yield (
                f"{path}.energy averages {mean:g} a kWh, {mean / lower:,.0f} times "
                f"tariffs.{other}.energy. {PER_KWH}"
            )
            break
    windows = Windows(tariff, scope.steps)
    for number, added in enumerate(tariff.adjustments if energy else ()):
        size, base = _mean(scope, scope.signal(added.price) * windows.of(added)), energy[-1][0]
        # A series may be the market price itself, on top of a small fee.
        if size > base * (_APART[0] if added.price.series else _MOST_ADDED):
            yield _above_energy(f"{path}.adjustments[{number}].price", size, base)
    exports = {
        f"{path}.export.price": _mean(scope, scope.signal(tariff.export.price)),
        f"{path}.export.less": abs(tariff.export.less),
        f"{path}.export.surplus_price": tariff.export.surplus_price,
    }
    exports |= {f"{path}.energy[{n}].sell_price": p.sell_price for n, p in enumerate(tariff.energy)}
    for place, price in exports.items():
        if price > _MOST_ADDED * mean:
            yield _above_energy(place, price, mean)


def _above_energy(place: str, price: float, energy: float) -> str:
    return f"{place} is {price:g} a kWh, {price / energy:,.0f} times the energy price. {PER_KWH}"


def _mean(scope: PeriodScope, prices: Array) -> float:
    hours = scope.steps.yearly_hours
    return float(np.abs(prices) @ hours / (hours.sum() or 1.0))
