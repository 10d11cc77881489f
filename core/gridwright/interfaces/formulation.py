"""The base class of formulations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic

from gridwright.errors import Issue
from gridwright.interfaces.plugin import Plugin
from gridwright.interfaces.technology import Options
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

if TYPE_CHECKING:
    from gridwright.algebra.expression import Array
    from gridwright.algebra.problem import Outcome, Point
    from gridwright.audit.operation import PeriodReplay
    from gridwright.audit.plan import PlanReplay
    from gridwright.audit.replay import SiteReplay
    from gridwright.model.model import Model
    from gridwright.model.operation import Operation
    from gridwright.model.site import SiteOperation
    from gridwright.solving.run import Run
    from gridwright.system.context import Context
    from gridwright.system.contingency import Contingency
    from gridwright.system.futures.scenarios import Uncertain
    from gridwright.system.ledger import Cost
    from gridwright.system.scope import PeriodScope

Resolve = Callable[[Study], Result]
"""Solves another study with the same settings, without its comparisons."""


class Formulation(Plugin, Generic[Options]):
    """A part of the model that a study switches on. Override only the steps that it needs.

    They are listed in the order in which they run. Workers build the model again from the study,
    so the steps up to `finish` must do the same thing every time.
    """

    conflicts: ClassVar[Mapping[str, str]] = {}
    """The formulations and strategies that it cannot work with, each with the reason."""
    is_risk_attitude: ClassVar[bool] = False
    """Whether it states caution rather than a fact of the system. A plan is replayed without it."""
    plans_for_all: ClassVar[bool] = False
    """Whether the plan still decides everything, though `counts` leaves some costs out. Otherwise
    those are taken to be the costs of other parties, who make their own choices."""
    wraps_objective: ClassVar[bool] = False
    """Whether it builds on the objective that the others leave, and so runs after them."""
    holds_in_contingencies: ClassVar[bool] = False
    """Whether its `operate` and `check` steps for sites and periods also run in each contingency."""
    limits_the_network: ClassVar[bool] = True
    """Whether those steps add a limit that load or charging could break with an element lost. If no
    formulation's do, that operation leaves out the days on which no rating is in reach."""

    needs_every_site: ClassVar[bool] = True
    """If False, a large feeder's fixed loads may be left out of `sites`, and most of its branches
    out of `flows`."""

    def __init__(self, options: Options) -> None:
        self.options: Options = options

    @classmethod
    def needed_by(cls, study: Study) -> bool:
        """Whether the study's other keys switch it on."""
        return False

    @property
    def remembers(self) -> bool:
        """Whether a year's operation bears on later years, so that each history needs its own."""
        return False

    @property
    def prices_energy(self) -> bool:
        """Whether it puts a price on energy from the grid, so that a study needs no tariff."""
        return False

    def validate(self, study: Study) -> Iterable[Issue]:
        """Yield what the field rules cannot catch, with whole paths."""
        return ()

    def prepare(self, study: Study) -> None:
        """Amend the engine's own copy of the study, once it has passed validation."""

    def uncertain(self, study: Study) -> Iterable[Uncertain]:
        """Yield the quantities of its own that a study's factors may multiply."""
        return ()

    def propose(self, context: Context) -> None:
        """Add wires `options` to the context's `study` and `original`, once its periods are known."""

    def review(self, context: Context) -> Iterable[Issue]:
        """Yield what can be seen to be wrong only once the assets, steps and stages are known."""
        return ()

    def anticipate(self, context: Context, resolve: Resolve) -> Options | None:
        """Return its options completed by another solve, such as a baseline's, if they need that.

        It runs once, before the plan is solved, and the study is then read again with them.
        """
        return None

    def contingencies(self, context: Context) -> Iterable[Contingency]:
        """Yield further operations that the same capacities must be able to run.

        Change their limits in `adjust` or `operate`, where `scope.contingency` is one of these.
        """
        return ()

    def adjust(self, kind: str, values: Array, scope: PeriodScope) -> Array:
        """Return a period's data as it should be planned against, in the model and the audit.

        The built-in kinds are `load`, `solar`, `efficiency`, `export_price` and `curtailable`: the
        kW of a site's negative load that need not be used or exported. Others are `demand for heat`
        (or any carrier), `lost_load_price`, `critical_share`, and `emergency`: a number for each
        outage in its steps, infinite for one that lasts all year, and 0 elsewhere.
        """
        return values

    def derive(self, cost: Cost, context: Context) -> Iterable[Cost]:
        """Yield the costs that follow from one, such as its tax, in the model and the audit."""
        return ()

    def counts(self, cost: Cost) -> bool:
        """Whether a cost belongs in the objective."""
        return True

    def invest(self, model: Model) -> None:
        """Add decisions that are taken on the scenario tree."""

    def operate_site(self, site: SiteOperation) -> None:
        """Add to a site's year, after its technologies and before its balance."""

    def operate(self, operation: Operation) -> None:
        """Add to a modelled year, once its sites and branch flows are in place."""

    def operate_year(self, operations: Sequence[Operation]) -> None:
        """Add what spans a year's normal operation, which comes first, and its expected spells."""

    def finish(self, model: Model) -> None:
        """Add what depends on the whole ledger."""

    def solve(self, model: Model, run: Run, proceed: Callable[[Model, Run], Outcome]) -> Outcome:
        """Solve the model. `proceed` is the chosen strategy."""
        return proceed(model, run)

    def report(self, model: Model, point: Point, result: Result) -> None:
        """Write its own decisions into the result, before the audit."""

    def check_site(self, site: SiteReplay) -> None:
        """Verify and restate what `operate_site` added."""

    def check_period(self, period: PeriodReplay) -> None:
        """Verify and restate what `operate` added."""

    def check_year(self, periods: Sequence[PeriodReplay]) -> None:
        """Verify and restate what `operate_year` added."""

    def check_investments(self, plan: PlanReplay) -> None:
        """Verify and restate what `invest` added."""

    def check_totals(self, plan: PlanReplay) -> None:
        """Verify what `finish` added, and restate the objective if it changed that."""

    def violated_rows(self, plan: PlanReplay) -> Iterable[Any]:
        """Yield rows that were left out of the model, and that a plan rejected by the audit breaks.

        They are data of its own, which must pickle. The engine adds them to
        `context.lazy_rows[name]` and solves again, so write that list in `operate` or `finish`.
        They may add no variable. The earlier bound still holds, since rows are only ever added.
        """
        return ()

    def reflect(self, context: Context, result: Result, resolve: Resolve) -> None:
        """Add what takes further solves. It runs last, with or without a plan.

        If it finds why there is no plan, it may fill `explanation.shortfalls` in the engine's place.
        """

    def prepare_baseline(self, study: Study) -> str | None:
        """Take out of every baseline's study what only a plan has, and say so if it matters."""
        return None

    def relax_for_baseline(self, study: Study) -> str | None:
        """Take its goal out of a baseline's study, and say so. Leave the events that both face.

        A baseline that can meet the goal is held to it all the same.
        """
        return None
