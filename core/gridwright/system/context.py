"""A validated study with all that follows from it. The model and the audit both start here."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

from gridwright.errors import Issue, StudyError, unknown
from gridwright.interfaces.formulation import Formulation
from gridwright.interfaces.technology import Technology
from gridwright.registry import Registry
from gridwright.study.calendar import Steps
from gridwright.study.day_choice import chosen_days
from gridwright.study.days import modelled_steps, with_time
from gridwright.study.generated import with_generated_years
from gridwright.study.loads import highest_load, load_issues, profile_issues, site_load
from gridwright.study.rules import broken_rules, join, repeated_names, unpack, with_defaults
from gridwright.study.series import lay_out, series_warnings
from gridwright.study.years import count_years, with_counted_years
from gridwright.system.asset import Asset, technology_issues
from gridwright.system.contingency import Contingency, lost_elements
from gridwright.system.contract import contract_issues, contract_warnings
from gridwright.system.demands import demand_issues
from gridwright.system.fixed import PlanEntries, fixed_plan_issues
from gridwright.system.futures.checks import uncertainty_issues
from gridwright.system.futures.scenarios import Scenarios, Uncertain
from gridwright.system.futures.tree import grow_tree, list_periods, stage_issues
from gridwright.system.ledger import Cost, Ledger
from gridwright.system.lives import lost_life_warnings
from gridwright.system.net_load import export_warnings, net_load_warnings
from gridwright.system.network.background import Background
from gridwright.system.network.rules import with_feeder_rules
from gridwright.system.network.topology import Topology, network_issues
from gridwright.system.screening import screened_steps
from gridwright.system.slips import slip_warnings
from gridwright.system.slips.series import unit_issues
from gridwright.system.spells import Spell, lay_spells
from gridwright.system.strain import strain_of
from gridwright.system.tariffs.checks import (
    coverage_issues,
    keep_billed_dates,
    tariff_issues,
    tariff_warnings,
)
from gridwright.v1.study_pb2 import Study

MOST_OPERATING_VALUES = 200_000_000
"""Periods × steps × (sites + technologies + branches)."""


class Context:
    """Checks a study, reporting all the issues that can be found at once."""

    def __init__(self, study: Study, registry: Registry) -> None:
        self._issues: list[Issue] = []
        self.spells: dict[Contingency, Spell] = {}
        self._screened: dict[Contingency, Steps] = {}
        self._laid_on: Steps | None = None
        self.given = study
        with self._collecting():
            study = with_generated_years(study, registry)
        with self._collecting():
            study = with_feeder_rules(study)
        study = with_counted_years(study, self._issues)
        # With its years written out, so that workers and variants never draw them again.
        self.original = study
        self.registry = registry
        self.study = Study()
        self.study.CopyFrom(study)
        self.study.solver.SetInParent()
        study = with_defaults(self.study)
        self._issues += broken_rules(study, series=study.series)
        self.formulations: list[Formulation[Any]] = list(self._switch_on_formulations())
        found = [*self._site_issues(), *self._solver_issues(), *network_issues(study)]
        self._issues += [*found, *tariff_issues(study), *load_issues(study), *stage_issues(study)]
        self._issues += unit_issues(self.given)
        self._issues += uncertainty_issues(study, declared := self._declared_quantities())
        if not self._issues:
            for formulation in self.formulations:
                formulation.prepare(study)
            with_defaults(study)
        technologies = list(self._technologies())
        with self._collecting():
            self.series = lay_out(study)
            self._issues += keep_billed_dates(study, self.series.calendar)
            self.steps = modelled_steps(study.time, self.series.calendar)
            self._issues += coverage_issues(study, self.steps)
        self._raise_issues()

        self.scenarios = Scenarios(study, declared)
        self.ledger = Ledger(study.horizon, self.scenarios)
        self.topology = Topology(study)
        plugins: list[Any] = [
            *self.formulations,
            *(technology for _, technology, _ in technologies),
        ]
        self.stages = grow_tree(study, self.scenarios, any(p.remembers for p in plugins))
        loads = {site.name: site_load(site, self.series) for site in study.sites}
        self._peaks = {
            s.name: highest_load(s, self.series, study.horizon.years) for s in study.sites
        }
        self._issues += profile_issues(study, self.series)
        for site in study.sites:
            for signal in site.demands.values():
                peak = float(self.series.signal(signal).max())
                self._peaks[site.name] = max(self._peaks[site.name], peak)
        self._issues += demand_issues(self)
        self.assets = [Asset(site, t, loads[site], path) for site, t, path in technologies]
        self.assets_at: dict[str, list[Asset]] = {site.name: [] for site in study.sites}
        for asset in self.assets:
            self.assets_at[asset.label.site].append(asset)
            self._issues += [*asset.issues(self.stages), *contract_issues(asset)]
        if study.time.HasField("choose_days"):
            self._raise_issues()
            self._choose_days()
        self._refuse_if_too_large(len(technologies))
        self.periods = list_periods(self.stages, self.scenarios)
        self.lazy_rows: dict[str, list[Any]] = {}
        """By formulation: what its `violated_rows` has yielded so far."""
        if not self._issues:
            for formulation in self.formulations:
                formulation.propose(self)
            self.background.forget_branches()
        self._issues += fixed_plan_issues(study, self.assets, self.stages)
        for formulation in self.formulations:
            self._issues += formulation.review(self)
        self._raise_issues()
        self.fixed = PlanEntries(study.fixed)
        self.contingencies: list[Contingency] = lost_elements(study) + [
            each for formulation in self.formulations for each in formulation.contingencies(self)
        ]
        self._normal_steps, self.spells = lay_spells(self.contingencies, self.series, self.steps)
        self._laid_on = self.steps

    def steps_in(self, contingency: Contingency | None) -> Steps:
        """Return the steps of an operation. Normal operation's lack the hours that spells take."""
        if self.steps is not self._laid_on:  # It is still being read, or is a copy on other days.
            return self.steps
        if contingency in self.spells:
            return self.spells[contingency].steps
        if contingency is None:
            return self._normal_steps
        if contingency.lost_branch and contingency not in self._screened:
            self._screened[contingency] = self.steps  # Screening reads its loads on every step.
            self._screened[contingency] = screened_steps(self, contingency)
        return self._screened.get(contingency, self.steps)

    @cached_property
    def background(self) -> Background:
        """The fixed loads of a large feeder."""
        return Background(self)

    def typical_kw(self, site: str = "") -> float:
        """Return the magnitude of power at a site, or in the whole study."""
        largest = max(self._peaks.values()) or max(
            (asset.spec.existing_kw or asset.spec.max_kw for asset in self.assets), default=0.0
        )
        if not site:
            return largest or 1.0
        return max(self._peaks[site], 1e-3 * largest) if self._peaks[site] else largest or 1.0

    def with_derived(self, costs: Iterable[Cost]) -> list[Cost]:
        """Return costs together with those that the formulations derive from them."""
        given = list(costs)
        return given + [d for f in self.formulations for c in given for d in f.derive(c, self)]

    def formulations_in(self, contingency: Contingency | None) -> list[Formulation[Any]]:
        """Return the formulations that add to normal operation, or to a contingency's."""
        return [f for f in self.formulations if contingency is None or f.holds_in_contingencies]

    def counts(self, cost: Cost) -> bool:
        """Whether a cost belongs in the objective."""
        return all(formulation.counts(cost) for formulation in self.formulations)

    def warnings(self) -> Iterator[str]:
        """Yield what is allowed in the study but probably not meant."""
        for failure in self.registry.failures:
            yield f"The plugin {failure.module} failed to load, and is left out: {failure.reason}"
        yield from series_warnings(self.study, self.series)
        yield from tariff_warnings(self.study, self.steps)
        yield from export_warnings(self)
        yield from slip_warnings(self)
        yield from (f"network: {note}" for note in self.study.network.notes)
        yield from net_load_warnings(self)
        days = self.steps.yearly_hours.sum() / 24
        if self.given.time.days and not 364.5 <= days <= 366.5:
            yield f"The weights of time.days add up to {days:g} days, not a year."
        yield from lost_life_warnings(self.assets, self.stages)
        for asset in self.assets:
            yield from contract_warnings(asset, self.steps)

    def _choose_days(self) -> None:
        """Write the chosen days out, so that workers, baselines and variants all keep to them."""
        time = chosen_days(self.study.time, self.series, strain_of(self))
        self.study.time.CopyFrom(time)
        self.original = with_time(self.original, time)
        self.steps = modelled_steps(time, self.series.calendar)

    @contextlib.contextmanager
    def _collecting(self) -> Iterator[None]:
        try:
            yield
        except StudyError as error:
            self._issues += error.issues

    def _raise_issues(self) -> None:
        if self._issues:
            raise StudyError(self._issues)

    def _options(self, plugin: Any, packed: Any, path: str) -> Any:
        options = unpack(packed, plugin.options_type, path)
        self._issues += count_years(options, self.study.horizon, path)
        self._issues += broken_rules(options, path, self.study.series)
        return options

    def _switch_on_formulations(self) -> Iterator[Formulation[Any]]:
        study, installed = self.study, self.registry.of_kind("formulation")
        names = {*study.formulations, *(n for n, f in installed.items() if f.needed_by(study))}
        last = {name for name, plugin in installed.items() if plugin.wraps_objective}
        for name in sorted(names, key=lambda name: (name in last, name)):
            path = f"formulations.{name}"
            with self._collecting():
                plugin = self.registry.find("formulation", name, path)
                formulation = plugin(self._options(plugin, study.formulations.get(name), path))
                self._issues += formulation.validate(study)
                for other, reason in plugin.conflicts.items():
                    if other in names or other == study.solver.strategy:
                        refusal = f"{name} cannot be used with {other}: {reason}; drop one of them"
                        self._issues.append(Issue(path, refusal))
                yield formulation

    def _technologies(self) -> Iterator[tuple[str, Technology[Any], str]]:
        for number, site in enumerate(self.study.sites):
            for position, spec in enumerate(site.technologies):
                path = f"sites[{number}].technologies[{position}]"
                self._issues += technology_issues(spec, self.study, path)
                with self._collecting():
                    plugin = self.registry.find("technology", spec.type, f"{path}.type")
                    technology = plugin(spec, self._options(plugin, spec.options, path))
                    for issue in technology.validate():
                        self._issues.append(replace(issue, path=join(path, issue.path)))
                    yield site.name, technology, path

    def _declared_quantities(self) -> list[Uncertain]:
        declared = [each for f in self.formulations for each in f.uncertain(self.study)]
        if self.study.uncertainty.factors:
            # Formulations may yet amend the technologies, so these are made only to be asked.
            issues, self._issues = self._issues, []
            declared += [each for _, t, _ in self._technologies() for each in t.uncertain()]
            self._issues = issues
        return declared

    def _site_issues(self) -> Iterator[Issue]:
        yield from repeated_names(self.study.sites, "sites")
        for number, site in enumerate(self.study.sites):
            yield from repeated_names(site.technologies, f"sites[{number}].technologies")
            if site.tariff and site.tariff not in self.study.tariffs:
                message = unknown("tariff", site.tariff, self.study.tariffs)
                yield Issue(f"sites[{number}].tariff", message)

    def _solver_issues(self) -> Iterator[Issue]:
        solver, kinds = self.study.solver, ("backend", "strategy")
        for kind in kinds:
            with self._collecting():
                self.registry.find(kind, getattr(solver, kind) or "auto", f"solver.{kind}")
        known = dict(itertools.chain.from_iterable(self.registry.of_kind(k).items() for k in kinds))
        for name, packed in solver.options.items():
            if name not in known:
                yield Issue(f"solver.options.{name}", unknown("backend or strategy", name, known))
                continue
            with self._collecting():
                self._options(known[name], packed, f"solver.options.{name}")

    def _refuse_if_too_large(self, technologies: int) -> None:
        periods = sum(len(stage.periods) for stage in self.stages)
        parts = len(self.background.sites_apart) + technologies
        parts += len(self.background.traced_branches)
        if periods * len(self.steps) * parts > MOST_OPERATING_VALUES:
            raise StudyError.at(
                "uncertainty" if self.scenarios.count > 1 else "time",
                f"{periods:,} operating periods × {len(self.steps):,} steps × {parts:,} sites, "
                f"technologies and branches is past the limit of {MOST_OPERATING_VALUES:,}; use "
                "representative days, longer stages, fewer outcomes or `dispatch: shared`",
            )
