"""Operation without the grid, after Novoa et al."""

from __future__ import annotations

import datetime
from collections.abc import Iterator

import numpy as np

from gridwright.api import (
    Array,
    Context,
    Formulation,
    Issue,
    Mask,
    Model,
    Operation,
    PeriodReplay,
    PeriodScope,
    PlanReplay,
    SiteScope,
    StudyError,
    format_stamp,
    hookimpl,
    unknown,
)
from gridwright.plugins.v1 import islanding_pb2 as pb
from gridwright.v1.study_pb2 import Study

_PATH = "formulations.islanding"


class Islanding(Formulation[pb.Islanding]):
    """Carries the critical load without the grid, all year or through given outages."""

    name = "islanding"
    options_type = pb.Islanding

    def validate(self, study: Study) -> Iterator[Issue]:
        options, sites = self.options, {site.name for site in study.sites}
        for position, name in enumerate(options.critical_sites):
            if name not in sites:
                yield Issue(f"{_PATH}.critical_sites[{position}]", unknown("site", name, sites))
        for name, share in sorted(options.critical_shares.items()):
            path = f"{_PATH}.critical_shares.{name}"
            if name not in sites:
                yield Issue(path, unknown("site", name, sites))
            elif name in options.critical_sites:
                yield Issue(path, "it is among critical_sites too; keep one")
            elif not 0 <= share <= 1:
                yield Issue(path, f"must be at least 0 and at most 1, not {share:g}")
        for position, outage in enumerate(options.outages):
            if outage.start and not _is_local_time(outage.start):
                expected = f"expected YYYY-MM-DD HH:MM, not {outage.start[:50]!r}"
                yield Issue(f"{_PATH}.outages[{position}].start", expected)

    def adjust(self, kind: str, values: Array, scope: PeriodScope) -> Array:
        """While islanded, only the critical load is served and exports earn nothing."""
        if kind == "curtailable" and isinstance(scope, SiteScope):
            return np.where(self._islanded(scope.context), np.maximum(-scope.load, 0.0), values)
        if kind == "emergency":
            return np.where(self._islanded(scope.context), 1.0, values)
        if kind not in ("load", "efficiency", "export_price"):
            return values
        kept = 0.0 if kind == "export_price" else self._critical_share(scope.label.site)
        return np.where(self._islanded(scope.context), values * kept, values)

    def invest(self, model: Model) -> None:
        """Refuse an outage that is not modelled in full: part of one would prove nothing."""
        context = model.context
        calendar, modelled = context.series.calendar, context.steps.positions
        for position, outage in enumerate(self.options.outages):
            path, (start, end) = f"{_PATH}.outages[{position}]", _ends(outage)
            last = calendar.stamps[-1] + np.timedelta64(calendar.step_minutes, "m")
            if start < calendar.stamps[0] or end > last:
                cause = f"it is not within the study's calendar, {calendar.describe()}"
                raise StudyError.at(path, f"{cause}; move it there")
            if len(missing := np.setdiff1d(np.flatnonzero(_during(outage, context)), modelled)):
                when = format_stamp(calendar.stamps[missing[0]])
                raise StudyError.at(path, f"{when} is not modelled; add that day to time.days")

    def operate(self, operation: Operation) -> None:
        """Nothing passes to or from the grid."""
        islanded = self._islanded(operation.context)
        operation.require("islanding", operation.from_grid == 0.0, islanded)

    def check_period(self, period: PeriodReplay) -> None:
        period.equal("islanding", period.from_grid * self._islanded(period.context), 0.0)

    def check_totals(self, plan: PlanReplay) -> None:
        steps = plan.context.steps
        for position, outage in enumerate(self.options.outages):
            during = _during(outage, plan.context)[steps.positions]
            topic = f"{_PATH}.outages[{position}]"
            if len(np.unique(steps.opens_cycle.cumsum()[during])) > 1:
                plan.findings.warnings[topic] = (
                    f"{topic} runs over several representative days, and storage wraps around "
                    "each day instead of carrying its charge through the outage. Remove time.days "
                    "to prove that the plan rides it out."
                )
            elif (weight := steps.weights[during].max()) > 1:
                plan.findings.warnings[topic] = (
                    f"{topic} falls on a day of weight {weight:g}, so bills and fuel count it that "
                    "many times a year. Give it a day of its own in time.days."
                )

    def relax_for_baseline(self, study: Study) -> str | None:
        """The outages stay, or the load that a plan loses in them would count as energy saved."""
        shares = {site.name: self._critical_share(site.name) for site in study.sites}
        unpriced = [site.name for site in study.sites if not site.HasField("unserved_energy_price")]
        if not any(shares[name] for name in unpriced):
            return None
        shares |= dict.fromkeys(unpriced, 0.0)
        dark = pb.Islanding(outages=self.options.outages, critical_shares=shares)
        study.formulations[self.name].Pack(dark, deterministic=True)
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

    def _islanded(self, context: Context) -> Mask:
        if not self.options.outages:
            return np.ones(len(context.steps), bool)
        down: Mask = np.any([_during(outage, context) for outage in self.options.outages], axis=0)
        return down[context.steps.positions]


def _is_local_time(text: str) -> bool:
    try:
        return datetime.datetime.fromisoformat(text).tzinfo is None
    except ValueError:
        return False


def _ends(outage: pb.Outage) -> tuple[np.datetime64, np.datetime64]:
    start = np.datetime64(datetime.datetime.fromisoformat(outage.start), "s")
    return start, start + np.timedelta64(max(round(outage.hours * 3600), 1), "s")


def _during(outage: pb.Outage, context: Context) -> Mask:
    """Return which steps of the whole calendar an outage touches."""
    calendar, (start, end) = context.series.calendar, _ends(outage)
    step = np.timedelta64(calendar.step_minutes, "m")
    return (calendar.stamps + step > start) & (calendar.stamps < end)


@hookimpl
def gridwright_formulations() -> list[type[Islanding]]:
    return [Islanding]
