"""Income tax, incentives, budgets and ownership, and the plan's worth as an investment."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from gridwright.api import (
    Context,
    Cost,
    Expr,
    Fleet,
    Formulation,
    Issue,
    Label,
    Model,
    Planning,
    PlanReplay,
    Resolve,
    SiteOperation,
    SiteReplay,
    Stage,
    StudyError,
    UnitOperation,
    hookimpl,
)
from gridwright.plugins.v1.finance_pb2 import Finance, FinanceDetails
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formulations.finance.budget import Budget, budgets, is_spending
from gridwright_plugins.formulations.finance.cash_flows import cash_flows, compare_with_baseline
from gridwright_plugins.formulations.finance.checks import asset_issues, option_issues
from gridwright_plugins.formulations.finance.incentives import Claims
from gridwright_plugins.formulations.finance.production import output_of, pay_production_credit
from gridwright_plugins.formulations.finance.taxes import follows_from, terms_of
from gridwright_plugins.formulations.finance.third_party import Owner


class FinanceFormulation(Formulation[Finance]):
    """Derives taxes and incentives from the ledger, and reports cash flows."""

    name = "finance"
    options_type = Finance
    holds_in_contingencies = True
    needs_every_site = False
    limits_the_network = False

    def validate(self, study: Study) -> Iterator[Issue]:
        return option_issues(self.options, study)

    def review(self, context: Context) -> Iterator[Issue]:
        self._owner = Owner(self.options, context)
        return asset_issues(self.options, context)

    def derive(self, cost: Cost, context: Context) -> Iterator[Cost]:
        tax_rate = self._tax_rate(cost.owner.site)
        if self._owner.bears(cost):
            return self._owner.in_place_of(cost, tax_rate)
        return follows_from(cost, self.options, tax_rate, context.study.horizon.years)

    def invest(self, model: Model) -> None:
        self._fleets = {asset: planning.fleet for asset, planning in model.assets.items()}
        for asset in model.assets.values():
            bounds = partial(_limited, asset.planning), partial(_positive_part, asset.planning)
            for cost in self._claims(asset.fleet, model.context, *bounds):
                model.planning.pay(cost)

    def operate_site(self, site: SiteOperation) -> None:
        for name, unit in site.units.items() if _is_expected(site) else ():
            if (terms := terms_of(self.options, name)).HasField("production_credit"):
                if not isinstance(output_of(unit), Expr):
                    place = f"formulations.{self.name}.incentives.{name}.production_credit"
                    found = f"{unit.label.place} delivers no electricity"
                    raise StudyError.at(place, f"{found}; use a rebate instead")
                pay_production_credit(unit, self._fleets[unit.asset], terms, partial(_lesser, unit))

    def finish(self, model: Model) -> None:
        for budget in self._budgets(model.planning.costs, model.context):
            label = Label(budget.key, unit="of capital")
            if budget.stage:
                label = Label(budget.key, stage=budget.stage.index, unit=label.unit)
            model.builder.require(label, Expr.of(budget.spent) <= budget.most)

    def check_investments(self, plan: PlanReplay) -> None:
        for fleet in plan.fleets.values():
            plan.costs += self._claims(
                fleet,
                plan.context,
                lambda earned, most, _: np.minimum(earned, most),
                lambda amount, _: np.maximum(amount, 0.0),
            )

    def check_site(self, site: SiteReplay) -> None:
        for name, unit in site.units.items() if _is_expected(site) else ():
            if (terms := terms_of(self.options, name)).HasField("production_credit"):
                pay_production_credit(unit, unit.fleet, terms, np.minimum)
            if unit.label in self._owner.assets:
                self._owner.meter(unit)

    def check_totals(self, plan: PlanReplay) -> None:
        for budget in self._budgets(plan.costs, plan.context):
            year = budget.stage.first_year if budget.stage else 0
            typical = budget.most or 1e-3 * float(np.abs(plan.total_costs).max())
            plan.at_most(budget.key, Label(), year, budget.spent, budget.most, typical)
        plan.result.details[self.name].Pack(cash_flows(plan, self._owner), deterministic=True)

    def reflect(self, context: Context, result: Result, resolve: Resolve) -> None:
        details = FinanceDetails()
        if result.audit.passed and result.details[self.name].Unpack(details):
            compare_with_baseline(details, self.name, context, result, resolve)
            result.details[self.name].Pack(details, deterministic=True)

    def prepare_baseline(self, study: Study) -> str | None:
        """A baseline may leave out what it does not build, so nothing here may name that."""
        options = Finance()
        options.CopyFrom(self.options)
        options.ClearField("third_party")
        built = {entry.technology for entry in study.fixed.investments}
        for name in {spec.name for site in study.sites for spec in site.technologies} - built:
            if all(branch.name != name for branch in study.network.branches):
                options.incentives.pop(name, None)
        study.formulations[self.name].Pack(options, deterministic=True)
        return None

    def relax_for_baseline(self, study: Study) -> str | None:
        is_limited = self.options.HasField("capital_budget") or self.options.yearly_capital_budget
        if not (is_limited and (study.network.branches or study.fixed.investments)):
            return None
        options = Finance()
        study.formulations[self.name].Unpack(options)
        options.ClearField("capital_budget")
        options.ClearField("yearly_capital_budget")
        study.formulations[self.name].Pack(options, deterministic=True)
        return "It is not held to the capital budget."

    def _tax_rate(self, site: str) -> float:
        options = self.options
        return options.tax_rate * (not options.taxed_sites or site in options.taxed_sites)

    def _claims(
        self, fleet: Fleet, context: Context, *bounds: Callable[..., Any]
    ) -> Iterator[Cost]:
        asset = fleet.asset
        tax_rate = self._tax_rate(asset.label.site)
        if asset.label in self._owner.assets:
            tax_rate = self.options.third_party.tax_rate
        terms = terms_of(self.options, asset.spec.name)
        return Claims(fleet, terms, tax_rate, context, *bounds).costs()

    def _budgets(self, costs: list[Cost], context: Context) -> Iterator[Budget]:
        outlays = [c for c in costs if is_spending(c, context) and not self._owner.bears(c)]
        return budgets(self.options, outlays, context)


def _is_expected(site: SiteOperation | SiteReplay) -> bool:
    """Whether an operation's output counts: normal operation, or an outage that is expected."""
    return site.contingency is None or bool(site.contingency.per_year)


def _lesser(unit: UnitOperation, output: Expr, most: Expr) -> Expr:
    """credited ≤ each of two flows."""
    credited = unit.variable("credited output", lower=-np.inf)
    unit.require("credited output", credited <= output)
    unit.require("credited capacity", credited <= most)
    return credited


def _limited(planning: Planning, earned: Expr, most: float, stage: Stage) -> Expr:
    """rebate ≤ rate × size built, and rebate ≤ its limit."""
    rebate = planning.variable("rebate", stage, upper=most, typical=most or 1.0)
    planning.require("rebate", stage, rebate <= earned)
    return rebate


def _positive_part(planning: Planning, amount: Expr, stage: Stage) -> Expr:
    """kept ≥ the rebate less that of what is retired, and kept ≥ 0."""
    kept = planning.variable("rebate kept", stage, typical=planning.builder.typical(amount))
    planning.require("rebate kept", stage, kept >= amount)
    return kept


@hookimpl
def gridwright_formulations() -> list[type[FinanceFormulation]]:
    return [FinanceFormulation]
