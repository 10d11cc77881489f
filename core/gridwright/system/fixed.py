"""Plans as lists of entries: those that a study fixes, and those that a result reports."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.errors import Issue, unknown
from gridwright.study.years import year_number
from gridwright.system.asset import Asset, not_a_stage_start
from gridwright.system.futures.tree import Stage
from gridwright.system.network.ratings import options_of
from gridwright.v1.network_pb2 import UpgradeOption
from gridwright.v1.plan_pb2 import FixedPlan, Investment, Retirement, Upgrade
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study


def sizes_of(entry: Investment | Retirement) -> dict[str, float]:
    """Return the sizes that an entry gives."""
    named = {name: getattr(entry, name) for name in ("kw", "kwh") if entry.HasField(name)}
    return named | dict(entry.sizes)


def set_sizes(entry: Investment | Retirement, sizes: Mapping[str, float]) -> None:
    """Write sizes into an entry."""
    entry.kw, entry.kwh = sizes["kw"], sizes.get("kwh", 0.0)
    entry.sizes.update({name: sizes[name] for name in sizes if name not in ("kw", "kwh")})


DECISIONS = ("investments", "retirements", "upgrades", "expansions")
"""The lists that a fixed plan and a result share."""


class PlanEntries:
    """Looks up a plan's entries as arrays over a stage's nodes, with NaN where it leaves a choice."""

    def __init__(self, plan: FixedPlan | Result) -> None:
        is_whole = isinstance(plan, Result)
        self._all_technologies = is_whole or plan.no_other_technologies  # type: ignore[union-attr]
        self._all_wires = is_whole or plan.no_other_wires  # type: ignore[union-attr]
        self._through_year: float = np.inf
        if isinstance(plan, FixedPlan) and plan.HasField("through_year"):
            self._through_year, self._later = plan.through_year, PlanEntries(plan.later)
        self._entries: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
        for built in plan.investments:
            self._entries["build", built.site, built.technology].append(built)
        for gone in plan.retirements:
            self._entries["retire", gone.site, gone.technology].append(gone)
        for upgrade in plan.upgrades:
            self._entries["upgrade", upgrade.branch].append(upgrade)
        for expansion in plan.expansions:
            self._entries["expand", expansion.branch].append(expansion)

    def built(self, asset: Asset, stage: Stage) -> dict[str, Array]:
        """Return each size built at the start of a stage."""
        return self._sizes(self._of("build", asset, stage), asset, stage)

    def retired(self, asset: Asset, stage: Stage, built_year: int) -> dict[str, Array]:
        """Return each size of one vintage retired at the start of a stage."""
        entries = self._of("retire", asset, stage)
        of_vintage = entries and [entry for entry in entries if entry.built_year == built_year]
        return self._sizes(of_vintage, asset, stage)

    def upgraded(self, branch: str, stage: Stage, option: str | None = None) -> Array:
        """Return 1 where a branch is upgraded at the start of a stage: by one option, or by any."""
        entries = self._listed(("upgrade", branch), stage)
        return _on_nodes(
            entries, stage, lambda e: float(not e.option or option in (None, e.option))
        )

    def expanded(self, branch: str, stage: Stage) -> Array:
        """Return the kW added to a branch at the start of a stage."""
        return _on_nodes(self._listed(("expand", branch), stage), stage, lambda entry: entry.kw)

    def _of(self, kind: str, asset: Asset, stage: Stage) -> list[Any] | None:
        return self._listed((kind, asset.label.site, asset.label.technology), stage)

    def _listed(self, key: tuple[str, ...], stage: Stage) -> list[Any] | None:
        """Return the entries for a decision, or None if it is left open in this stage."""
        if stage.first_year > self._through_year:
            return self._later._listed(key, stage)
        is_closed = self._all_technologies if key[0] in ("build", "retire") else self._all_wires
        return self._entries.get(key, [] if is_closed else None)

    def _sizes(self, entries: list[Any] | None, asset: Asset, stage: Stage) -> dict[str, Array]:
        return {
            name: _on_nodes(entries, stage, lambda e, name=name: sizes_of(e).get(name, np.nan))
            for name in asset.sizes
        }


def _on_nodes(entries: Iterable[Any] | None, stage: Stage, amount: Any) -> Array:
    values = np.full(len(stage.nodes), np.nan if entries is None else 0.0)
    for entry in entries or ():
        if entry.year == stage.first_year:
            where = entry.node - stage.nodes.first if entry.HasField("node") else slice(None)
            values[where] += amount(entry)
    return values


def fixed_plan_issues(
    study: Study, assets: Sequence[Asset], stages: Sequence[Stage]
) -> Iterator[Issue]:
    """Yield the entries of `fixed` that name nothing that could be decided."""
    plan, path, after = study.fixed, "fixed", 0
    while True:
        last = plan.through_year if plan.HasField("through_year") else np.inf
        for kind in DECISIONS:
            for position, entry in enumerate(getattr(plan, kind)):
                place = f"{path}.{kind}[{position}]"
                if entry.year and not after < entry.year <= last:
                    remedy = "list the years up to it beside it, and the rest under `later`"
                    yield Issue(
                        f"{place}.year", f"it is on the wrong side of through_year; {remedy}"
                    )
                yield from _entry_issues(entry, study, assets, stages, place)
        if not plan.HasField("later"):
            return
        if not plan.HasField("through_year"):
            yield Issue(f"{path}.later", "say when it begins: give through_year beside it")
            return
        plan, path, after = plan.later, f"{path}.later", plan.through_year


def _entry_issues(
    entry: Any, study: Study, assets: Sequence[Asset], stages: Sequence[Stage], path: str
) -> Iterator[Issue]:
    by_year = {stage.first_year: stage for stage in stages}
    stage = by_year.get(entry.year)
    if stage is None and (entry.year or not isinstance(entry, Upgrade)):
        yield Issue(f"{path}.year", not_a_stage_start(study.horizon, entry.year, list(by_year)))
        return
    if entry.HasField("node"):
        if stage is None:
            yield Issue(f"{path}.node", "without a year it means never, at any node; drop `node`")
        elif not 0 <= entry.node - (first := stage.nodes.first) < len(stage.nodes):
            nodes = f"{first} to {first + len(stage.nodes) - 1}"
            yield Issue(f"{path}.node", f"year {entry.year} has nodes {nodes}")
    if stage and isinstance(entry, Investment | Retirement):
        yield from _asset_issues(entry, assets, stages, stage, path)
        return
    branches = study.network.branches
    if isinstance(entry, Upgrade):
        yield from _upgrade_issues(entry, {b.name: options_of(b) for b in branches}, study, path)
        return
    known = [branch.name for branch in branches if branch.HasField("expansion_cost_per_kw")]
    if entry.branch not in known:
        yield Issue(
            f"{path}.branch", unknown("branch with `expansion_cost_per_kw`", entry.branch, known)
        )


def _upgrade_issues(
    entry: Upgrade, options: Mapping[str, Sequence[UpgradeOption]], study: Study, path: str
) -> Iterator[Issue]:
    if not (offered := {option.name: option for option in options.get(entry.branch, ())}):
        known = [name for name, own in options.items() if own]
        yield Issue(f"{path}.branch", unknown("branch with `upgrade`", entry.branch, known))
    elif entry.option and entry.option not in offered:
        yield Issue(f"{path}.option", unknown("option", entry.option, filter(None, offered)))
    elif entry.year and not entry.option and len(offered) > 1:
        yield Issue(f"{path}.option", f"say which is built: {', '.join(offered)}")
    elif entry.year:
        earliest = offered.get(entry.option, next(iter(offered.values()))).earliest_year
        if entry.year < earliest:
            earliest = year_number(study.horizon, earliest)
            yield Issue(f"{path}.year", f"its earliest_year is {earliest}; change one of them")


def _asset_issues(
    entry: Investment | Retirement,
    assets: Sequence[Asset],
    stages: Sequence[Stage],
    stage: Stage,
    path: str,
) -> Iterator[Issue]:
    at_site = {a.label.technology: a for a in assets if a.label.site == entry.site}
    if not at_site:
        sites = {asset.label.site for asset in assets}
        yield Issue(f"{path}.site", unknown("site with technologies", entry.site, sites))
        return
    if (asset := at_site.get(entry.technology)) is None:
        yield Issue(f"{path}.technology", unknown("technology", entry.technology, at_site))
        return
    sizes = sizes_of(entry)
    for name, amount in sizes.items():
        if amount and name not in asset.sizes:
            yield Issue(path, unknown("size", name, asset.sizes))
    if isinstance(entry, Retirement):
        vintages = asset.retirable(stages, stage)
        if not asset.spec.may_retire:
            yield Issue(path, f"{entry.technology} cannot be retired by choice; give it may_retire")
        elif entry.built_year not in vintages and (any(sizes.values()) or not sizes):
            found = f"no capacity of year {entry.built_year} can be retired in year {entry.year}"
            remedy = f"use one of {vintages}" if vintages else "drop the entry"
            yield Issue(f"{path}.built_year", f"{found}; {remedy}")
    elif any(sizes.values()) and not asset.may_build(stage):
        cause = f"{entry.technology} cannot be built in year {entry.year}"
        yield Issue(f"{path}.year", f"{cause}; see its build_years and lifetime_years")
    units = sizes.get("kw", 0.0) / asset.spec.unit_kw if asset.spec.HasField("unit_kw") else 0.0
    if abs(units - round(units)) > 1e-6:
        yield Issue(f"{path}.kw", f"give a multiple of its unit_kw, {asset.spec.unit_kw:g}")
