"""Plans on chosen days, replays the plan on every step, and adds days until no limit breaks."""

from __future__ import annotations

import itertools
import time
from dataclasses import dataclass, replace

from gridwright.algebra.problem import Point
from gridwright.errors import SolverError, StudyError
from gridwright.interfaces.formulation import Formulation
from gridwright.model.model import Model
from gridwright.settling import afresh, settle
from gridwright.solving.run import Run
from gridwright.study.days import every_step, with_time
from gridwright.system.context import Context
from gridwright.v1 import result_pb2
from gridwright.v1.result_pb2 import Result
from gridwright.v1.time_pb2 import Time
from gridwright.whole_year.missing_days import MissingDays
from gridwright.whole_year.replay import Replay, UnfinishedError, replay, with_budgets_freed

_MOST_ROUNDS, _MOST_DAYS = 10, 200
"""Beyond these, every step is modelled."""
_MOST_ROUNDS_FOR_LOST_LOAD = 4
_LOST_LOAD_THAT_MATTERS = 1e-3
"""As a share of the objective."""
_MOST_ROWS_IN_A_PERIOD, _MOST_ROWS = 3_000_000, 20_000_000
_MOST_VOLTAGES = 10_000_000
_GRACE_SECONDS = 2.0


@dataclass(frozen=True, eq=False)
class Round:
    """A plan, and how it fared over the whole year."""

    time: Time
    """What was asked for, with the days that have been added."""
    model: Model
    point: Point | None
    result: Result
    replay: Replay | None = None
    unchecked: str = ""
    """Why there is a plan and no replay."""


def wants_replay(time: Time) -> bool:
    """Whether days are to be chosen, and their plan replayed."""
    choice = time.choose_days
    return time.HasField("choose_days") and (choice.replay or not choice.HasField("replay"))


class Rounds:
    """Each round keeps all the days that were added before it, so they come to an end."""

    def __init__(self, context: Context, run: Run) -> None:
        self._first, self._run = context, run
        self._year: Model | None = None
        self._is_cautious = False
        """Whether days were added to weigh on a yearly limit, and so may overstate its use."""
        self.count = 0

    @property
    def year(self) -> Model:
        """The study on every step."""
        if self._year is None:
            self._year = Model(self._context(every_step(self._first.given.time)))
        return self._year

    def run(self) -> Round:
        """Return the last round that has a plan, unless no plan exists."""
        last = self._play(self._first.given.time, self._first)
        while not self._run.limits.reached() and (asked := self._next(last)) is not None:
            progress = list(self._run.method.progress)
            del self._run.method.progress[:]  # Its bounds were those of other days.
            latest = self._play(asked, self._context(asked))
            if latest.result.limit and latest.point is None and last.point is not None:
                del self._run.method.progress[:]
                self._run.method.progress.extend(progress)
                break
            last = latest
        if last.replay and last.replay.result and last.model.context.steps.sequence:
            return replace(last, replay=with_budgets_freed(self.year, last.replay, self._run))
        return last

    def _context(self, time: Time) -> Context:
        return Context(with_time(self._first.original, time), self._first.registry)

    def _play(self, asked: Time, context: Context) -> Round:
        run, result = self._run, Result()
        model, point = settle(
            context, afresh(run, f"days{self.count}") if self.count else run, result
        )
        self.count += 1
        played = Round(asked, model, point, result)
        if point is None:
            return played
        if context.steps.sequence is None:
            return replace(played, replay=Replay(Result.FromString(result.SerializeToString())))
        if obstacle := _obstacle(asked, model):
            return replace(played, unchecked=obstacle)
        deadline = max(run.limits.deadline, time.monotonic() + _GRACE_SECONDS)
        aside = replace(run.aside(replace(run.limits, deadline=deadline)), started=run.started)
        try:
            found = replay(self.year, model, point, replace(aside, listener=run.listener))
        except (UnfinishedError, SolverError, StudyError) as error:
            return replace(played, unchecked=str(error).rstrip("."))
        return replace(played, replay=found)

    def _next(self, last: Round) -> Time | None:
        """Return what to model next, or None if the last round settles it."""
        context, found = last.model.context, last.replay
        if context.steps.sequence is None:
            return None
        may_link = not last.time.HasField("link_storage")
        may_link &= any("kwh" in asset.sizes for asset in context.assets)
        if last.result.status == result_pb2.STATUS_INFEASIBLE:
            if may_link:
                return self._with_days(last.time, [], link=True)
            return self._on_every_step() if self._is_cautious else None
        if found is None:
            return None
        missing = MissingDays(context, self.count - 1)
        if found.result is not None:
            is_worth_it = _hidden_lost_load(last.result, found.result) > _LOST_LOAD_THAT_MATTERS
            is_worth_it &= self.count <= _MOST_ROUNDS_FOR_LOST_LOAD
            days = missing.of_lost_load(found.result) if is_worth_it else []
            return self._with_days(last.time, days) if days else None
        for breach in found.breaches[:1]:
            self._run.progress(f"Over the whole year, {breach.words}")
        self._is_cautious |= any(breach.total is not None for breach in found.breaches)
        days, link = missing.of_breaches(found.breaches), False
        if not days or self.count > 3:
            days, link = sorted({*days, *missing.around(found.breaches)}), may_link
        is_too_many = len(context.study.time.days) + len(days) > _MOST_DAYS
        if not (days or link) or is_too_many or self.count >= _MOST_ROUNDS:
            return self._on_every_step()
        return self._with_days(last.time, days, link)

    def _with_days(self, time: Time, days: list[str], link: bool = False) -> Time:
        more = Time()
        more.CopyFrom(time)
        more.choose_days.keep_days.extend(days)
        if link:
            more.link_storage = True
            self._run.note("All storage is linked across days, to meet a limit.")
        if days:
            self._run.progress(f"Planning again with {', '.join(itertools.islice(days, 8))}")
        return more

    def _on_every_step(self) -> Time:
        self._run.note("No few days gave a plan that meets every limit, so every step is modelled.")
        return every_step(self._first.given.time)


def _obstacle(asked: Time, model: Model) -> str:
    """Return why a plan is not replayed, if it is not."""
    context = model.context
    for kind in (type(formulation) for formulation in context.formulations):
        is_shared = kind.counts is not Formulation.counts and not kind.plans_for_all
        if kind.solve is not Formulation.solve and is_shared:
            return f"under {kind.name}, other parties decide part of the operation"
    nodes = len(context.topology.feeder.nodes) if context.topology.is_ac else 0
    voltages = nodes * len(context.series.calendar) * model.block_count
    if voltages > _MOST_VOLTAGES and not asked.choose_days.HasField("replay"):
        return (
            f"its power flows have {voltages:,} voltages; set time.choose_days.replay to true to do "
            "so all the same"
        )
    rows = model.block(model.block_count - 1).program.row_count
    rows = round(rows * len(context.series.calendar) / len(context.steps))
    is_large = rows > _MOST_ROWS_IN_A_PERIOD or rows * model.block_count > _MOST_ROWS
    if is_large and not asked.choose_days.HasField("replay"):
        return (
            f"that takes about {rows * model.block_count:,} rows; set time.choose_days.replay to "
            "true to do so all the same"
        )
    return ""


def _hidden_lost_load(planned: Result, replayed: Result) -> float:
    """Return what the chosen days leave out of the cost of lost load, as a share of the whole."""
    planned_cost, replayed_cost = (
        sum(line.present_value for line in each.costs if line.account == "unserved_energy")
        for each in (planned, replayed)
    )
    return (replayed_cost - planned_cost) / (abs(replayed.objective) or 1.0)
