"""The least and the most of each decision, among the plans that cost nearly as little as the best."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field

from gridwright.analysis.batch import Batch, has_plan, operating_values
from gridwright.analysis.decision_ranges import YEAR, amount_in, open_decisions, room_for
from gridwright.analysis.variants import changed, decisions, with_options
from gridwright.engine import Engine
from gridwright.errors import SolverError, StudyError
from gridwright.plugins.v1.near_optimal_pb2 import NearOptimal, NearOptimalDetails
from gridwright.study.rules import broken_rules, with_defaults
from gridwright.system.context import Context
from gridwright.v1 import result_pb2
from gridwright.v1.alternatives_pb2 import Alternatives, AlternativesOptions, DecisionRange, Extreme
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

_FORMULATION = "near_optimal"
_ROOM = 1e-7
"""As a share of cost. A limit at the very lowest cost leaves a solver no interior."""
_LEAST, _MOST = 1.0, -1.0
"""The sign of the price on an amount."""


def alternatives(engine: Engine, study: Study, options: AlternativesOptions) -> Alternatives:
    """Solve the study, and then once for each end of each range that is not yet known."""
    context = Context(study, engine.registry)
    options, ranges = checked(context, options)
    horizon, batch = context.study.horizon, Batch(engine)
    batch.say("Finding the best plan")
    best = batch.engine.solve(study, reflect=False)
    answer = Alternatives(study=study.name, status=best.status, within=options.within)
    answer.years, answer.limit = horizon.years, best.limit
    answer.is_expected = len(context.stages[-1].nodes) > 1
    answer.warnings.extend(best.warnings)
    if horizon.HasField("first_year"):
        answer.first_year = horizon.first_year
    if options.through_year:
        answer.through_year = options.through_year
    if not has_plan(best):
        return answer
    search = _Search(context, options, best)
    answer.best_cost, answer.cost_limit = best.objective, search.cost_limit
    answer.best_plan.CopyFrom(decisions(best))
    if best.HasField("gap"):
        answer.best_gap = best.gap
    work = functools.partial(_solve, _posed(study, context, best, options))
    size = operating_values(context, len(context.periods))
    # The most of one thing often takes none of another, which then needs no solve of its own.
    for sign, title in ((_MOST, "Finding the most of each"), (_LEAST, "Finding the least of each")):
        wanted = [n for n, each in enumerate(ranges) if not search.is_at_its_end(each, sign)]
        questions = [search.question(ranges[number], sign) for number in wanted]
        solved = batch.map(title, work, questions, size)
        for number, question, result in zip(wanted, questions, solved, strict=False):
            search.take(number, question, result)
    for number, decision in enumerate(ranges):
        least, most = (search.extreme(number, decision, sign) for sign in (_LEAST, _MOST))
        amount = search.amount(best, decision)
        answer.ranges.append(changed(decision, best=amount, least=least, most=most))
    answer.warnings.extend(dict.fromkeys(search.warnings))
    ends = [end.status for each in answer.ranges for end in (each.least, each.most)]
    if result_pb2.STATUS_FEASIBLE in ends:
        answer.status = result_pb2.STATUS_FEASIBLE
        answer.limit = batch.limit or search.limit or result_pb2.LIMIT_STALLED
    return answer


def checked(
    context: Context, given: AlternativesOptions
) -> tuple[AlternativesOptions, list[DecisionRange]]:
    """Return the options with their defaults, and the decisions to range; or raise what is wrong."""
    options, horizon = with_defaults(changed(given)), context.study.horizon
    if issues := list(broken_rules(options)):
        raise StudyError(issues)
    if horizon.first_year and options.through_year >= horizon.first_year:
        options.through_year -= horizon.first_year - 1
    if options.through_year > horizon.years:
        cause = f"{given.through_year} is not one of the {horizon.years} years of the horizon"
        raise StudyError.at("through_year", f"{cause}; give one of those")
    refused = {_FORMULATION: "it sets that itself"}
    refused |= context.registry.find("formulation", _FORMULATION).conflicts
    for name in (f.name for f in context.formulations if f.name in refused):
        cause = f"alternatives cannot be used with {name}: {refused[name]}"
        raise StudyError.at(f"formulations.{name}", f"{cause}; use `gridwright sweep`, or drop it")
    return options, open_decisions(context, options)


def _posed(study: Study, context: Context, best: Result, options: AlternativesOptions) -> Study:
    """Return the study of each extreme: on the best plan's days, by a strategy that proves it."""
    posed = changed(study if study.time.HasField("choose_days") else context.original)
    if best.whole_year.added_days:
        posed.time.choose_days.keep_days.extend(best.whole_year.added_days)
    if posed.solver.strategy in context.registry.find("formulation", _FORMULATION).conflicts:
        posed.solver.ClearField("strategy")
    posed.solver.gap = options.precision / 4
    return posed


def _solve(study: Study, engine: Engine, question: NearOptimal) -> Result:
    try:
        result = engine.solve(with_options(study, _FORMULATION, question), reflect=False)
    except SolverError as error:
        return Result(status=result_pb2.STATUS_NO_SOLUTION, warnings=[f"A solve failed: {error}."])
    return changed(result, periods=None, costs=None, bills=None, warnings=None)


@dataclass(eq=False)
class _Search:
    """The audited plans within the cost that are known so far, and what has been proven."""

    context: Context
    options: AlternativesOptions
    best: Result
    warnings: list[str] = field(default_factory=list)
    limit: result_pb2.Limit.ValueType = result_pb2.LIMIT_UNSPECIFIED

    def __post_init__(self) -> None:
        cost = self.best.objective
        self._money = abs(cost) or max((abs(x.present_value) for x in self.best.costs), default=1.0)
        self.cost_limit = cost + max(self.options.within * abs(cost), _ROOM * self._money)
        self._plans = [(cost, self.best)]
        self._bounds: dict[tuple[int, float], float] = {}

    def amount(self, plan: Result, decision: DecisionRange) -> float:
        last = self.options.through_year or self.context.study.horizon.years
        return amount_in(plan, decision, self.context, last)

    def is_at_its_end(self, decision: DecisionRange, sign: float) -> bool:
        """Whether some plan already has none of it or all, or has it in the first year, or never."""
        end, near = self._end(decision, sign), 1e-6 * self._scale(decision)
        return any(abs(self.amount(plan, decision) - end) <= near for _, plan in self._plans)

    def question(self, decision: DecisionRange, sign: float) -> NearOptimal:
        """Weigh the amount so that a relative gap in the objective is about one in the amount."""
        options = self.options
        return NearOptimal(
            **{key: getattr(decision, key) for key in ("technology", "site", "branch", "option")},
            unit=decision.unit,
            through_year=options.through_year or None,
            cost_limit=self.cost_limit,
            price=sign * self._money / self._scale(decision),
            offset=sign * self._money,
            # All the cost that a plan may add then weighs less than the precision.
            cost_weight=min(0.1 * options.precision / (options.within or 1.0), 0.1),
        )

    def take(self, number: int, question: NearOptimal, result: Result) -> None:
        """Keep a solve's plan and its bound. No plan within the limit costs more than that."""
        sign, details = math.copysign(1.0, question.price), NearOptimalDetails()
        self.limit = result.limit or self.limit
        self.warnings += result.warnings
        breaks_a_limit = result.whole_year.rounds and not result.whole_year.HasField("audit")
        if has_plan(result) and not breaks_a_limit:
            result.details[_FORMULATION].Unpack(details)
            self._plans.append((details.cost, result))
        if result.status == result_pb2.STATUS_UNBOUNDED:
            self._bounds[number, sign] = math.inf
        elif has_plan(result) and result.HasField("bound"):
            rest = question.offset + question.cost_weight * question.cost_limit
            self._bounds[number, sign] = (result.bound - rest) / question.price

    def extreme(self, number: int, decision: DecisionRange, sign: float) -> Extreme:
        """Return the furthest of all the plans found, and how closely it is proven."""
        cost, plan = min(self._plans, key=lambda p: (sign * self.amount(p[1], decision), p[0]))
        amount, end = self.amount(plan, decision), self._end(decision, sign)
        found = Extreme(amount=amount, cost=cost, plan=decisions(plan))
        if (proven := self._bounds.get((number, sign))) == math.inf:
            return changed(found, status=result_pb2.STATUS_UNBOUNDED)
        bound = end if proven is None else sign * max(sign * proven, sign * end)
        if decision.unit == YEAR and len(self.context.stages[-1].nodes) == 1:
            bound = self._next_decision(bound, sign)
        bound = sign * min(sign * bound, sign * amount)
        allowed = self.options.precision * max(self._scale(decision), amount)
        is_proven = abs(bound - amount) <= allowed
        found.status = result_pb2.STATUS_OPTIMAL if is_proven else result_pb2.STATUS_FEASIBLE
        return changed(found, bound=bound + 0.0 if math.isfinite(bound) else None)

    def _end(self, decision: DecisionRange, sign: float) -> float:
        """Return the amount that no plan can pass, whatever it costs."""
        if decision.unit == YEAR:
            return 1.0 if sign == _LEAST else self.context.study.horizon.years + 1.0
        return 0.0 if sign == _LEAST else room_for(decision, self.context)

    def _next_decision(self, year: float, sign: float) -> float:
        """With one node a stage, an upgrade falls at the start of a stage, or never."""
        stages = self.context.stages
        starts = [*(stage.first_year for stage in stages), stages[-1].last_year + 1]
        later = (sign * start for start in starts if sign * start >= sign * year - 1e-6)
        return sign * min(later, default=sign * year)

    def _scale(self, decision: DecisionRange) -> float:
        if decision.unit == YEAR:
            return float(self.context.study.horizon.years)
        return max(self.amount(self.best, decision), 0.1 * self.context.typical_kw(decision.site))
