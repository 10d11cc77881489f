"""A study's feeder in the full power flow: as it stands, and as a plan runs it."""

from __future__ import annotations

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridwright.api import (
    Array,
    Context,
    Label,
    PeriodReplay,
    PeriodScope,
    Phasors,
    bus_of,
    draws_of,
    lineage,
    options_of,
)
from gridwright.v1.network_pb2 import Branch, UpgradeOption
from gridwright_plugins.powerflow.conductors import Conductors
from gridwright_plugins.powerflow.controls import Settings
from gridwright_plugins.powerflow.grid import Grid
from gridwright_plugins.powerflow.ports import Connection, Ports
from gridwright_plugins.powerflow.sweep import Flow, PowerFlow, Project

Built = frozenset[tuple[str, str]]
"""The options in service, each as its branch's name and its own."""

_MOST_BYTES_KEPT = 900 << 20
_kept: OrderedDict[bytes, Flow] = OrderedDict()
"""The latest flows, by all that they follow from. A solve and its baselines share many."""
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class State:
    """The feeder in some steps."""

    network: PowerFlow
    built: Built
    powers: Phasors
    """By connection and step."""
    start: Settings
    """Before any control acted."""
    flow: Flow

    @cached_property
    def voltages(self) -> Array:
        """Per unit, by node and step."""
        return np.abs(self.flow.voltages)

    @cached_property
    def regulation(self) -> tuple[Array, np.ndarray]:
        """By tap changer and step: the voltage that it senses, and whether it holds that."""
        return self.network.regulation(self.flow)


class FeederCase:
    """Its connections are each site's load, and then each draw that a plan may add to those."""

    def __init__(self, context: Context) -> None:
        self.context, study = context, context.study
        self.grid = Grid(context.topology.feeder)
        self.conductors = Conductors(self.grid)
        connections = list(map(Connection.of_load, study.sites))
        self.site_rows = {site.name: row for row, site in enumerate(study.sites)}
        self.draw_rows: dict[Label, int] = {}
        """By the site or technology that owns the draw."""
        for site in context.background.sites_apart:
            assets = context.assets_at[site.name]
            own = [(a.label, a.spec) for a in assets if a.spec.phases or a.spec.delta]
            for owner, spec in [(Label(site=site.name), site), *own]:
                self.draw_rows[owner] = len(connections)
                connections.append(Connection(bus_of(site), spec.phases, spec.delta))  # type: ignore[attr-defined]
        self.ports = Ports(self.grid, connections)
        self.as_it_stands = PowerFlow(self.grid, self.ports)
        self._networks: dict[Built, PowerFlow] = {frozenset(): self.as_it_stands}

    def powers(self, scope: PeriodScope) -> Phasors:
        """Return the kW + j kvar of each connection, with nothing dispatched."""
        found = np.zeros((len(self.ports.connections), len(scope.steps)), complex)
        found[: len(self.site_rows)] = self.context.background.loads(scope)
        return found

    def before(self, scope: PeriodScope) -> State:
        """Return a period with nothing built or dispatched."""
        return self.solve(frozenset(), self.powers(scope), self.as_it_stands.start(hours_of(scope)))

    def planned(self, period: PeriodReplay) -> State:
        """Return a period as a plan runs it."""
        built, powers, start = self.inputs(period)
        return self.solve(built, powers, start)

    def inputs(self, period: PeriodReplay) -> tuple[Built, Phasors, Settings]:
        """Return a plan's projects, powers and first taps in a period."""
        powers, stage = self.powers(period), period.period.stage.index
        for site in period.sites.values():
            for draw in draws_of(site):
                added = draw.kw + 1j * draw.kvar
                added = added - (
                    0 if draw.owner.technology else powers[self.site_rows[site.spec.name]]
                )
                powers[self.draw_rows[draw.owner]] = np.where(np.abs(added) > 1e-7, added, 0.0)
        built = frozenset(
            (branch, option)
            for branch, options in period.wires.options.items()
            for option, in_service in options.items()
            if in_service[stage][period.period.node] > 0.5
        )
        network = self.network(built)
        start = network.start(hours_of(period))
        for row, changer in enumerate(network.changers):
            if not changer.is_automatic:
                owner = period.owned_by(branch=changer.span.branch.name)
                start.taps[row] = owner.trace(tap_name(changer.spec.phases))
        return built, powers, start

    def network(self, built: Built) -> PowerFlow:
        """Return the feeder with some options in service."""
        if built not in self._networks:
            spans, projects = self.grid.feeder.spans, {}
            for name in sorted({name for name, _ in built} & spans.keys()):
                branch = spans[name].branch
                chosen = (option for option in options_of(branch) if (name, option.name) in built)
                line = max((lineage(branch, option) for option in chosen), key=len)
                projects[name] = project_of(branch, line)
            self._networks[built] = PowerFlow(self.grid, self.ports, projects, self.as_it_stands)
        return self._networks[built]

    def solve(self, built: Built, powers: Phasors, start: Settings) -> State:
        """Return the power flow of some steps. Those that are alike are solved once."""
        network, loads = self.network(built), len(self.site_rows)
        digest = hashlib.sha1(self._digest, usedforsecurity=False)
        for part in (powers[:loads], start.taps, start.closed):
            digest.update(np.ascontiguousarray(part).ravel().data)
        for row in loads + np.flatnonzero(powers[loads:].any(axis=1)):
            digest.update(repr(self.ports.connections[row]).encode() + powers[row].tobytes())
        for project in network.projects.values():
            digest.update(project.branch.SerializeToString() + b"%r" % project.capacitor_kvar)
        with _lock:
            flow = _kept.pop(digest.digest(), None)
        flow = flow or solve_distinct(network, powers, start)
        with _lock:
            _kept[digest.digest()] = flow
            while (
                sum(2 * each.voltages.nbytes + 4096 for each in _kept.values()) > _MOST_BYTES_KEPT
            ):
                _kept.popitem(last=False)
        return State(network, built, powers, start, flow)

    @cached_property
    def _digest(self) -> bytes:
        network, loads = self.grid.feeder.network, self.ports.connections[: len(self.site_rows)]
        parts = [_bare(branch).SerializeToString() for branch in network.branches]
        parts += [bank.SerializeToString() for bank in network.capacitors]
        ends = network.source_bus, network.source_kv, network.source_voltage, self.grid.size
        parts.append(repr((ends, loads, len(self.as_it_stands.floating))).encode())
        return hashlib.sha256(b"|".join(parts)).digest()


def solve_distinct(network: PowerFlow, powers: Phasors, start: Settings) -> Flow:
    """Return a power flow, solving only one of the steps that have the same inputs."""
    weights = np.random.default_rng(0).random(len(powers))
    marks = np.vstack([weights @ powers.real, weights @ powers.imag, start.taps, start.closed])
    _, firsts, places = np.unique(marks.round(9), axis=1, return_index=True, return_inverse=True)
    if len(firsts) > 0.8 * len(places):
        return network.solve(powers, start)
    flow = network.solve(powers[:, firsts], start.of(firsts))
    ends = flow.voltages.take(places, axis=1), flow.currents.take(places, axis=1)
    return Flow(*ends, flow.settings.of(places), flow.is_solved[places], flow.losses_kw[places])


def project_of(branch: Branch, options: Iterable[UpgradeOption]) -> Project:
    """Return a branch as some options leave it, each building on the one before."""
    changed, kvar = _bare(branch), 0.0
    for option in options:
        kvar += option.capacitor_kvar
        for key in ("resistance_ohm", "reactance_ohm", "regulators"):
            if values := getattr(option, key):
                del getattr(changed, key)[:]
                getattr(changed, key).extend(values)
    return Project(changed, kvar)


def hours_of(scope: PeriodScope) -> Array:
    """Return each step's hour of the day."""
    stamps = scope.steps.stamps
    return np.asarray((stamps - stamps.astype("datetime64[D]")) / np.timedelta64(1, "h"))


def tap_name(phases: Sequence[str]) -> str:
    """Return the trace of a tap that the plan sets."""
    return f"tap_{phases}" if phases else "tap"


def _bare(branch: Branch) -> Branch:
    copy = Branch()
    copy.CopyFrom(branch)
    copy.ClearField("options")
    copy.ClearField("upgrade")
    return copy
