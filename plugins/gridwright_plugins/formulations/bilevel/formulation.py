"""The `bilevel` formulation's steps."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from google.protobuf.empty_pb2 import Empty

from gridwright.api import (
    Array,
    Context,
    Cost,
    Formulation,
    Issue,
    Model,
    Outcome,
    PlanReplay,
    Resolve,
    Run,
    SiteOperation,
    SiteReplay,
    Solver,
    StudyError,
    solve_bilevel,
)
from gridwright.plugins.v1 import bilevel_pb2 as pb
from gridwright.v1.result_pb2 import STATUS_INFEASIBLE, Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formulations.bilevel import comparisons, refusals
from gridwright_plugins.formulations.bilevel.game import Game
from gridwright_plugins.formulations.bilevel.investors import InvestorCheck
from gridwright_plugins.formulations.bilevel.signals import (
    EXPORT_PRICE,
    IMPORT_ADDER,
    PAYMENTS,
    signals_at,
)
from gridwright_plugins.formulations.bilevel.tariffs import open_to_exports
from gridwright_plugins.formulations.bilevel.whole import through_strategy

_TIES = (
    "Ties are assumed to go the utility's way: where several plans cost an investor the same at these "
    "prices, it is taken to pick the one that the utility wants."
)
_NO_MARGIN = " Set formulations.bilevel.margin to make that plan strictly better for it."
_MARGIN = " The margin, paid for keeping to the schedule, makes that plan strictly better for it."
_NOT_ORDERED = (
    "Investors cannot be ordered to build or operate, and no prices within the limits lead them to a "
    "plan that works. To see whether any plan would, solve without formulations.bilevel."
)
_TIED_TOGETHER = "each investor's optimality ties all its periods together"
_METHODS: Mapping[int, Any] = {
    pb.Bilevel.METHOD_UNSPECIFIED: "auto",
    pb.Bilevel.METHOD_PAYMENT_BOUND: "payment_bound",
    pb.Bilevel.METHOD_KKT: "kkt",
}


class UtilityAndInvestors(Formulation[pb.Bilevel]):
    """The utility plans and sets prices; each investor minimises its own cost at those prices."""

    name = "bilevel"
    options_type = pb.Bilevel
    conflicts: ClassVar[Mapping[str, str]] = {
        "cvar": "what investors are paid is known in expectation, not in each scenario",
        "benders": _TIED_TOGETHER,
        "by_site": _TIED_TOGETHER,
        "progressive_hedging": _TIED_TOGETHER,
        "dantzig_wolfe": _TIED_TOGETHER,
        "sequential": _TIED_TOGETHER,
    }

    def __init__(self, options: pb.Bilevel) -> None:
        super().__init__(options)
        self._game: Game | None = None
        self._replaced_exports: list[str] = []

    def validate(self, study: Study) -> Iterator[Issue]:
        return refusals.option_issues(self.options, study)

    def prepare(self, study: Study) -> None:
        self._replaced_exports = open_to_exports(study, self.options.investors)

    def counts(self, cost: Cost) -> bool:
        return cost.owner.site not in self.options.investors

    def invest(self, model: Model) -> None:
        if issues := list(refusals.integer_choices(self.options, model.context)):
            raise StudyError(issues)

    def operate_site(self, site: SiteOperation) -> None:
        """0 ≤ price ≤ cap. Its product with the meter's flow is left to the bilevel solve."""
        if site.spec.name in self.options.investors:
            for signal in signals_at(site, self.options):
                typical = float(signal.cap.max()) or 1.0
                site.report(
                    signal.name, site.variable(signal.name, upper=signal.cap, typical=typical)
                )

    def solve(self, model: Model, run: Run, proceed: Callable[[Any, Run], Outcome]) -> Outcome:
        game = self._game = Game(model, self.options)
        chosen, general = run.solver(), run.auxiliary_solver()
        solution = solve_bilevel(
            game.bilevel,
            general,
            replace(run.limits, on_bounds=functools.partial(run.progress, "Pricing the investors")),
            method=_METHODS[self.options.method],
            solve_leader=through_strategy(proceed, run, game.assembly.master),
            kkt_solver=chosen if chosen.capabilities.integers else general,
        )
        if solution.values is not None:
            solution = replace(solution, values=_without_idle_offers(game, solution.values))
        outcome = game.assembly.outcome(run.credit(solution))
        # Polishing would dispatch the investors in the utility's interest.
        point = outcome.point and replace(outcome.point, interior=False)
        return replace(outcome, point=point, word_of=run.method.backend)

    def check_site(self, site: SiteReplay) -> None:
        if site.spec.name not in self.options.investors:
            return
        for signal in signals_at(site, self.options):
            price, flow = site.trace(signal.name), site.trace(signal.flow)
            site.between(signal.name, 0.0, price, signal.cap, float(signal.cap.max()) or 1e-3)
            site.costs += signal.costs(site.steps.energy(price * flow)) + signal.margin_costs(flow)
            site.plan.memory[signal.name, site.spec.name, site.period.number] = price

    def check_totals(self, plan: PlanReplay) -> None:
        context, options = plan.context, self.options
        game = self._game or Game(Model(context), options)
        prices = np.zeros(game.program.column_count)
        for family in game.program.columns:
            if (label := family.label).name in (EXPORT_PRICE, IMPORT_ADDER):
                prices[family.span] = plan.memory[label.name, label.site, label.block]
        payments = context.ledger.expected(c for c in plan.costs if c.account == PAYMENTS)
        ties = _TIES + (_MARGIN if options.margin else _NO_MARGIN)
        details = pb.BilevelDetails(payments=payments.constant[0], ties=ties)
        solver = Solver(context.registry.find("backend", "auto")(Empty(), context.registry))
        for site in options.investors:
            check = InvestorCheck(game, site, options.required_return, solver)
            report = details.investors.add(site=site)
            check.verify(plan, prices, report)
            check.describe(plan, report)
        plan.result.details[self.name].Pack(details, deterministic=True)
        plan.findings.warnings["bilevel ties"] = ties
        for name in self._replaced_exports:
            plan.findings.warnings[f"bilevel export {name}"] = (
                f"What tariffs.{name} pays for exports does not apply to investors; the signal does."
            )

    def reflect(self, context: Context, result: Result, resolve: Resolve) -> None:
        if result.status == STATUS_INFEASIBLE:
            result.warnings.append(_NOT_ORDERED)
        if result.audit.passed and not self.options.skip_comparisons:
            details = pb.BilevelDetails()
            result.details[self.name].Unpack(details)
            details.cases.extend(comparisons.compare(context, self.options, result, resolve))
            result.details[self.name].Pack(details, deterministic=True)

    def prepare_baseline(self, study: Study) -> str:
        comparisons.without_signal(study)
        return "Investors build nothing in it, and get no price signal."


def _without_idle_offers(game: Game, values: Array) -> Array:
    """Offer nothing where nothing is exported. That makes only other plans worse for an investor."""
    values = values.copy()
    for product in (p for investor in game.investors.values() for p in investor.products):
        is_idle = (
            product.amount.value(values) <= 1e-9 * game.program.typical[product.amount.columns]
        )
        values[product.price.columns[is_idle & (product.follower < 0)]] = 0.0
    return values
