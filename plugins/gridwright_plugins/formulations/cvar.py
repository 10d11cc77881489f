"""Conditional value at risk, after To et al."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from gridwright.api import (
    Array,
    Context,
    Cost,
    Expr,
    Formulation,
    Issue,
    Label,
    Model,
    Outcome,
    PlanReplay,
    Resolve,
    Run,
    cvar_bound,
    hookimpl,
    tail_of,
    unknown,
)
from gridwright.plugins.v1 import cvar_pb2
from gridwright.v1 import result_pb2
from gridwright.v1.explanation_pb2 import Shortfall
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

# With no weight at all on the mean, the futures outside the tail could be run at any cost.
_LEAST_WEIGHT_ON_MEAN = 1e-7


@dataclass(frozen=True)
class _Cap:
    key: str
    """The option that sets it."""
    year: int
    """0 for total cost."""
    confidence: float
    limit: float

    @property
    def name(self) -> str:
        return (
            f"cvar limit of year {self.year}" if self.year else f"cvar limit at {self.confidence:g}"
        )


class Cvar(Formulation[cvar_pb2.Cvar]):
    """Limits or weighs the mean cost of the worst futures."""

    name = "cvar"
    options_type = cvar_pb2.Cvar
    needs_every_site = False
    is_risk_attitude = True

    def validate(self, study: Study) -> Iterator[Issue]:
        years, options = study.horizon.years, self.options
        if len(options.yearly_limit) not in (0, 1, years):
            remedy = f"give one value, or one for each of the {years} years"
            yield Issue("formulations.cvar.yearly_limit", remedy)
        keys = {cap.key for cap in self._caps(1)}
        for key in options.relax:
            if key not in keys:
                yield Issue("formulations.cvar.relax", unknown("limit", key, keys))
        if options.relax and options.weight:
            yield Issue("formulations.cvar.weight", "`relax` replaces the objective; drop one")

    def finish(self, model: Model) -> None:
        """threshold + E[(cost − threshold)⁺] / (1 − confidence) ≤ limit, or in the objective."""
        context, builder = model.context, model.builder
        caps = self._caps(context.study.horizon.years)
        weight = min(self.options.weight, 1.0 - _LEAST_WEIGHT_ON_MEAN)
        years = sorted({cap.year for cap in caps} | ({0} if weight else set()))
        if not years:
            return
        costs = model.scenario_costs([_measure(context, year) for year in years])
        probability = context.scenarios.probability
        raised: dict[str, Expr] = {}
        for cap in caps:
            label, capped = Label(cap.name), costs[years.index(cap.year)]
            if cap.key in self.options.relax and cap.key not in raised:
                typical = builder.typical(capped)
                raised[cap.key] = builder.variable(Label(cap.key), lower=cap.limit, typical=typical)
            tail = cvar_bound(builder, label, capped, probability, cap.confidence)
            builder.require(label, tail <= raised.get(cap.key, cap.limit))
        if raised:
            model.expected_weight = _LEAST_WEIGHT_ON_MEAN
            model.extra_objective += Expr.add_up(raised.values())
        if weight:
            confidence = self.options.confidence
            tail = cvar_bound(builder, Label("cvar"), costs[0], probability, confidence)
            model.expected_weight = 1.0 - weight
            model.extra_objective += tail * weight

    def solve(self, model: Model, run: Run, proceed: Callable[[Model, Run], Outcome]) -> Outcome:
        outcome = proceed(model, run)
        if outcome.point is None or model.expected_weight > 1e-3:
            return outcome
        # So small a weight is within a solver's tolerance, so each dispatch is polished alone.
        return replace(outcome, point=replace(outcome.point, interior=True))

    def check_totals(self, plan: PlanReplay) -> None:
        probability, details = plan.context.scenarios.probability, cvar_pb2.CvarDetails()
        typical = float(abs(plan.total_costs).max())
        raised: dict[str, float] = {}
        for cap in self._caps(plan.context.study.horizon.years):
            costs = plan.scenario_costs(_measure(plan.context, cap.year))
            var, cvar = tail_of(costs, probability, cap.confidence)
            if cap.key in self.options.relax:
                raised[cap.key] = max(raised.get(cap.key, cap.limit), cvar)
            else:
                plan.at_most(cap.name, Label(), cap.year, cvar, cap.limit, typical)
            details.readings.add(
                year=cap.year, confidence=cap.confidence, limit=cap.limit, var=var, cvar=cvar
            )
        plan.result.details[self.name].Pack(details)
        plan.confidence = self.options.confidence
        _, cvar = tail_of(plan.total_costs, probability, plan.confidence)
        plan.objective += self.options.weight * (cvar - plan.objective)
        if raised:
            plan.objective = sum(raised.values())

    def reflect(self, context: Context, result: Result, resolve: Resolve) -> None:
        """Where no plan exists, find how far the limits must rise: one alone, if that will do."""
        keys = list(dict.fromkeys(cap.key for cap in self._caps(1)))
        if result.status != result_pb2.STATUS_INFEASIBLE or not keys:
            return
        found = self._too_low(context, keys, resolve)
        if len(found) > 1:
            alone = [x for one in found for x in self._too_low(context, [one.key], resolve)]
            for one in found:
                one.together = True
            found = alone or found
        if not found:
            return
        result.details[self.name].Pack(cvar_pb2.CvarDetails(unreachable=found))
        shortfalls = [self._shortfall(one, context) for one in found]
        result.warnings.extend(shortfall.message for shortfall in shortfalls)
        if not context.study.explain.skip:
            result.explanation.shortfalls.extend(shortfalls)

    def relax_for_baseline(self, study: Study) -> str | None:
        if not self._caps(1):
            return None
        unlimited = cvar_pb2.Cvar(confidence=self.options.confidence, weight=self.options.weight)
        study.formulations[self.name].Pack(unlimited)
        return "It is not held to the limits on CVaR."

    def _shortfall(self, found: cvar_pb2.UnreachableLimit, context: Context) -> Shortfall:
        caps = [cap for cap in self._caps(context.study.horizon.years) if cap.key == found.key]
        # Rounded up, so that the figure can be pasted into the study.
        lowest = math.ceil(round(found.lowest_reachable * 100, 3)) / 100
        kind = "reachable" if found.proven else "that was found"
        others = ", if the other limits named here rise too" if found.together else ""
        return Shortfall(
            limit=caps[0].name if len(caps) == 1 else "cvar limit of each year",
            amount=found.lowest_reachable - found.limit,
            message=f"No plan meets formulations.cvar.{found.key} = {found.limit:,.2f}. "
            f"The lowest {kind} is {lowest:,.2f}{others}.",
            remedy="Raise it to that, or offer the plan more to build, as with a higher max_kw.",
        )

    def _too_low(
        self, context: Context, keys: Sequence[str], resolve: Resolve
    ) -> list[cvar_pb2.UnreachableLimit]:
        study, options, details = Study(), cvar_pb2.Cvar(), cvar_pb2.CvarDetails()
        study.CopyFrom(context.original)
        options.CopyFrom(self.options)
        options.weight, options.relax[:] = 0.0, keys
        study.formulations[self.name].Pack(options)
        relaxed = resolve(study)
        if relaxed.status not in (result_pb2.STATUS_OPTIMAL, result_pb2.STATUS_FEASIBLE):
            return []
        relaxed.details[self.name].Unpack(details)
        caps, noise = self._caps(study.horizon.years), 1e-7 * abs(relaxed.objective)
        readings = sorted(zip(caps, details.readings, strict=True), key=lambda pair: pair[1].cvar)
        highest = {
            cap.key: cvar_pb2.UnreachableLimit(
                key=cap.key,
                limit=cap.limit,
                lowest_reachable=reading.cvar,
                proven=relaxed.status == result_pb2.STATUS_OPTIMAL,
            )
            for cap, reading in readings
            if reading.cvar > cap.limit + noise
        }
        return [highest[key] for key in keys if key in highest]

    def _caps(self, years: int) -> list[_Cap]:
        options, confidence = self.options, self.options.confidence
        caps = [_Cap("limit", 0, confidence, options.limit)] if options.HasField("limit") else []
        caps += [
            _Cap(f"limits[{n}]", 0, x.confidence, x.limit) for n, x in enumerate(options.limits)
        ]
        yearly = [(f"yearly_limit[{n}]", limit) for n, limit in enumerate(options.yearly_limit)]
        if len(yearly) == 1:
            yearly = [("yearly_limit", options.yearly_limit[0])] * years
        return caps + [_Cap(key, year, confidence, x) for year, (key, x) in enumerate(yearly, 1)]


def _measure(context: Context, year: int) -> Callable[[Cost], Array | None]:
    """Return the weight of a cost in the total, or in one year's running cost."""

    def weigh(cost: Cost) -> Array | None:
        if not year:
            return context.ledger.present(cost).sum(axis=1)
        if not cost.is_capital and year in cost.years:
            return context.ledger.present(cost)[:, cost.years == year].sum(axis=1)
        if cost.life and 0 <= year - cost.years[0] < cost.life:
            return context.ledger.present(cost).sum(axis=1) / cost.life
        return None

    return weigh


@hookimpl
def gridwright_formulations() -> list[type[Cvar]]:
    return [Cvar]
