"""A bank of net-metered kWh in the model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridwright.algebra.expression import Expr, Mask
from gridwright.errors import StudyError
from gridwright.model.block import BlockScope
from gridwright.model.falling_tiers import Range
from gridwright.system.streams import ENERGY, EXPORT
from gridwright.system.tariffs.bank import Bank
from gridwright.system.tariffs.rates import Rates


def bank_kwh(
    scope: BlockScope, rates: Rates, net: Expr, net_range: Callable[[], Range]
) -> tuple[Expr, Expr]:
    """Return the kW that are billed in each step, and the kWh that earn the surplus price."""
    bank, pool = rates.bank, rates.pooled_bank
    assert bank is not None and pool is not None
    tempting = _worth_keeping(scope, rates, bank)
    billed, left = _accounts(scope, rates, bank, net, net_range, tempting)
    if pool is not bank:
        _, pooled = _accounts(scope, rates, pool, net, net_range, np.ones(len(pool), bool))
        # The binaries imply this, but without it their relaxation makes a surplus from nothing.
        scope.require("surplus is banked", pooled <= left, stream=EXPORT, unit="kWh")
        left = pooled
    return bank.spread(billed), left


def _accounts(
    scope: BlockScope,
    rates: Rates,
    bank: Bank,
    net: Expr,
    net_range: Callable[[], Range],
    tempting: Mask,
) -> tuple[Expr, Expr]:
    """billed − carried = net kWh − kWh carried in. Return each account's billed, and what is left.

    The bank must be drawn on first. That takes a binary only where paying now, to keep kWh for
    later, could cost less.
    """
    count, kwh = len(bank), bank.kwh(net)
    typical = scope.typical_kw * float(scope.steps.yearly_hours.sum()) / count
    billed = scope.variable("billed kwh", size=count, typical=typical, stream=ENERGY)
    carried = scope.variable("banked kwh", size=count, typical=typical, stream=EXPORT)
    passed = carried.sum_by(bank.passes_to, count + 1)
    scope.require("kwh bank", billed - carried == kwh - passed[:count], stream=ENERGY, unit="kWh")
    if tempting.any():
        least, most = net_range()
        most_billed, most_carried = np.maximum(bank.kwh(most), 0.0), bank.settle(bank.kwh(least))[1]
        scope.require("nothing to bank", carried <= 0.0, most_carried <= 0, stream=EXPORT)
        scope.require("nothing to bill", billed <= 0.0, most_billed <= 0, stream=ENERGY)
        either = tempting & (most_billed > 0) & (most_carried > 0)
        if np.isinf(most_billed + most_carried)[either].any():
            raise StudyError.at(
                f"tariffs.{rates.name}.export.bank_kwh",
                f"where a banked kWh is worth more later, it needs a limit on the flow at the meter "
                f"of {scope.label.place}; give every technology behind it a max_kw",
            )
        is_empty = scope.variable("bank is empty", size=count, upper=either, integer=True)
        room = is_empty * np.where(either, most_billed, 0.0)
        scope.require("bank first", billed <= room, either, stream=ENERGY)
        room = (1.0 - is_empty) * np.where(either, most_carried, 0.0)
        scope.require("bank only a surplus", carried <= room, either, stream=EXPORT)
    return billed, passed[count]


def _worth_keeping(scope: BlockScope, rates: Rates, bank: Bank) -> Mask:
    """Return the accounts whose kWh may cost less than they would save or earn later."""
    if rates.monthly_minimum is not None or rates.yearly_minimum:
        return np.ones(len(bank), bool)
    first = np.unique(bank.of_step, return_index=True)[1]
    highest = rates.energy_price + sum(max(tier.rise, 0.0) * tier.steps for tier in rates.tiers)
    paid = scope.growth(*rates.surplus_drivers) * rates.surplus_escalation
    charged = np.maximum(rates.import_growth * rates.escalation, 1e-12)
    surplus_price = rates.tariff.export.surplus_price * (rates.pooled_bank is bank)
    worth = np.append(highest[first], surplus_price * (paid / charged).max())
    for account in reversed(range(len(bank))):
        worth[account] = max(worth[account], worth[bank.passes_to[account]])
    return np.asarray(worth[bank.passes_to] > rates.lowest_price[first] + 1e-12)
