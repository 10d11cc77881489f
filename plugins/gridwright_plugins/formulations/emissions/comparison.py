"""A plan's emissions against those of building nothing."""

from __future__ import annotations

import numpy as np

from gridwright.api import Context, Resolve, solve_baseline, without_technologies
from gridwright.plugins.v1.emissions_pb2 import EmissionsDetails
from gridwright.v1 import result_pb2
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

_UNLIMITED = "building nothing on a network without limits"


def baseline_of(
    name: str, context: Context, plan: Result, resolve: Resolve
) -> tuple[Result, EmissionsDetails]:
    """Return building nothing or, where that cannot work, the nearest thing. Its details say which."""
    details = EmissionsDetails()
    for wires, words in ((False, "building nothing"), (True, "building only wires")):
        _, baseline, _ = solve_baseline(context, plan, wires, resolve)
        if baseline.status == result_pb2.STATUS_OPTIMAL and baseline.details[name].Unpack(details):
            details.baseline = words
            break
        if baseline.status != result_pb2.STATUS_INFEASIBLE or not context.study.network.branches:
            break
    network = context.study.network
    if baseline.status == result_pb2.STATUS_INFEASIBLE and network.source_bus and network.branches:
        baseline = resolve(_without_network(without_technologies(context, False)[0].original, name))
        if baseline.status == result_pb2.STATUS_OPTIMAL and baseline.details[name].Unpack(details):
            details.baseline = _UNLIMITED
    return baseline, details


def _without_network(study: Study, name: str) -> Study:
    """Return a study with every site at the source bus. An overload has little bearing on tonnes."""
    plain, network = Study(), study.network
    plain.CopyFrom(study)
    plain.ClearField("network")
    plain.network.source_bus, plain.network.tariff = network.source_bus, network.tariff
    for site in plain.sites:
        site.bus, site.phases, site.delta = network.source_bus, "", False
        for spec in site.technologies:
            spec.phases, spec.delta = "", False
    for other in set(plain.formulations) - {name, "islanding", "robust"}:
        del plain.formulations[other]
    return plain


def why_unsolved(baseline: Result) -> str:
    """Return why a baseline has no emissions to compare with."""
    if baseline.status == result_pb2.STATUS_INFEASIBLE:
        return "building nothing cannot meet the study's limits"
    return "building nothing was not solved in time"


def compare(
    details: EmissionsDetails, name: str, context: Context, plan: Result, resolve: Resolve
) -> None:
    """Add the tonnes avoided, and what each costs."""
    baseline, other = baseline_of(name, context, plan, resolve)
    if not other.baseline:
        plan.warnings.append(f"There are no tonnes avoided to report: {why_unsolved(baseline)}.")
        return
    for own, without in zip(details.years, other.years, strict=True):
        own.baseline_tonnes = without.tonnes
    avoided = np.array([year.baseline_tonnes - year.tonnes for year in details.years])
    details.baseline, details.tonnes_avoided = other.baseline, avoided.sum()
    discount = context.ledger.discount(np.arange(len(avoided)) + 1, is_capital=False)
    discounted = avoided @ discount
    # A baseline that could not be run has tonnes, but no cost.
    if discounted > 1e-5 * abs(other.tonnes) and other.baseline != _UNLIMITED:
        costs = plan.risk.expected_cost - details.price_paid
        details.cost_per_tonne_avoided = (
            costs - (baseline.risk.expected_cost - other.price_paid)
        ) / discounted
