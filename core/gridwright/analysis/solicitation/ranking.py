"""The bids of a solicitation, ranked by what their relief costs."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.algebra.program import Program
from gridwright.algebra.solution import Limits, Status
from gridwright.analysis.solicitation.deferral import deferral_values
from gridwright.analysis.solicitation.need import find_need
from gridwright.analysis.solicitation.overloads import Overloads, fleet_of
from gridwright.analysis.solicitation.prices import Offer
from gridwright.analysis.solicitation.relief import Needs
from gridwright.audit.periods import on_days_of
from gridwright.engine import Engine
from gridwright.errors import Issue, StudyError, unknown
from gridwright.explain.inquiry import operating_values
from gridwright.explain.reference_case import solve_wires_only
from gridwright.explain.words import recommendation
from gridwright.solving.run import Run
from gridwright.study.rules import with_defaults
from gridwright.system.asset import Asset
from gridwright.system.context import Context
from gridwright.system.fixed import PlanEntries
from gridwright.system.network.ratings import options_of
from gridwright.v1 import result_pb2
from gridwright.v1.result_pb2 import Result
from gridwright.v1.solicitation_pb2 import RankBidsRequest, RankedBid, RankedBids
from gridwright.v1.study_pb2 import SolverOptions, Study

_MOST_VALUES_SOLVED_EXACTLY = 20_000
_EXACT_GAP = 1e-7
"""A price is a small difference of large costs, so a small study is solved this closely."""


def bids_of(context: Context, request: RankBidsRequest) -> list[Asset]:
    """Return the technologies that may be built, or raise what is wrong with the request."""
    bids = [asset for asset in context.assets if _is_offered(context, asset)]
    names = {asset.spec.name for asset in bids}
    issues = [Issue("price", unknown("bid", n, names)) for n in request.price if n not in names]
    if not bids:
        issues.append(Issue("sites", "nothing may be built; list the bids as `technologies`"))
    if request.price and request.skip_prices:
        issues.append(Issue("price", "prices are to be skipped too; keep one"))
    if request.HasField("result") and request.result.study != context.study.name:
        issues.append(Issue("result", "it is another study's; give the study that was solved"))
    if issues:
        raise StudyError(issues)
    return bids


def _is_offered(context: Context, asset: Asset) -> bool:
    has_room = asset.sizes["kw"].maximum > asset.sizes["kw"].existing or asset.life
    return bool(has_room and asset.most_new_kw(context.stages))


class Ranking:
    """Solves a study if need be, and then once more for each step towards each winning price."""

    def __init__(
        self, engine: Engine, request: RankBidsRequest, tell: Callable[[str], None]
    ) -> None:
        self._engine, self._request, self._tell = engine, request, tell
        self._whole = self._context = Context(request.study, engine.registry)
        self._bids = bids_of(self._context, request)
        self._overloads = Overloads(self._context)
        self._is_small = operating_values(self._context) <= _MOST_VALUES_SOLVED_EXACTLY

    def rank(self) -> RankedBids:
        """Return the bids and the value of deferral; or only a status, where there is no plan."""
        request, study = self._request, self._context.study
        plan = request.result if request.HasField("result") else self._solve(request.study)
        ranked = RankedBids(study=study.name, status=plan.status, currency=study.horizon.currency)
        if study.horizon.first_year:
            ranked.first_year = study.horizon.first_year
        if not plan.audit.passed:
            remedy = "`gridwright solve` says why." * (not plan.explanation.ListFields())
            ranked.warnings.append(" ".join([*recommendation(plan), remedy]).rstrip())
            return ranked
        ranked.objective = plan.objective
        ranked.warnings.extend(plan.warnings)
        self._context = on_days_of(plan, self._whole)  # Only costs on the same days compare.
        if plan.steps.HasField("chosen") and not request.skip_prices:
            ranked.warnings.append(
                f"Winning prices are found on the plan's {len(plan.steps.chosen.days)} modelled "
                "days. To confirm one, solve again with it."
            )
        self._add_deferral(ranked, plan)
        self._tell("Measuring each bid's relief")
        needs = Needs(self._overloads, self._values)
        for asset in self._bids:
            self._add_bid(ranked, asset, plan, needs)
        ranked.bids.sort(
            key=lambda b: b.cost_per_kw_year if b.HasField("cost_per_kw_year") else math.inf
        )
        return ranked

    def _solve(self, study: Study) -> Result:
        if self._is_small and not study.solver.HasField("gap"):
            study = Study.FromString(study.SerializeToString())
            study.solver.gap = _EXACT_GAP
        return self._engine.solve(study, reflect=False)

    def _values(self, program: Program) -> Array | None:
        engine = self._engine
        run = Run(engine.registry, with_defaults(SolverOptions()), Limits(), engine.resources)
        solution = run.auxiliary_solver().solve(program, run.limits)
        return solution.values if solution.status is Status.OPTIMAL else None

    def _add_deferral(self, ranked: RankedBids, plan: Result) -> None:
        context = self._context
        if not any(map(options_of, context.study.network.branches)):
            return
        self._tell("Solving with wires only")
        wires, notes = solve_wires_only(context, plan, self._solve)
        if wires.status == result_pb2.STATUS_OPTIMAL:
            ranked.deferral.extend(deferral_values(context, wires, find_need(self._whole)))
            ranked.warnings.extend(note.replace("It ", "Wires only ", 1) for note in notes)
        else:
            is_short = wires.status == result_pb2.STATUS_INFEASIBLE
            cause = "no wires project meets the need alone" if is_short else "it was not proven"
            ranked.warnings.append(f"Deferral is valued against wires only, but {cause}.")

    def _add_bid(self, ranked: RankedBids, asset: Asset, plan: Result, needs: Needs) -> None:
        context, label, entries = self._context, asset.label, PlanEntries(plan)
        built = sum(entries.built(asset, s)["kw"][s.nodes.of_scenario] for s in context.stages)
        is_built = np.asarray(built > 1e-5 * context.typical_kw(label.site))
        chance = min(float(context.scenarios.probability @ is_built), 1.0)
        bid = ranked.bids.add(site=label.site, technology=label.technology, probability=chance)
        bid.chosen, offer = bool(chance), Offer(context, asset)
        for key, price in offer.prices.items():
            bid.prices.add(key=key, offered=price)
        if any(size.existing for size in asset.sizes.values()):
            bid.note = "Part of it exists; to rank the rest, make that a technology of its own."
            return
        builds = plan if bid.chosen else needs.as_offered(asset)
        priced = self._measure(bid, asset, builds, needs, offer.is_per_kwh) if builds else 0.0
        request = self._request
        if (
            bid.chosen
            or request.skip_prices
            or label.technology not in (request.price or [label.technology])
        ):
            return
        if not any(np.isnan(context.fixed.built(asset, s)["kw"]).any() for s in context.stages):
            bid.note = "`fixed` rules it out at any price."
            return

        def resolve(study: Study) -> Result:
            self._tell(f"Solving with {label.technology} at a lower price")
            return self._solve(study)

        winning = offer.winning(plan, resolve)
        bid.note = f"{bid.note} {winning.note}".strip()
        ranked.status = ranked.status if winning.is_proven else result_pb2.STATUS_FEASIBLE
        if winning.at_most is not None:
            bid.winning_share_at_most = winning.at_most
        if winning.share is not None:
            bid.winning_share = winning.share
            for each in bid.prices:
                each.winning = each.offered * winning.share
            if bid.HasField("cost_per_kw_year"):
                cost = bid.cost - priced * (1.0 - winning.share)
                bid.winning_cost_per_kw_year = cost / bid.relief_kw_years

    def _measure(
        self, bid: RankedBid, asset: Asset, plan: Result, needs: Needs, is_per_kwh: bool
    ) -> float:
        """Fill in a bid's size, cost and relief, and return the part of its cost that is priced."""
        context, label = self._context, asset.label
        fleet = fleet_of(context, asset, PlanEntries(plan))
        own = (
            e for e in plan.investments if (e.site, e.technology) == (label.site, label.technology)
        )
        bid.kw = max(float(fleet.new_kw(stage).max()) for stage in context.stages)
        bid.year = min(entry.year for entry in own)
        bid.cost = fixed = float(context.ledger.expected(fleet.costs).constant[0])
        if (relief := needs.relief(asset, plan)) is None:
            is_beyond = bool(needs.within_reach(asset))
            bid.note = "It cannot deliver when needed." if is_beyond else "No need is at its site."
            return fixed
        limit = relief.limit
        bid.need = f"{limit.branch}, {limit.operation}" + ", in reverse" * limit.reverse
        bid.cost += relief.running_cost
        bid.relief_kw, bid.relief_kw_years = relief.kw, relief.kw_years
        bid.cost_per_kw_year = bid.cost / relief.kw_years
        return relief.running_cost if is_per_kwh else fixed
