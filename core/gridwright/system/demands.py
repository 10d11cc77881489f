"""A site's demands for carriers other than electricity, such as heat and cooling."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.errors import Issue
from gridwright.system.futures.scenarios import Driver
from gridwright.v1.study_pb2 import Site

if TYPE_CHECKING:
    from gridwright.system.context import Context
    from gridwright.system.scope import PeriodScope

ELECTRICITY = "electricity"


def demands_of(scope: PeriodScope, spec: Site) -> dict[str, Array]:
    """Return the kW of each carrier. They grow, and are uncertain, as the site's load is."""
    if not spec.demands:
        return {}
    growth = (1 + spec.load_growth) ** (scope.period.stage.last_year - 1)
    growth *= scope.growth(Driver("load", spec.name))[0, -1]
    return {
        carrier: scope.adjusted(f"demand for {carrier}", scope.signal(signal) * growth)
        for carrier, signal in sorted(spec.demands.items())
    }


def demand_issues(context: Context) -> Iterator[Issue]:
    """Yield the demands that cannot be what was meant."""
    for number, site in enumerate(context.study.sites):
        for carrier, signal in sorted(site.demands.items()):
            path = f"sites[{number}].demands.{carrier}"
            if carrier.lower() in (ELECTRICITY, ""):
                yield Issue(path, "name another carrier here, and give electricity as `load`")
                continue
            kw = context.series.signal(signal)
            if kw.min() < -0.01 * np.abs(kw).max():
                remedy = "give the kW needed, cooling too, as positive numbers"
                yield Issue(path, f"it falls to {kw.min():,.6g} kW; {remedy}")
