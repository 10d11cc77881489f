"""The decisions whose range can be sought, and how much of each a plan has."""

from __future__ import annotations

import math
from collections.abc import Iterator

from gridwright.errors import StudyError, unknown
from gridwright.system.asset import Asset
from gridwright.system.context import Context
from gridwright.system.network.ratings import options_of
from gridwright.v1.alternatives_pb2 import AlternativesOptions, DecisionRange
from gridwright.v1.result_pb2 import Result

YEAR = "year"


def open_decisions(context: Context, options: AlternativesOptions) -> list[DecisionRange]:
    """Return an empty range for each decision that the study offers, and the options ask for."""
    found = [*_of_technologies(context, options.by_site), *_of_branches(context)]
    names = {each.technology or each.branch for each in found}
    for name in options.only:
        if name not in names:
            cause = unknown("technology or branch that can be built", name, names)
            raise StudyError.at("only", cause)
    return [e for e in found if (e.technology or e.branch) in (options.only or names)]


def _of_technologies(context: Context, by_site: bool) -> Iterator[DecisionRange]:
    keys: dict[tuple[str, str, str], None] = {}
    for asset in (asset for asset in context.assets if any(map(asset.may_build, context.stages))):
        for unit in ("kW", "kWh"):
            if _has_room(asset, unit.lower()):
                keys[asset.spec.name, asset.label.site * by_site, unit] = None
    for technology, site, unit in keys:
        yield DecisionRange(technology=technology, site=site, unit=unit)


def _has_room(asset: Asset, name: str) -> bool:
    """Whether a size can be built. kWh that follow from kW have no range of their own."""
    if (size := asset.sizes.get(name)) is None or (name == "kwh" and size.per):
        return False
    return size.maximum > size.existing or bool(
        size.existing and (asset.life or asset.spec.may_retire)
    )


def _of_branches(context: Context) -> Iterator[DecisionRange]:
    for branch in context.study.network.branches:
        if options := options_of(branch):
            yield DecisionRange(branch=branch.name, unit=YEAR)
        for option in options if len(options) > 1 else ():
            yield DecisionRange(branch=branch.name, option=option.name, unit=YEAR)
        if branch.HasField("expansion_cost_per_kw"):
            yield DecisionRange(branch=branch.name, unit="kW")


def room_for(decision: DecisionRange, context: Context) -> float:
    """Return the most that the study's size limits let any plan build. Renewals have no limit."""
    room, name = (math.inf if decision.branch else 0.0), decision.unit.lower()
    for asset in context.assets:
        is_counted = asset.spec.name == decision.technology and name in asset.sizes
        if is_counted and decision.site in ("", asset.label.site):
            size, may_leave = asset.sizes[name], asset.life or asset.spec.may_retire
            room += math.inf if may_leave else size.maximum - size.existing
    return room


def amount_in(
    result: Result, decision: DecisionRange, context: Context, through_year: int
) -> float:
    """Return a plan's expected amount of a decision."""
    chance, never = [node.probability for node in result.nodes], context.study.horizon.years + 1
    if decision.unit == YEAR:
        [branch] = (b for b in context.study.network.branches if b.name == decision.branch)
        names = (
            [decision.option]
            if decision.option
            else [o.name for o in options_of(branch) if not o.after]
        )
        built = (e for e in result.upgrades if e.branch == branch.name and e.option in names)
        return round(never - sum(chance[e.node] * (never - e.year) for e in built), 9)
    if decision.branch:
        added = (e for e in result.expansions if e.branch == decision.branch)
        return sum(chance[e.node] * e.kw for e in added if e.year <= through_year)
    return sum(
        chance[entry.node] * (entry.kwh if decision.unit == "kWh" else entry.kw)
        for entry in result.investments
        if entry.technology == decision.technology and decision.site in ("", entry.site)
        if entry.year <= through_year
    )
