"""Studies derived from another: with fewer futures, a fixed plan or no attitude to risk."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

from google.protobuf.message import Message

from gridwright.registry import Registry
from gridwright.study.rules import AnyMessage
from gridwright.system.context import Context
from gridwright.system.fixed import DECISIONS, set_sizes
from gridwright.system.futures.scenarios import descendants
from gridwright.v1.plan_pb2 import FixedPlan, Investment, Retirement, Upgrade
from gridwright.v1.result_pb2 import Result
from gridwright.v1.scenario_pb2 import Factor
from gridwright.v1.study_pb2 import Study


def changed(message: AnyMessage, **fields: Any) -> AnyMessage:
    """Return a copy of a message with some fields replaced. None clears one."""
    return type(message)(**{field.name: value for field, value in message.ListFields()} | fields)


def with_options(study: Study, formulation: str, options: Message) -> Study:
    """Return a study with one formulation's options replaced."""
    variant = changed(study)
    variant.formulations[formulation].Pack(options, deterministic=True)
    return variant


def risk_neutral(study: Study, registry: Registry) -> Study:
    """Return a study without the formulations that state an attitude to risk."""
    cautious = {name for name, f in registry.of_kind("formulation").items() if f.is_risk_attitude}
    kept = {name: options for name, options in study.formulations.items() if name not in cautious}
    return changed(study, formulations=kept)


def with_days_of(context: Context, study: Study) -> Study:
    """Return a study that keeps the days which `context` chose, whatever becomes of its series."""
    if not study.time.HasField("choose_days"):
        return study
    return changed(study, time=context.original.time)


def with_lost_load_at(study: Study, price: float) -> Study:
    """Return a study whose sites without an unserved energy price have this one."""
    variant = changed(study)
    for site in variant.sites:
        if not site.HasField("unserved_energy_price"):
            site.unserved_energy_price = price
    return variant


class Narrowing:
    """Gives a study other factors, carrying only the swapped series that those need."""

    def __init__(self, study: Study) -> None:
        # Plugins' options are opaque, so a name that occurs anywhere else counts as used.
        rest = changed(study, series=None, uncertainty=None).SerializeToString()
        swapped = {old for old, _ in _swaps(study.uncertainty.factors)}
        spare = {new for _, new in _swaps(study.uncertainty.factors)} - swapped
        self._spare = {name: study.series[name] for name in spare if name.encode() not in rest}
        kept = {name: series for name, series in study.series.items() if name not in self._spare}
        self.study = changed(study, series=kept)
        self.study.uncertainty.ClearField("factors")

    def to(self, factors: Collection[Factor], fixed: FixedPlan) -> Study:
        """Return the study with these factors and this fixed plan."""
        variant = changed(self.study, fixed=fixed)
        variant.uncertainty.factors.extend(factors)
        for name in {new for _, new in _swaps(factors) if new in self._spare}:
            variant.series[name].CopyFrom(self._spare[name])
        return variant


def _swaps(factors: Iterable[Factor]) -> list[tuple[str, str]]:
    return [swap for f in descendants(factors) for o in f.outcomes for swap in o.series.items()]


def decisions(result: Result) -> FixedPlan:
    """Return a result's plan as a study's `fixed` takes it."""
    lists = {kind: getattr(result, kind) for kind in DECISIONS}
    plan = FixedPlan(**lists, no_other_technologies=True, no_other_wires=True)
    for built in plan.investments:
        built.ClearField("replaces_kw")
        built.ClearField("replaces_kwh")
    return plan


def free_decisions(result: Result, context: Context) -> FixedPlan:
    """Return the same without the sizes that follow from others, as those may depend on data."""
    plan = decisions(result)
    assets = {(asset.label.site, asset.label.technology): asset for asset in context.assets}
    entries: list[Any] = [*plan.investments, *plan.retirements]
    for entry in entries:
        asset = assets.get((entry.site, entry.technology))
        for name in [size.name for size in asset.sizes.values() if size.per] if asset else ():
            if name in ("kw", "kwh"):
                entry.ClearField(name)
            else:
                entry.sizes.pop(name, None)
    return plan


def along(plan: FixedPlan, nodes: Collection[int], context: Context) -> FixedPlan:
    """Return what a plan fixes on one path through its tree, for a study that has no tree."""
    path = changed(plan, **dict.fromkeys(DECISIONS))
    for kind in DECISIONS:
        is_closed = plan.no_other_technologies if kind in DECISIONS[:2] else plan.no_other_wires
        for entry in getattr(plan, kind):
            if not entry.HasField("node") or entry.node in nodes:
                getattr(path, kind).append(changed(entry, node=None))
            elif not is_closed:
                getattr(path, kind).append(_nothing(entry, context, entry.year))
    if plan.HasField("later"):
        path.later.CopyFrom(along(plan.later, nodes, context))
    return path


def after(plan: FixedPlan, year: int, context: Context) -> FixedPlan:
    """Return what a plan fixes after the last year of some stage."""
    while plan.HasField("through_year") and plan.through_year <= year:
        plan = plan.later
    if year >= context.study.horizon.years:
        return FixedPlan()
    rest = changed(plan, **dict.fromkeys(DECISIONS))
    for kind in DECISIONS:
        for entry in getattr(plan, kind):
            kept = entry if entry.year > year else _nothing(entry, context, year + 1)
            getattr(rest, kind).append(kept)
    return rest


def _nothing(entry: Any, context: Context, year: int) -> Any:
    """Return an entry that adds nothing in a year, but keeps its technology or branch named."""
    if isinstance(entry, Upgrade):
        return Upgrade(branch=entry.branch)
    blank = changed(entry, node=None, year=year, kw=0.0)
    if isinstance(entry, Investment | Retirement):
        [asset] = (a for a in context.assets_at[entry.site] if a.spec.name == entry.technology)
        set_sizes(blank, dict.fromkeys(asset.sizes, 0.0))
    return blank
