"""Holds each branch within its kVA rating."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gridwright.api import (
    Context,
    Expr,
    Formulation,
    Issue,
    Operation,
    PeriodReplay,
    PlanReplay,
    Resolve,
    SiteOperation,
    SiteReplay,
    on_phase,
    unknown,
)
from gridwright.plugins.v1 import transformer_polygon_pb2 as pb
from gridwright.v1.network_pb2 import Branch
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formulations.transformer_polygon import inverters, loadings
from gridwright_plugins.formulations.transformer_polygon.shapes import (
    NETWORK_CAPACITY,
    Circle,
    Polygon,
)

_DEFAULT_SIDES = 24
_LARGEST_FACTOR = 10


class TransformerPolygon(Formulation[pb.TransformerPolygon]):
    """Limits apparent power, in both directions, by a polygon inside the rating's circle."""

    name = "transformer_polygon"
    options_type = pb.TransformerPolygon

    @classmethod
    def needed_by(cls, study: Study) -> bool:
        return bool(_rated(study))

    @cached_property
    def polygon(self) -> Polygon:
        if self.options.HasField("max_error"):
            return Polygon.within(self.options.max_error)
        return Polygon(self.options.sides or _DEFAULT_SIDES)

    def shape(self, branch: Branch) -> Polygon | Circle:
        """Return what stands for a branch's rating while its reactive power is fixed."""
        is_exact = self.options.exact_circle and not branch.HasField("expansion_cost_per_kw")
        return Circle() if is_exact else self.polygon

    def loading_factor(self, branch: Branch) -> float:
        """Return the share of its rating that a branch may carry."""
        return self.options.loading_factors.get(branch.name, self.options.loading_factor)

    def validate(self, study: Study) -> Iterator[Issue]:
        options, path = self.options, f"formulations.{self.name}"
        if options.HasField("sides") and options.HasField("max_error"):
            yield Issue(path, "give `sides` or `max_error`, not both")
        if options.compare and options.ignore_limits:
            yield Issue(path, "with `ignore_limits` there is nothing to `compare`; drop one")
        rated = {branch.name for branch in _rated(study)}
        for name, factor in sorted(options.loading_factors.items()):
            here = f"{path}.loading_factors.{name}"
            if name not in rated:
                yield Issue(here, unknown("branch with a rating_kva", name, rated))
            elif not 0 < factor <= _LARGEST_FACTOR:
                yield Issue(here, f"must be above 0 and at most {_LARGEST_FACTOR}, not {factor:g}")
        yield from inverters.inverter_issues(options.inverters, study, path)

    def operate_site(self, site: SiteOperation) -> None:
        inverters.operate_inverters(self.options.inverters, site, self.polygon)

    def operate(self, operation: Operation) -> None:
        for branch in _rated(operation.context.study):
            reactive = operation.by_phase(branch, reactive=True)
            if self.options.ignore_limits:
                continue
            share = self.loading_factor(branch) / len(reactive)
            for phase, kw in operation.by_phase(branch).items():
                name, kvar = on_phase("rating_kva", phase), reactive[phase]
                if kvar.is_constant and not branch.HasField("expansion_cost_per_kw"):
                    self._bound(operation, branch, name, kw, kvar, share)
                    continue
                scope = operation.owned_by(branch=branch.name)
                kva = operation.wires.usable(branch, operation.period, "rating_kva") * share
                kw, kvar = scope.define(f"kw of {name}", kw), scope.define(f"kvar of {name}", kvar)
                self.polygon.enclose(scope, name, kw, kvar, kva)

    def _bound(
        self, operation: Operation, branch: Branch, name: str, kw: Expr, kvar: Expr, share: float
    ) -> None:
        """least ≤ kW ≤ most, each moving from its old value to its new with the upgrade."""
        scope, shape = operation.owned_by(branch=branch.name), self.shape(branch)
        share *= 1.0 - branch.rating_margin
        least, most = shape.active_range(kvar.constant, branch.rating_kva * share)
        if not branch.upgrade.HasField("rating_kva"):
            fits = least <= most
            scope.require(name, kw.between(least, most), fits, stream=NETWORK_CAPACITY)
            if not fits.all():
                scope.require(name, kw <= most, ~fits, stream=NETWORK_CAPACITY)
                scope.require(f"{name} in reverse", kw >= least, ~fits, stream=NETWORK_CAPACITY)
            return
        upgraded = Expr.of(operation.wires.is_upgraded(branch, operation.period))
        new_least, new_most = shape.active_range(kvar.constant, branch.upgrade.rating_kva * share)
        if (least > most).any():
            scope.require(
                f"{name} for reactive power alone", upgraded >= 1.0, stream=NETWORK_CAPACITY
            )
            least, most = new_least, new_most
        scope.require(name, kw <= upgraded * (new_most - most) + most, stream=NETWORK_CAPACITY)
        scope.require(
            f"{name} in reverse",
            kw >= upgraded * (new_least - least) + least,
            stream=NETWORK_CAPACITY,
        )

    def check_site(self, site: SiteReplay) -> None:
        inverters.check_inverters(self.options.inverters, site)

    def check_period(self, period: PeriodReplay) -> None:
        records = period.plan.memory.setdefault(self.name, {})
        for branch in _rated(period.context.study):
            scope, factor = period.owned_by(branch=branch.name), self.loading_factor(branch)
            reactive = period.by_phase(branch, reactive=True)
            powers = {p: kw + 1j * reactive[p] for p, kw in period.by_phase(branch).items()}
            rating = period.wires.rating(branch, period.period, "rating_kva").item()
            blank = pb.BranchLoading(branch=branch.name, loading_factor=factor)
            loadings.record(records.setdefault(branch.name, blank), period, powers, rating)
            limit = rating * (1.0 - branch.rating_margin) * factor / len(powers)
            for phase, power in () if self.options.ignore_limits else powers.items():
                scope.at_most(on_phase("rating_kva", phase), np.abs(power), limit, limit)

    def check_totals(self, plan: PlanReplay) -> None:
        details = self._blank_details()
        details.branches.extend(plan.memory[self.name].values())
        plan.result.details[self.name].Pack(details)
        if self.options.ignore_limits and (overloaded := loadings.overloads(details)):
            words = f"This plan ignores every rating_kva, and {loadings.in_words(overloaded)}."
            plan.findings.warnings[self.name] = words

    def reflect(self, context: Context, result: Result, resolve: Resolve) -> None:
        if not self.options.compare:
            return
        details = self._blank_details()
        if self.name in result.details:
            result.details[self.name].Unpack(details)
        if self._limits_cost_nothing(context, result, details):
            details.unlimited.objective = result.objective
        elif (free := resolve(self._without_limits(context.original))).audit.passed:
            theirs = pb.TransformerPolygonDetails()
            free.details[self.name].Unpack(theirs)
            details.unlimited.objective = free.objective
            details.unlimited.overloads.extend(overloaded := loadings.overloads(theirs))
            if overloaded:
                result.warnings.append(
                    f"A plan that ignored every rating_kva would cost {free.objective:,.0f}, but it "
                    f"{loadings.in_words(overloaded)}."
                )
        else:
            result.warnings.append("No plan that ignores every rating_kva was found to compare.")
        result.details[self.name].Pack(details)

    def _limits_cost_nothing(
        self, context: Context, result: Result, details: pb.TransformerPolygonDetails
    ) -> bool:
        """A limit that is not reached can only matter by having changed a yes-or-no decision."""
        is_stepped = any(a.is_lumpy or a.spec.unit_kw for a in context.assets)
        if not result.HasField("gap") or is_stepped or result.upgrades:
            return False
        return result.gap <= context.study.solver.gap and all(
            seen.peak_loading
            < 0.99 * self.polygon.apothem * seen.loading_factor * (1.0 - branch.rating_margin)
            for seen, branch in zip(details.branches, _rated(context.study), strict=True)
        )

    def _without_limits(self, study: Study) -> Study:
        copy, options = Study(), pb.TransformerPolygon()
        copy.CopyFrom(study)
        options.CopyFrom(self.options)
        options.compare, options.ignore_limits = False, True
        copy.formulations[self.name].Pack(options, deterministic=True)
        return copy

    def _blank_details(self) -> pb.TransformerPolygonDetails:
        polygon = self.polygon
        return pb.TransformerPolygonDetails(sides=polygon.sides, max_error=1.0 - polygon.apothem)


def _rated(study: Study) -> list[Branch]:
    return [branch for branch in study.network.branches if branch.HasField("rating_kva")]
