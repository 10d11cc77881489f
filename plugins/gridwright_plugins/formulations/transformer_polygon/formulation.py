"""Holds each branch within its kVA rating."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gridwright.api import (
    Array,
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
    options_of,
    unknown,
)
from gridwright.plugins.v1 import transformer_polygon_pb2 as pb
from gridwright.v1.network_pb2 import Branch, UpgradeOption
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
    holds_in_contingencies = True
    needs_every_site = False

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
        if operation.context.topology.is_ac:
            # The full power flow holds the ratings along with the voltages, so only kvar is traced.
            _ = operation.reactive_flows
            return
        for branch in _rated(operation.context.study):
            reactive = operation.by_phase(branch, reactive=True)
            key = operation.wires.key_in(branch, "rating_kva", operation.contingency)
            if self.options.ignore_limits or key is None:
                continue
            share = self.loading_factor(branch) / len(reactive)
            for phase, kw in operation.by_phase(branch).items():
                name, kvar = on_phase(key, phase), reactive[phase]
                if kvar.is_constant and not branch.HasField("expansion_cost_per_kw"):
                    self._bound(operation, branch, key, name, kw, kvar.constant, share)
                    continue
                scope = operation.owned_by(branch=branch.name)
                kva = operation.wires.usable(branch, operation.period, key) * share
                kw, kvar = scope.define(f"kw of {name}", kw), scope.define(f"kvar of {name}", kvar)
                self.polygon.enclose(scope, name, kw, kvar, kva)

    def _bound(
        self,
        operation: Operation,
        branch: Branch,
        key: str,
        name: str,
        kw: Expr,
        kvar: Array,
        share: float,
    ) -> None:
        """least ≤ kW ≤ most, each moving to its new value with the option that is built."""
        scope, wires, period = (
            operation.owned_by(branch=branch.name),
            operation.wires,
            operation.period,
        )
        shape, share = self.shape(branch), share * (1.0 - branch.rating_margin)

        def ends(option: UpgradeOption | None) -> Array:
            kva, found = wires.stated(branch, key, option) * share, np.empty((2, len(kvar)))
            for rating in np.unique(kva):
                season = np.broadcast_to(kva == rating, len(kvar))
                found[:, season] = shape.active_range(kvar[season], rating)
            return found

        least, most = ends(None)
        if not any((ends(option) != (least, most)).any() for option in options_of(branch)):
            fits = least <= most
            scope.require(name, kw.between(least, most), fits, stream=NETWORK_CAPACITY)
            if not fits.all():
                scope.require(name, kw <= most, ~fits, stream=NETWORK_CAPACITY)
                scope.require(f"{name} in reverse", kw >= least, ~fits, stream=NETWORK_CAPACITY)
            return
        unbuilt = None
        if (least > most).any():
            upgraded = Expr.of(wires.is_upgraded(branch, period))
            scope.require(
                f"{name} for reactive power alone", upgraded >= 1.0, stream=NETWORK_CAPACITY
            )
            unbuilt = options_of(branch)[0]  # That case is ruled out, so any limits do for it.
        floor = wires.by_option(branch, period, lambda option: ends(option or unbuilt)[0])
        ceiling = wires.by_option(branch, period, lambda option: ends(option or unbuilt)[1])
        scope.require(name, kw <= ceiling, stream=NETWORK_CAPACITY)
        scope.require(f"{name} in reverse", kw >= floor, stream=NETWORK_CAPACITY)

    def check_site(self, site: SiteReplay) -> None:
        inverters.check_inverters(self.options.inverters, site)

    def check_period(self, period: PeriodReplay) -> None:
        records = period.plan.memory.setdefault(self.name, {})
        for branch in () if period.context.topology.is_ac else _rated(period.context.study):
            scope, factor = period.owned_by(branch=branch.name), self.loading_factor(branch)
            reactive = period.by_phase(branch, reactive=True)
            powers = {p: kw + 1j * reactive[p] for p, kw in period.by_phase(branch).items()}
            blank = pb.BranchLoading(branch=branch.name, loading_factor=factor)
            seen = records.setdefault(branch.name, blank)
            if (key := period.wires.key_in(branch, "rating_kva", period.contingency)) is None:
                continue
            rating = period.wires.rating(branch, period.period, key) * np.ones(len(period.steps))
            # A contingency's dispatch is any that works, so its loadings say nothing of the plan.
            if not period.contingency or not branch.HasField("rating_kva"):
                loadings.record(seen, period, powers, rating)
            limit = rating * (1.0 - branch.rating_margin) * factor / len(powers)
            for phase, power in () if self.options.ignore_limits else powers.items():
                scope.at_most(on_phase(key, phase), np.abs(power), limit, limit.min())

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
        if not result.HasField("gap") or is_stepped or result.upgrades or context.contingencies:
            return False
        if context.topology.is_ac:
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
    branches = study.network.branches
    return [b for b in branches if b.HasField("rating_kva") or b.HasField("emergency_rating_kva")]
