"""Chooses the plan by one test, and shows it under all five."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from gridwright.api import (
    Context,
    Cost,
    Expr,
    Formulation,
    Issue,
    Label,
    Model,
    Operation,
    Outcome,
    PeriodReplay,
    PlanReplay,
    Resolve,
    Run,
    Stage,
    Uncertain,
    solve_wires_only,
    verdict,
)
from gridwright.plugins.v1.benefit_cost_pb2 import BenefitCost, BenefitCostDetails
from gridwright.v1.result_pb2 import STATUS_OPTIMAL, Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formulations.benefit_cost import checks, parties, payments, table
from gridwright_plugins.formulations.benefit_cost.parties import Entry, Party
from gridwright_plugins.formulations.benefit_cost.ties import cheapest_for_others

_MOST_ROWS_FOR_TIES = 300_000


class BenefitCostTests(Formulation[BenefitCost]):
    """Optimises one benefit-cost test, and reports all five against wires only."""

    name = "benefit_cost"
    options_type = BenefitCost
    plans_for_all = True
    conflicts: ClassVar = {"bilevel": "each has its own account of who pays and who decides"}

    def __init__(self, options: BenefitCost) -> None:
        super().__init__(options)
        self._test = options.test or BenefitCost.TEST_UTILITY
        self._metered: set[str] = set()
        self._has_open_ties = False

    @property
    def prices_energy(self) -> bool:
        return self.options.HasField("avoided_energy")

    def validate(self, study: Study) -> Iterator[Issue]:
        self._metered = {site.name for site in study.sites if site.tariff}
        return checks.option_issues(self.options, study)

    def uncertain(self, study: Study) -> list[Uncertain]:
        return [Uncertain(driver) for driver in payments.DRIVERS.values()]

    def review(self, context: Context) -> Iterator[Issue]:
        return checks.context_issues(self.options, context)

    def derive(self, cost: Cost, context: Context) -> Iterator[Cost]:
        """Yield the other side of a bill, the losses behind supply, and incentives on capital."""
        options, entry = self.options, self._entry(cost)
        if entry.payee is Party.REVENUE:
            yield replace(cost, account=parties.RETAIL_REVENUE, factors=cost.factors * -1.0)
        at_peak = options.peak_losses if options.HasField("peak_losses") else options.losses
        lost = options.losses if entry.line == "energy" and cost.account != "fixed" else 0.0
        if entry.line in ("supply demand charges", "generation capacity", "transmission capacity"):
            lost = at_peak
        if lost and cost.account != "minimum":
            factors = cost.factors * (lost / (1.0 - lost))
            yield replace(cost, account=parties.LOSSES, factors=factors, stream="losses")
        terms = options.participants.get(cost.owner.technology)
        if terms and terms.incentive_share and cost.account == "capital":
            for account, sign in (
                (parties.INCENTIVES_PAID, 1.0),
                (parties.INCENTIVES_RECEIVED, -1.0),
            ):
                factors = cost.factors * (sign * terms.incentive_share)
                yield replace(cost, account=account, factors=factors, life=None)

    def counts(self, cost: Cost) -> bool:
        return parties.is_counted(self._entry(cost), parties.TESTS[self._test])

    def invest(self, model: Model) -> None:
        """A binary says whether the programme runs: new kW ≤ largest × is_running."""
        stages = model.context.stages

        def is_running(stage: Stage) -> Expr:
            running = model.planning.variable("programme runs", stage, upper=1.0, integer=True)
            for asset, own in model.assets.items():
                kw, most = Expr.of(own.fleet.new_kw(stage)), asset.most_new_kw(stages)
                own.planning.require("only in a programme", stage, kw <= running * most)
            return running

        fleets = {asset: own.fleet for asset, own in model.assets.items()}
        for cost in payments.programme_costs(fleets, stages, self.options, is_running):
            model.planning.pay(cost)

    def check_investments(self, plan: PlanReplay) -> None:
        def is_running(stage: Stage) -> Any:
            kw = np.max([fleet.new_kw(stage) for fleet in plan.fleets.values()], axis=0)
            return (kw > 1e-5 * plan.context.typical_kw()).astype(float)

        plan.costs += payments.programme_costs(
            plan.fleets, plan.context.stages, self.options, is_running
        )

    def operate(self, operation: Operation) -> None:
        self._pay(operation)

    def check_period(self, period: PeriodReplay) -> None:
        self._pay(period)

    def _pay(self, scope: Operation | PeriodReplay) -> None:
        # Paid on the technologies' own flows, it is explained as theirs and not as a branch's.
        drawn: Any = sum(site.net_load() for site in scope.sites.values())
        payments.pay_for_supply(scope, drawn, self.options)
        for site in scope.sites.values():
            for unit in site.units.values():
                payments.pay_for_unit(unit, self.options)

    def solve(self, model: Model, run: Run, proceed: Callable[[Model, Run], Outcome]) -> Outcome:
        outcome = proceed(model, run)
        operation, costs = model.operation(model.block_count - 1)
        if outcome.point is None or not any(map(self._is_another_partys, [*model.costs, *costs])):
            return outcome
        is_small = (
            model.block(operation.period.number).program.row_count * model.block_count
            <= _MOST_ROWS_FOR_TIES
        )
        if not (is_small or self._test == BenefitCost.TEST_PARTICIPANT):
            run.note(
                "Ties under the test were not settled by the participants' costs: it is too large."
            )
            return outcome
        settled = cheapest_for_others(model, run, outcome, self._is_another_partys)
        self._has_open_ties = settled is None
        return settled or outcome

    def check_totals(self, plan: PlanReplay) -> None:
        details = BenefitCostDetails(optimised=self._test)
        details.totals.extend(table.totals(plan, self.options, self._entry))
        plan.result.details[self.name].Pack(details, deterministic=True)
        money = max(test.benefits + test.costs for test in details.totals) or 1.0
        for line, left in table.unmatched_transfers(plan, self._entry).items():
            plan.at_most(f"cancelling of {line}", Label(), 0, abs(left), 0.0, money)
        warnings = list(checks.omissions(self.options, plan.context))
        if self._has_open_ties:
            warnings.append(
                "Other plans do as well under the chosen test, and the one that costs the other "
                "parties least was not found, so the other tests may look worse than they need to."
            )
        plan.findings.warnings.update({warning: warning for warning in warnings})

    def reflect(self, context: Context, result: Result, resolve: Resolve) -> None:
        details, baseline = BenefitCostDetails(), BenefitCostDetails()
        if not (result.audit.passed and result.details[self.name].Unpack(details)):
            return
        wires, notes = solve_wires_only(context, result, resolve)
        details.notes.extend(note.replace("It ", "Wires only ", 1) for note in notes)
        if wires.status == STATUS_OPTIMAL and wires.details[self.name].Unpack(baseline):
            details.tests.extend(table.compared(details, baseline))
        else:
            details.notes.append(
                f"The benefit-cost tests compare with wires only, which ended as: {verdict(wires)}. "
                "Offer a wires project that meets the whole need, or allow more time."
            )
            result.warnings.append(details.notes[-1])
        if (
            details.tests
            and (loss := -details.tests[-1].net_benefit) > 0
            and self.options.participants
        ):
            result.warnings.append(
                f"Participants lose {loss:,.0f} at present value, so they may not take part as the "
                "plan assumes. Raise their incentives."
            )
        result.details[self.name].Pack(details, deterministic=True)

    def prepare_baseline(self, study: Study) -> None:
        """A baseline may leave out what it does not build, so `participants` must not name that."""
        options = BenefitCost()
        options.CopyFrom(self.options)
        existing = {
            spec.name for site in study.sites for spec in site.technologies if spec.existing_kw
        }
        for name in set(options.participants) - existing:
            del options.participants[name]
        study.formulations[self.name].Pack(options, deterministic=True)

    def _entry(self, cost: Cost) -> Entry:
        return parties.entry_of(cost, self.options.participants, self._metered)

    def _is_another_partys(self, cost: Cost) -> bool:
        """Whether a cost is of real resources that the chosen test leaves out."""
        entry = self._entry(cost)
        return not (entry.payee or entry.payer is Party.SOCIETY or self.counts(cost))
