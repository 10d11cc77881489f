"""Holds a plan to the full power flow: the audit solves it, and the model learns what it broke."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridwright.api import (
    Context,
    Label,
    PeriodReplay,
    PeriodScope,
    PlanReplay,
    StudyError,
    Wires,
)
from gridwright.plugins.v1 import lindistflow_pb2 as pb
from gridwright_plugins.formulations.lindistflow.cutting import BROKEN, Cutter
from gridwright_plugins.formulations.lindistflow.limits import (
    HIGH,
    LOW,
    RATING,
    FeederLimits,
    Reading,
)
from gridwright_plugins.formulations.lindistflow.records import Records
from gridwright_plugins.formulations.lindistflow.rows import Rows
from gridwright_plugins.powerflow.case import FeederCase, State, tap_name

_MOST_NAMED = 20
_MOST_HALVINGS = 30
_NAME, _BROKEN = "lindistflow", "lindistflow: broken periods"


class AcLimits:
    """One study's feeder under the `ac` power flow."""

    def __init__(self, context: Context, options: pb.Lindistflow) -> None:
        self.context, self.case = context, FeederCase(context)
        self.limits = FeederLimits(self.case, options)

    def rows(self) -> list[Rows]:
        """Return the rows so far. The first come from the feeder with nothing built or dispatched."""
        context = self.context
        if _NAME not in context.lazy_rows:
            rows: list[Rows] = []
            for period in context.periods:
                before = self.before(scope := PeriodScope(context, period, Label(), []))
                rows += Cutter(scope, before, before, self._owners(None), {}).rows()
            context.lazy_rows[_NAME] = rows
        return context.lazy_rows[_NAME]

    def before(self, scope: PeriodScope) -> Reading:
        """Return a period with nothing built or dispatched."""
        state = self.case.before(scope)
        if not np.isfinite(state.voltages).all() or state.voltages.max() > 1e3:
            raise StudyError.at(
                "network",
                f"the feeder's power flow has no solution in year {scope.period.stage.last_year}, "
                "as its load is far beyond what it can carry; check the units of loads and impedances",
            )
        branches, stages = self.limits.changing, self.context.stages
        unbuilt = Wires(branches, stages, lambda _, s: np.zeros(len(s.nodes)), scope.steps.month)
        return Reading(self.limits, state, self.limits.ratings(scope, unbuilt))

    def planned(self, period: PeriodReplay) -> Reading:
        """Return a period as a plan runs it."""
        return Reading(
            self.limits, self.case.planned(period), self.limits.ratings(period, period.wires)
        )

    def check(self, period: PeriodReplay) -> None:
        """Check every node and rating in every step."""
        reading, memory = self.planned(period), period.plan.memory
        for changer in reading.state.network.changers:
            if not changer.is_automatic:
                owner, spec = period.owned_by(branch=changer.span.branch.name), changer.spec
                owner.between(
                    "tap", spec.min_tap, owner.trace(tap_name(spec.phases)), spec.max_tap, 1.0
                )
        is_broken = not reading.state.flow.is_solved.all()
        period.at_most("a power flow that solves", 1.0 * ~reading.state.flow.is_solved, 0.0, 1.0)
        for kind in (LOW, HIGH, RATING):
            excess = reading.excess(kind)
            peaks = excess.max(axis=1, initial=-1.0)
            period.plan.findings.checks += excess.size
            for index in np.argsort(-peaks)[: min(np.count_nonzero(peaks > BROKEN), _MOST_NAMED)]:
                self._report(period, reading, kind, int(index))
                is_broken = True
        if is_broken:
            memory.setdefault(_BROKEN, []).append(period)
        if _NAME not in memory:
            memory[_NAME] = Records(self.limits)
        memory[_NAME].add(period, reading, None if period.contingency else self.before(period))

    def violated_rows(self, plan: PlanReplay) -> Iterator[Rows]:
        """Yield the rows that rule out each period in which the audit found a limit broken."""
        earlier = self.rows()
        for period in plan.memory.get(_BROKEN, ()):
            here = period.period.number, period.contingency.name if period.contingency else ""
            attempts = dict.fromkeys((LOW, HIGH, RATING), 1)
            for rows in earlier:
                if (rows.period, rows.contingency) == here:
                    attempts[rows.kind] = max(attempts[rows.kind], rows.attempt + 1)
            reading = self.planned(period)
            reading = replace(reading, state=self._solvable(reading.state))
            yield from Cutter(
                period, reading, self.before(period), self._owners(period), attempts
            ).rows()

    def _report(self, period: PeriodReplay, reading: Reading, kind: str, index: int) -> None:
        limits, name = self.limits, self.limits.name(kind, index)
        if kind == RATING:
            limit = reading.ratings[index] * limits.usable[index]
            owner = period.owned_by(branch=limits.branches[index].name)
            owner.at_most(name, np.abs(reading.powers[index]), limit, limit.min())
        elif kind == LOW:
            period.at_most(name, limits.planned.low[index], reading.state.voltages[index], 1.0)
        else:
            period.at_most(name, reading.state.voltages[index], limits.planned.high[index], 1.0)

    def _solvable(self, state: State) -> State:
        """Return the state with less dispatch in the steps that have no solution, so that they have."""
        for _ in range(_MOST_HALVINGS):
            powers, unsolved = state.powers.copy(), ~state.flow.is_solved
            dispatch = powers[len(self.case.site_rows) :]
            # Where the load alone is too much, it is the dispatch that holds the feeder up.
            unsolved &= (
                np.abs(dispatch).sum(axis=0)
                > np.abs(powers[: -len(dispatch) or None]).sum(axis=0) / 4
            )
            if not unsolved.any():
                break
            dispatch[:, unsolved] *= 0.7
            state = self.case.solve(state.built, powers, state.start)
        return state

    def _owners(self, period: PeriodReplay | None) -> list[Label]:
        """Return those whose draws a plan can change, as far as can be told."""
        context = self.context
        if period is not None:
            active = {
                name for name, site in period.sites.items() if site.flows or site.reactive_output
            }
        else:
            plain = not any(formulation.needs_every_site for formulation in context.formulations)
            active = {
                site.name
                for site in context.background.sites_apart
                if not plain or not context.background.is_fixed(site)
            }
        return [owner for owner in self.case.draw_rows if owner.site in active]
