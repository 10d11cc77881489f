"""What a plan does in each outage, and what its generators do outside them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridwright.api import Mask, PeriodReplay
from gridwright.plugins.v1 import islanding_pb2 as pb
from gridwright_plugins.formulations.islanding.outages import is_foreseen


def ride_of(period: PeriodReplay, outage: pb.Outage, during: Mask) -> pb.OutageRide:
    """Return the energy of one occurrence, which lasts the steps of `during`."""
    hours, stage = during * period.steps.hours, period.period.stage
    ride = pb.OutageRide(
        start=outage.start,
        hours=outage.hours,
        per_year=period.steps.weights[during].mean(),
        foreseen=is_foreseen(outage),
        period=period.period.number,
        first_year=stage.first_year,
        last_year=stage.last_year,
    )
    for site in period.sites.values():
        ride.critical_kwh += float(hours @ np.maximum(site.load, 0.0))
        ride.unserved_kwh += float(hours @ site.unserved)
        for name, unit in site.units.items():
            own = (flow.injection for flow in site.flows if flow.asset is unit.asset)
            kwh = hours @ np.maximum(sum(own, np.zeros(len(hours))), 0.0)
            if kwh > 1e-6 * site.typical_kw:
                ride.delivered_kwh[name] += kwh
    return ride


def running_hours(period: PeriodReplay, is_up: Mask) -> Iterator[tuple[str, float]]:
    """Yield the hours a year for which each generator that might be a standby runs on the grid."""
    burners = {cost.owner for cost in period.costs if cost.account == "fuel"}
    for site in period.sites.values():
        heaters = {flow.asset for carrier in site.demands for flow in site.flows_of(carrier)}
        for flow in site.flows:
            if (
                flow.is_output
                and flow.asset
                and flow.asset.label in burners
                and flow.asset not in heaters
            ):
                is_running = is_up & (flow.kw > 1e-4 * site.typical_kw)
                yield flow.asset.spec.name, float(period.steps.yearly_hours @ is_running)
