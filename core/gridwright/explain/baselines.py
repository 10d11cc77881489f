"""The alternatives that a plan is compared with: doing nothing, and wires only."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, MutableSequence, Sequence
from dataclasses import dataclass
from typing import Any

from gridwright.errors import StudyError
from gridwright.explain.essentials import allow_essentials
from gridwright.explain.infeasible import find_shortfalls
from gridwright.explain.inquiry import Inquiry, UnansweredError, settings_for
from gridwright.explain.peaks import branch_peaks
from gridwright.interfaces.formulation import Formulation, Resolve
from gridwright.model.model import Model
from gridwright.system.context import Context
from gridwright.system.network.ratings import options_of
from gridwright.v1 import result_pb2
from gridwright.v1.explanation_pb2 import Baseline, BranchPeak, Deferral, ValueStream
from gridwright.v1.result_pb2 import Result
from gridwright.v1.scenario_pb2 import QUANTITY_CAPITAL_COST, QUANTITY_FUEL_PRICE, Effect, Factor
from gridwright.v1.study_pb2 import Study


@dataclass(eq=False)
class Comparison:
    """Writes the baselines into a result's explanation, solving as few as it can."""

    context: Context
    result: Result
    inquiry: Inquiry
    wires_only: Result | None = None
    """The result of that baseline, once it is solved."""

    def with_wires_only(self) -> None:
        """Compare with building no technology, if any branch can be upgraded or expanded."""
        branches = self.context.study.network.branches
        if not any(options_of(b) or b.HasField("expansion_cost_per_kw") for b in branches):
            return
        explanation = self.result.explanation
        self.wires_only = self._compare(explanation.wires_only, wires=True)
        if explanation.wires_only.feasible:
            explanation.deferrals.extend(
                _deferrals(self.context.study, self.result, self.wires_only)
            )

    def with_doing_nothing(self) -> None:
        """Compare with building nothing at all."""
        explanation, wires = self.result.explanation, self.wires_only
        if wires and explanation.wires_only.feasible and not (wires.upgrades or wires.expansions):
            explanation.do_nothing.CopyFrom(explanation.wires_only)
        else:
            self._compare(explanation.do_nothing, wires=False)

    def _compare(self, baseline: Baseline, wires: bool) -> Result:
        self.inquiry.check_time()
        plan = self.result
        context, other, notes = solve_baseline(self.context, plan, wires, self.inquiry.resolve)
        if other.status == result_pb2.STATUS_INFEASIBLE:
            baseline.feasible = False
            baseline.notes.extend(notes)
            baseline.shortfalls.extend(find_shortfalls(Model(context), self.inquiry))
            return other
        if other.status != result_pb2.STATUS_OPTIMAL:
            self.inquiry.check_time()
            status = result_pb2.Status.Name(other.status).removeprefix("STATUS_").lower()
            raise UnansweredError(f"its solve ended as {status}")
        baseline.feasible, baseline.objective = True, other.objective
        baseline.saving = other.objective - plan.objective
        baseline.savings.extend(_savings(plan, other))
        baseline.notes.extend(notes)
        if any(line.account == "unserved_energy" for line in other.costs):
            baseline.notes.append("It leaves load unserved, and pays the unserved_energy_price.")
        for branch, year, option in sorted({(e.branch, e.year, e.option) for e in other.upgrades}):
            baseline.upgrades.add(branch=branch, year=year, option=option)
        for branch, by_year in branch_peaks(context.original, other).items():
            peaks = (BranchPeak(branch=branch, year=y, peak=p.highest) for y, p in by_year.items())
            baseline.peaks.extend(peaks)
        return other


def solve_baseline(
    context: Context, plan: Result, wires: bool, resolve: Resolve
) -> tuple[Context, Result, list[str]]:
    """Return a baseline with no new technology, its result, and how else it departs from the study.

    It builds only what a demand or a fleet cannot do without. It is held to each of the study's goals
    that it can meet, so a plan that builds nothing is its own baseline. With `wires` it may still
    upgrade and expand branches.
    """
    if _builds_as_baseline(context, plan, wires):
        baseline, notes = _baseline(context, wires, [])
        return baseline, resolve(baseline.original) if notes else plan, notes
    waived = [f for f in context.formulations if _has_goal(f, context)]
    baseline, notes = _baseline(context, wires, waived)
    result = resolve(baseline.original)
    for goal in tuple(waived):
        if result.status != result_pb2.STATUS_OPTIMAL:
            break
        others = [formulation for formulation in waived if formulation is not goal]
        stricter, fewer_notes = _baseline(context, wires, others)
        if (held := resolve(stricter.original)).status != result_pb2.STATUS_INFEASIBLE:
            waived, baseline, result, notes = others, stricter, held, fewer_notes
    return baseline, result, notes


def without_technologies(context: Context, wires: bool) -> tuple[Context, list[str]]:
    """Return a baseline with no new technology and no goal, and how it departs from the study.

    With `wires` it may still upgrade and expand branches. Its `original` is the study to solve.
    """
    return _baseline(context, wires, context.formulations)


def _builds_as_baseline(context: Context, plan: Result, wires: bool) -> bool:
    if plan.status != result_pb2.STATUS_OPTIMAL or plan.investments or plan.retirements:
        return False
    return not (context.study.fixed.ListFields() if wires else plan.upgrades or plan.expansions)


def _has_goal(formulation: Formulation[Any], context: Context) -> bool:
    if type(formulation).relax_for_baseline is Formulation.relax_for_baseline:
        return False
    study = Study()
    study.CopyFrom(context.original)
    allow_essentials(study, context)
    before = study.SerializeToString(deterministic=True)
    note = formulation.relax_for_baseline(study)
    return bool(note) or study.SerializeToString(deterministic=True) != before


def _baseline(
    context: Context, wires: bool, waived: Sequence[Formulation[Any]]
) -> tuple[Context, list[str]]:
    study = Study()
    study.CopyFrom(context.original)
    study.ClearField("fixed")
    study.fixed.no_other_technologies, study.fixed.no_other_wires = True, not wires
    study.ClearField("solver")
    study.solver.gap = min(context.study.solver.gap, 1e-4)
    notes = allow_essentials(study, context)
    notes += [note for f in context.formulations if (note := f.prepare_baseline(study))]
    notes += [note for f in waived if (note := f.relax_for_baseline(study))]
    try:
        baseline = Context(_pruned(study, context), context.registry)
    except StudyError:
        # A plugin's options name something that was taken out.
        baseline = Context(study, context.registry)
    baseline.original.solver.MergeFrom(settings_for(baseline))
    return baseline, notes


def _pruned(study: Study, context: Context) -> Study:
    """Take out what does not exist yet, and the factors that bear only on that.

    Holding it at zero would give the same answer from a far larger program.
    """
    pruned = Study()
    pruned.CopyFrom(study)
    kept: set[str] = set()
    essential = {(entry.site, entry.technology) for entry in study.fixed.investments}
    for site in pruned.sites:
        for position, asset in reversed(list(enumerate(context.assets_at[site.name]))):
            exists = any(size.existing for size in asset.sizes.values())
            if exists or (site.name, asset.spec.name) in essential:
                kept.add(asset.spec.name)
            else:
                del site.technologies[position]
    _prune_factors(pruned.uncertainty.factors, kept)
    return pruned


def _prune_factors(factors: MutableSequence[Factor], kept: set[str]) -> None:
    for position, factor in reversed(list(enumerate(factors))):
        for outcome in factor.outcomes:
            _prune_factors(outcome.then, kept)
            for place, effect in reversed(list(enumerate(outcome.also))):
                if not _still_applies(effect, kept):
                    del outcome.also[place]
        does_more = any(o.series or o.also or o.then for o in factor.outcomes)
        if not _still_applies(factor, kept) and not does_more:
            del factors[position]


def _still_applies(effect: Factor | Effect, kept: set[str]) -> bool:
    """Narrow an effect to the technologies that are kept, unless that leaves none."""
    if effect.quantity not in (QUANTITY_CAPITAL_COST, QUANTITY_FUEL_PRICE):
        return True
    if names := sorted(kept.intersection(effect.of or kept)):
        effect.of[:] = names
    return bool(names)


def _savings(plan: Result, other: Result) -> list[ValueStream]:
    saved: dict[str, float] = defaultdict(float)
    for sign, result in ((1.0, other), (-1.0, plan)):
        for line in result.costs:
            if not line.outside_objective:
                saved[line.account] += sign * line.present_value
    noise = 1e-9 * max(abs(plan.objective), abs(other.objective))
    ranked = sorted(saved.items(), key=lambda pair: -pair[1])
    return [ValueStream(name=name, present_value=x) for name, x in ranked if abs(x) > noise]


def _deferrals(study: Study, plan: Result, wires: Result) -> Iterator[Deferral]:
    never = study.horizon.years + 1
    for branch in study.network.branches:
        deferral = Deferral(branch=branch.name)
        firsts = {option.name for option in options_of(branch) if not option.after}
        for sign, field, result in ((1, "planned_year", plan), (-1, "wires_only_year", wires)):
            built = [e for e in result.upgrades if e.branch == branch.name and e.option in firsts]
            if built:
                setattr(deferral, field, min(entry.year for entry in built))
            early = sum(result.nodes[e.node].probability * (never - e.year) for e in built)
            deferral.years = round(deferral.years - sign * early, 9) + 0.0
        if deferral.planned_year or deferral.wires_only_year:
            yield deferral
