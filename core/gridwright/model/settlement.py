"""What exports take off a bill in the model, and the minimum that is left to pay."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from gridwright.algebra.expression import Array, Expr
from gridwright.model.block import BlockScope
from gridwright.system.streams import ENERGY, EXPORT, MINIMUM_CHARGE
from gridwright.system.tariffs.rates import Rates


@dataclass(frozen=True, eq=False)
class Sale:
    """What a meter exports once it has more solar than net metering allows."""

    rates: Rates
    kw: Expr
    applies: Expr
    """1 if it has, and otherwise 0."""


def excess(scope: BlockScope, name: str, stream: str, amount: Expr) -> Expr:
    """Return max(amount, 0), where less is better."""
    typical = scope.draft.builder.typical(amount)
    beyond = scope.variable(name, size=len(amount), typical=typical, stream=stream)
    scope.require(name, amount <= beyond, stream=stream)
    return beyond


@dataclass(eq=False)
class Settlement:
    """Amounts are by month, at first-year prices."""

    scope: BlockScope
    rates: Rates
    charges: Expr
    """For energy."""
    demand: Expr
    _credits: dict[float, Expr] = field(default_factory=dict)

    def pay(self, earned: Expr, sale: Sale | None) -> None:
        """Enter the credit for what exports have earned, and any minimum charge."""
        scope, rates, months = self.scope, self.rates, self.rates.months
        has_minimum = rates.monthly_minimum is not None or rates.yearly_minimum
        if has_minimum or rates.tariff.export.true_up_month:
            self.charges = self._named("energy charges", ENERGY, self.charges)
            earned = self._named("earned", EXPORT, earned)
        if rates.is_capped:
            self._pay_capped_credit(earned)
        elif rates.may_export and rates.bank is None:
            scope.pay("export", -earned.sum(), rates.export_escalation, rates.export_drivers)
        sold = Expr.of(0.0, len(months))
        if sale is not None:
            by_step = sale.kw * (sale.rates.export_price * scope.steps.yearly_hours)
            sold = by_step.sum_by(months.of_step, len(months))
            sold = self._named("sold", EXPORT, sold) if has_minimum else sold
            scope.pay(
                "export", -sold.sum(), sale.rates.export_escalation, sale.rates.export_drivers
            )
        if has_minimum:
            self._pay_minimum(earned, sold, sale)

    def _pay_capped_credit(self, earned: Expr) -> None:
        """credit ≤ what is earned up to a month + the charges after it, for each month that binds.

        Credit that lapses cannot reach back, so every month binds. Otherwise only the year's ends
        do. The cap binds differently for each share that export prices have of the two's growth.
        """
        scope, rates, order = self.scope, self.rates, self.rates.credit_order
        total = rates.import_growth + rates.export_growth
        shares = _export_share(rates.import_growth, rates.export_growth)
        typical = scope.draft.builder.typical(self.charges.sum())
        for share in np.unique(shares):
            credit = scope.variable(
                "export credit", size=1, lower=-np.inf, typical=typical, stream=EXPORT
            )
            gains, charges = earned * share, self.charges * (1.0 - share)
            scope.require("credit earned", credit <= gains.sum(), stream=EXPORT)
            scope.require("credit capped", credit <= charges.sum(), stream=EXPORT)
            for month in range(1, len(order)) if rates.tariff.export.true_up_month else ():
                usable = gains[order[:month]].sum() + charges[order[month:]].sum()
                scope.require("credit runs forward", credit <= usable, stream=EXPORT)
            scope.pay("export", -credit, rates.escalation * total * (shares == share))
            self._credits[float(share)] = credit

    def _pay_minimum(self, earned: Expr, sold: Expr, sale: Sale | None) -> None:
        """top-up ≥ minimum − bill, at each level of prices that the period meets."""
        scope, rates = self.scope, self.rates
        monthly: Array | Expr | None = rates.monthly_minimum
        if monthly is None and sale is not None and sale.rates.monthly_minimum is not None:
            monthly = sale.applies * sale.rates.monthly_minimum
        selling = rates if sale is None else sale.rates
        growths = np.stack([rates.import_growth, rates.export_growth, selling.export_growth], -1)
        for levels in np.unique(growths.reshape(-1, 3), axis=0):
            imported, exported, selling_price = levels
            bills = (self.charges + self.demand) * imported + rates.fixed - sold * selling_price
            if not self._credits:
                bills -= earned * exported
            top_up = Expr.of(0.0)
            if monthly is not None:
                top_up = excess(scope, "minimum charge", MINIMUM_CHARGE, -bills + monthly).sum()
            if rates.yearly_minimum:
                credit = self._credits.get(float(_export_share(imported, exported)), 0.0)
                short = rates.yearly_minimum - bills.sum() - top_up + credit * (imported + exported)
                top_up += excess(scope, "yearly minimum charge", MINIMUM_CHARGE, short)
            scope.pay("minimum", top_up, rates.escalation * (growths == levels).all(axis=-1))

    def _named(self, name: str, stream: str, amounts: Expr) -> Expr:
        return self.scope.draft.builder.define(
            self.scope.named(name, len(amounts), stream), amounts
        )


def _export_share(imported: Array, exported: Array) -> Array:
    total = imported + exported
    return np.round(exported / np.where(total > 0, total, 1.0), 12)
