"""Which buses the branches join."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from gridwright.errors import Issue, StudyError, unknown
from gridwright.study.rules import repeated_names
from gridwright.system.network.equipment import equipment_issues, is_ac, keys_needing_ac
from gridwright.system.network.feeder import Feeder, bus_of
from gridwright.system.network.phases import is_phased, phase_issues
from gridwright.system.network.ratings import rating_issues
from gridwright.v1.network_pb2 import Branch
from gridwright.v1.study_pb2 import Study

__all__ = ["Topology", "bus_of", "network_issues"]


class Topology:
    """A network as its radial twigs, leaves first, and the meshed rest."""

    def __init__(self, study: Study) -> None:
        network = study.network
        self._study = study
        self.source = network.source_bus
        self.is_phased = is_phased(study)
        self.is_ac = is_ac(network)
        """Whether voltages and kVA ratings are judged by the full power flow."""
        self.closed = closed = [branch for branch in network.branches if not branch.open]
        ends = [bus for branch in closed for bus in (branch.from_bus, branch.to_bus)]
        self.shunt_kvar: dict[str, float] = defaultdict(float)
        """What capacitors and line charging supply at each bus of a network of one conductor."""
        for capacitor in network.capacitors:
            self.shunt_kvar[capacitor.bus] += capacitor.kvar
        for branch in closed:
            for bus in (branch.from_bus, branch.to_bus):
                self.shunt_kvar[bus] += sum(branch.charging_kvar) / 2
        named = [*filter(None, [self.source]), *ends, *map(bus_of, study.sites), *self.shunt_kvar]
        self.buses = list(dict.fromkeys(named))
        touching: dict[str, dict[str, Branch]] = defaultdict(dict)
        for branch in closed:
            touching[branch.from_bus][branch.name] = touching[branch.to_bus][branch.name] = branch
        self.twigs: list[tuple[Branch, str, str]] = []
        """Each branch that alone feeds a bus, with its near bus and that far one."""
        leaves = list(self.buses)
        for far in leaves:
            if far != self.source and len(touching[far]) == 1:
                _, branch = touching[far].popitem()
                near = branch.from_bus if far == branch.to_bus else branch.to_bus
                del touching[near][branch.name]
                self.twigs.append((branch, near, far))
                leaves.append(near)
        self.meshed = [b for b in closed if b.name in touching[b.from_bus]]
        fed = {far for _, _, far in self.twigs}
        self.trunk = [bus for bus in self.buses if bus not in fed]
        """The source, the buses of loops, and one bus of each island."""

    @cached_property
    def feeder(self) -> Feeder:
        """The network phase by phase. It is a `StudyError` unless it is radial."""
        return Feeder(self._study)


def network_issues(study: Study) -> Iterator[Issue]:
    """Yield what is wrong with the network."""
    issues = [*_layout_issues(study), *phase_issues(study)]
    yield from issues
    if study.network.power_flow == study.network.POWER_FLOW_LOSSLESS:
        for path in itertools.islice(keys_needing_ac(study.network), 1):
            yield Issue(
                path, "the lossless power flow cannot honour it; set network.power_flow: ac"
            )
    if not issues and (is_phased(study) or is_ac(study.network)):
        try:
            yield from equipment_issues(Feeder(study))
        except StudyError as error:
            yield from error.issues


def _layout_issues(study: Study) -> Iterator[Issue]:
    network = study.network
    yield from repeated_names(network.capacitors, "network.capacitors")
    yield from repeated_names(network.branches, "network.branches")
    if network.tariff and network.tariff not in study.tariffs:
        yield Issue("network.tariff", unknown("tariff", network.tariff, study.tariffs))
    if network.tariff and not network.source_bus:
        yield Issue("network.tariff", "a tariff meters the grid connection; give source_bus too")
    ends = {bus for branch in network.branches for bus in (branch.from_bus, branch.to_bus)}
    buses = ends or {bus_of(site) for site in study.sites}
    if network.source_bus and network.source_bus not in buses:
        yield Issue("network.source_bus", unknown("bus", network.source_bus, buses))
    elif reachable := ends or {network.source_bus} - {""}:
        for position, site in enumerate(study.sites):
            if bus_of(site) not in reachable:
                cause = f"no branch reaches it: {unknown('bus', bus_of(site), reachable)}"
                yield Issue(f"sites[{position}].bus", cause)
    for position, capacitor in enumerate(network.capacitors):
        if capacitor.bus and capacitor.bus not in buses:
            yield Issue(f"network.capacitors[{position}].bus", unknown("bus", capacitor.bus, buses))
    for position, branch in enumerate(network.branches):
        yield from _branch_issues(branch, f"network.branches[{position}]")


def _branch_issues(branch: Branch, path: str) -> Iterator[Issue]:
    if branch.from_bus and branch.from_bus == branch.to_bus:
        yield Issue(f"{path}.to_bus", "it joins a bus to itself; name another bus")
    yield from rating_issues(branch, path)
