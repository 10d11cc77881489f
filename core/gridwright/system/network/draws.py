"""What sites draw from a feeder, connection by connection, for the model and the audit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridwright.algebra.program import Label
from gridwright.system.network.feeder import Feeder, bus_of
from gridwright.system.network.phases import Phasors
from gridwright.system.scope import SiteScope


@dataclass(frozen=True, eq=False)
class Draw:
    """The power through one connection in each step."""

    owner: Label
    bus: str
    phases: str
    delta: bool
    kw: Any
    kvar: Any


def draws_of(site: SiteScope) -> Iterator[Draw]:
    """Yield a draw for each technology with a connection of its own, then one for the rest."""
    bus, nothing = bus_of(site.spec), np.zeros(len(site.steps))
    assets = site.context.assets_at[site.spec.name]
    apart = [asset for asset in assets if asset.spec.phases or asset.spec.delta]
    kvar = site.reactive
    for asset in apart:
        kw = -sum((flow.injection for flow in site.flows if flow.asset is asset), nothing)
        supplied = site.reactive_output.get(asset, nothing)
        kvar = kvar + supplied
        yield Draw(asset.label, bus, asset.spec.phases, asset.spec.delta, kw, -supplied)
    kw = site.load - sum(flow.injection for flow in site.flows if flow.asset not in apart)
    yield Draw(site.label, bus, site.spec.phases, site.spec.delta, kw, kvar)


def node_demand(feeder: Feeder, draws: Iterable[Draw], steps: int) -> Phasors:
    """Return kW + j kvar by node and step, from draws that are numbers and from the shunts."""
    demand = np.repeat(feeder.shunt_demand()[:, None], steps, axis=1)
    for draw in draws:
        nodes, portions = feeder.connect(draw.bus, draw.phases, draw.delta)
        demand[nodes] += np.outer(portions, draw.kw + 1j * draw.kvar)
    return demand
