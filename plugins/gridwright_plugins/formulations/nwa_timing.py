"""Upgrade timing, after Contreras-Ocaña et al."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gridwright.api import (
    Cost,
    Formulation,
    Issue,
    Label,
    Model,
    PlanReplay,
    Point,
    Stage,
    hookimpl,
    options_of,
    project_costs,
    running_total,
)
from gridwright.plugins.v1 import nwa_timing_pb2
from gridwright.v1.network_pb2 import Branch, UpgradeOption
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study


class NwaTiming(Formulation[nwa_timing_pb2.NwaTiming]):
    """Chooses which wires project each branch gets and when, if ever."""

    name = "nwa_timing"
    options_type = nwa_timing_pb2.NwaTiming
    needs_every_site = False

    @classmethod
    def needed_by(cls, study: Study) -> bool:
        return bool(_upgradable(study)) or study.network.HasField("catalogue")

    def validate(self, study: Study) -> Iterator[Issue]:
        for branch in _upgradable(study) if self._is_deferred else ():
            if any(o.lifetime_years or o.HasField("carrying_charge") for o in options_of(branch)):
                yield Issue(
                    f"formulations.{self.name}.unbuilt",
                    f"`deferred` charges an upgrade in full at the horizon, but {branch.name} has one "
                    "with lifetime_years or a carrying_charge, which pays only for its years of "
                    "service; use `avoided`",
                )

    def invest(self, model: Model) -> None:
        """A binary says whether an option is in service at a node; it never falls back to 0.

        Branching on "in service by now" halves the years, where "built now" would rule out one.
        """
        context, stages = model.context, model.context.stages
        for branch in _upgradable(context.study):
            planning = model.planning.owned_by(branch=branch.name)
            in_service: dict[str, list[Any]] = {}
            for option in options_of(branch):
                name = f"upgraded by {option.name}" if branch.options else "upgraded"
                in_service[option.name] = [
                    planning.variable(name, s, upper=float(_may_build(option, s)), integer=True)
                    for s in stages
                ]
                for stage, built in zip(
                    stages, _built(stages, in_service[option.name]), strict=True
                ):
                    planning.require("an upgrade stays", stage, built >= 0.0)
                    fixed = context.fixed.upgraded(branch.name, stage, option.name)
                    planning.hold("upgrade", stage, built, fixed)
            for stage, chosen, most in _choices(branch, stages, in_service):
                planning.require("one option", stage, chosen <= most)
            planning.costs.extend(self._enter(model.wires, branch, stages, in_service))

    def report(self, model: Model, point: Point, result: Result) -> None:
        stages = model.context.stages
        for name, options in model.wires.options.items():
            for option, in_service in options.items():
                for stage, built in zip(stages, _built(stages, in_service), strict=True):
                    for node in stage.nodes.first + np.flatnonzero(built.value(point.master) > 0.5):
                        result.upgrades.add(
                            branch=name, year=stage.first_year, node=node, option=option
                        )

    def check_investments(self, plan: PlanReplay) -> None:
        context, stages = plan.context, plan.context.stages
        for branch in _upgradable(context.study):
            owner, in_service = Label(branch=branch.name), dict[str, list[Any]]()
            for option in options_of(branch):
                built = [plan.entries.upgraded(branch.name, stage, option.name) for stage in stages]
                for stage, now in zip(stages, built, strict=True):
                    fixed = context.fixed.upgraded(branch.name, stage, option.name)
                    plan.matches_fixed(owner, stage, now, fixed)
                    if not _may_build(option, stage):
                        plan.at_most(
                            "earliest_year", owner, stage.first_year, now, 0.0, typical=1.0
                        )
                    elif now.any():
                        _warn_of_renewal(plan, branch, option, stage)
                in_service[option.name] = running_total(stages, built)
                plan.at_most("one upgrade", owner, 0, in_service[option.name][-1], 1.0, typical=1.0)
            for stage, chosen, most in _choices(branch, stages, in_service):
                plan.at_most("one option", owner, stage.first_year, chosen, most, typical=1.0)
            plan.costs.extend(self._enter(plan.wires, branch, stages, in_service))

    @property
    def _is_deferred(self) -> bool:
        return self.options.unbuilt == nwa_timing_pb2.NwaTiming.UNBUILT_DEFERRED

    def _enter(
        self, wires: Any, branch: Branch, stages: list[Stage], in_service: dict[str, list[Any]]
    ) -> list[Cost]:
        """Put a branch's options into service, and return their costs."""
        horizon, firsts = stages[-1].last_year, [o for o in options_of(branch) if not o.after]
        wires.options[branch.name] = in_service
        wires.upgraded[branch.name] = [_total(in_service, firsts, stage) for stage in stages]
        costs = [
            cost
            for option in options_of(branch)
            for stage, built in zip(stages, _built(stages, in_service[option.name]), strict=True)
            for cost in project_costs(branch, option, built, stage, horizon)
        ]
        if self._is_deferred:
            price = min(o.cost * (1.0 + o.cost_escalation) ** horizon for o in firsts)
            owed, owner = (1.0 - wires.upgraded[branch.name][-1]) * price, Label(branch=branch.name)
            costs.append(Cost.capital("deferred_upgrade", owed, owner, stages[-1], horizon + 1))
        return costs


def _upgradable(study: Study) -> list[Branch]:
    return [branch for branch in study.network.branches if options_of(branch)]


def _may_build(option: UpgradeOption, stage: Stage) -> bool:
    return stage.first_year >= option.earliest_year


def _total(in_service: dict[str, list[Any]], options: list[UpgradeOption], stage: Stage) -> Any:
    return functools.reduce(operator.add, (in_service[o.name][stage.index] for o in options))


def _choices(
    branch: Branch, stages: list[Stage], in_service: dict[str, list[Any]]
) -> Iterator[tuple[Stage, Any, Any]]:
    """Yield how many of each set of rival options are in service, and how many may be."""
    for after in dict.fromkeys(option.after for option in branch.options):
        rivals = [option for option in branch.options if option.after == after]
        for stage in stages if after or len(rivals) > 1 else ():
            most = in_service[after][stage.index] if after else 1.0
            yield stage, _total(in_service, rivals, stage), most


def _warn_of_renewal(plan: PlanReplay, branch: Branch, option: UpgradeOption, stage: Stage) -> None:
    due = stage.first_year + option.lifetime_years
    if option.lifetime_years and due <= plan.context.study.horizon.years:
        project = f"{option.name or 'The upgrade'} of branch {branch.name}"
        plan.findings.warnings.setdefault(
            f"renewal of {project}",
            f"{project} reaches the end of its lifetime_years, and is paid for again in year {due}.",
        )


def _built(stages: list[Stage], upgraded: Sequence[Any]) -> Iterator[Any]:
    """Yield, for each stage's nodes, 1 where the upgrade is new."""
    yield upgraded[0]
    for before, stage in itertools.pairwise(stages):
        yield upgraded[stage.index] - upgraded[before.index][stage.nodes.within(before.nodes)]


@hookimpl
def gridwright_formulations() -> list[type[NwaTiming]]:
    return [NwaTiming]
