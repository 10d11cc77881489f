"""Operation without the grid, after Novoa et al."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridwright.api import (
    Array,
    Context,
    Contingency,
    Formulation,
    Issue,
    Mask,
    Operation,
    PeriodReplay,
    PeriodScope,
    PlanReplay,
    SiteScope,
    hookimpl,
    unknown,
)
from gridwright.plugins.v1 import islanding_pb2 as pb
from gridwright.v1.study_pb2 import Site, Study
from gridwright_plugins.formulations.islanding.outages import (
    PATH,
    Outages,
    foreseen_dates,
    is_foreseen,
    outage_issues,
    per_year,
)
from gridwright_plugins.formulations.islanding.rides import ride_of, running_hours
from gridwright_plugins.formulations.islanding.survival import FindSurvival

_DEMAND = "demand for "


class Islanding(Formulation[pb.Islanding]):
    """Carries the critical load without the grid, all year or through given outages."""

    name = "islanding"
    options_type = pb.Islanding
    holds_in_contingencies = True
    limits_the_network = False
    _laid: Outages | None = None

    def validate(self, study: Study) -> Iterator[Issue]:
        options, sites = self.options, {site.name for site in study.sites}
        carriers = {carrier for site in study.sites for carrier in site.demands}
        for position, name in enumerate(options.critical_sites):
            if name not in sites:
                yield Issue(f"{PATH}.critical_sites[{position}]", unknown("site", name, sites))
        for key, kind, known in (
            ("critical_shares", "site", sites),
            ("critical_demands", "carrier", carriers),
        ):
            for name, share in sorted(getattr(options, key).items()):
                path = f"{PATH}.{key}.{name}"
                if name not in known:
                    yield Issue(path, unknown(kind, name, known))
                elif kind == "site" and name in options.critical_sites:
                    yield Issue(path, "it is among critical_sites too; keep one")
                elif not 0 <= share <= 1:
                    yield Issue(path, f"must be at least 0 and at most 1, not {share:g}")
        yield from outage_issues(options)

    def prepare(self, study: Study) -> None:
        """Chosen days include each foreseen outage, and storage carries its charge through it."""
        time = study.time
        for dates in foreseen_dates(self.options) if time.HasField("choose_days") else ():
            time.choose_days.keep_days.extend(sorted(set(dates) - set(time.choose_days.keep_days)))
            if len(dates) > 1 and not time.HasField("link_storage"):
                time.link_storage = True

    def review(self, context: Context) -> Iterator[Issue]:
        return self._outages(context).issues()

    def contingencies(self, context: Context) -> Iterator[Contingency]:
        every = map(self._outages(context).contingency, range(len(self.options.outages)))
        return filter(None, every)

    def adjust(self, kind: str, values: Array, scope: PeriodScope) -> Array:
        """While islanded, only the critical load is served and exports earn nothing."""
        share = self._critical_share(scope.label.site)
        if kind == "critical_share":
            return values * share
        if kind == "emergency":
            return np.maximum(self._outages(scope.context).numbers(scope), values)
        if kind in ("load", "efficiency", "export_price"):
            islanded = values * (0.0 if kind == "export_price" else share)
        elif kind.startswith(_DEMAND):
            # Boilers need power too, so a site that goes dark has no other demand either.
            carrier = kind.removeprefix(_DEMAND)
            islanded = values * self.options.critical_demands.get(carrier, float(share > 0))
        elif kind == "curtailable" and isinstance(scope, SiteScope):
            islanded = np.maximum(-scope.load, 0.0)
        elif kind == "lost_load_price" and isinstance(scope, SiteScope):
            islanded = np.full(len(values), self._lost_load_price(scope.spec))
        else:
            return values
        return np.where(self._islanded(scope), islanded, values)

    def operate(self, operation: Operation) -> None:
        """Nothing passes to or from the grid."""
        if self._applies_to(operation):
            steps, stream = self._islanded(operation), "outages" if operation.spell else ""
            operation.require("islanding", operation.from_grid == 0.0, steps, stream=stream)

    def check_period(self, period: PeriodReplay) -> None:
        if not self._applies_to(period):
            return
        period.equal("islanding", period.from_grid * self._islanded(period), 0.0)
        details = period.plan.memory.setdefault(self.name, pb.IslandingDetails())
        if not period.contingency:
            for name, hours in running_hours(period, ~self._islanded(period)):
                details.running_hours[name] = max(details.running_hours[name], hours)
        outages = self._outages(period.context)
        for position, outage in enumerate(self.options.outages):
            if outages.contingency(position) == period.contingency:
                during = np.isin(period.steps.positions, outages.positions[position])
                details.outages.append(ride_of(period, outage, during))

    def check_totals(self, plan: PlanReplay) -> None:
        steps, outages = plan.context.steps, self._outages(plan.context)
        if self.options.outages:
            plan.result.details[self.name].Pack(plan.memory[self.name], deterministic=True)
        for position, outage in enumerate(self.options.outages):
            if not is_foreseen(outage):
                continue
            during = np.isin(steps.positions, outages.positions[position])
            topic = f"{PATH}.outages[{position}]"
            is_linked = plan.context.study.time.link_storage
            if len(np.unique(steps.opens_cycle.cumsum()[during])) > 1 and not is_linked:
                plan.findings.warnings[topic] = (
                    f"{topic} runs over several representative days, and storage wraps around "
                    "each day instead of carrying its charge through the outage. Give it a "
                    "per_year, or remove time.days, to prove that the plan rides it out."
                )
            elif (weight := steps.weights[during].max()) > 1:
                plan.findings.warnings[topic] = (
                    f"{topic} falls on a day of weight {weight:g}, so bills and fuel count it that "
                    "many times a year. Give it a per_year, or a day of its own in time.days."
                )

    def relax_for_baseline(self, study: Study) -> str | None:
        """The outages stay, or the load that a plan loses in them would count as energy saved."""
        options = self.options
        shares = {site.name: self._critical_share(site.name) for site in study.sites}
        unpriced = [site.name for site in study.sites if np.isinf(self._lost_load_price(site))]
        goes_dark = any(shares[name] or options.critical_demands for name in unpriced)
        # An outage that is never expected costs nothing, and so no price lets load go in it.
        expected = [outage for outage in options.outages if per_year(outage)]
        if not goes_dark and len(expected) == len(options.outages):
            return None
        relaxed = pb.Islanding(
            outages=expected, critical_shares=shares | dict.fromkeys(unpriced, 0)
        )
        if not unpriced:
            relaxed.critical_demands.update(options.critical_demands)
        if options.HasField("value_of_lost_load"):
            relaxed.value_of_lost_load = options.value_of_lost_load
        study.formulations[self.name].Pack(relaxed, deterministic=True)
        if options.outages and not expected:
            del study.formulations[self.name]
        if not (goes_dark and self.name in study.formulations):
            return "It cannot ride through the outages whose per_year is 0."
        return (
            "It cannot ride through the outages, so its sites go dark in them at no cost; give "
            "them an unserved_energy_price to value that."
        )

    def _critical_share(self, site: str) -> float:
        options = self.options
        if site in options.critical_sites:
            return 1.0
        if site in options.critical_shares:
            return options.critical_shares[site]
        if options.HasField("critical_share"):
            return options.critical_share
        return 0.0 if options.critical_sites or options.critical_shares else 1.0

    def _lost_load_price(self, site: Site) -> float:
        if self.options.HasField("value_of_lost_load"):
            return self.options.value_of_lost_load
        return site.unserved_energy_price if site.HasField("unserved_energy_price") else np.inf

    def _outages(self, context: Context) -> Outages:
        if self._laid is None:
            self._laid = Outages(self.options, context)
        return self._laid

    def _islanded(self, scope: PeriodScope) -> Mask:
        return self._outages(scope.context).numbers(scope) > 0

    @staticmethod
    def _applies_to(scope: PeriodScope) -> bool:
        """A branch's element is not lost during an outage as well."""
        return not scope.contingency or scope.spell is not None


@hookimpl
def gridwright_formulations() -> list[type[Islanding]]:
    return [Islanding]


@hookimpl
def gridwright_abilities() -> list[type[FindSurvival]]:
    return [FindSurvival]
