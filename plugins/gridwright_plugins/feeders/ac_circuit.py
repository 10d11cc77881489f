"""A study's feeder in OpenDSS: built afresh, or as the user's own script with the plan added."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridwright.api import Phasors, Span
from gridwright.v1.network_pb2 import Capacitor
from gridwright_plugins.feeders.ac_commands import NODE, Commands
from gridwright_plugins.feeders.opendss import replay_steps
from gridwright_plugins.powerflow.controls import Settings
from gridwright_plugins.powerflow.grid import shunts_of
from gridwright_plugins.powerflow.sweep import Flow, PowerFlow

_MAKERS = ("pvsystem", "generator", "storage")


class AcCircuit:
    """Has OpenDSS solve what a `PowerFlow` would, with OpenDSS's own controls."""

    def __init__(
        self, network: PowerFlow, sites: Sequence[str], master: Path | None = None
    ) -> None:
        """The first connections are the loads of `sites`. `master` is their script."""
        self._network, self._sites, self._master = network, sites, master
        self._grid, self._feeder = network.grid, network.grid.feeder

    def solve(self, powers: Phasors, start: Settings) -> Flow:
        """Return the flow in some steps."""
        network, grid = self._network, self._grid
        rebuilt = self._rebuilt()
        commands = Commands(network, by_name=self._master is not None)
        used = np.flatnonzero(
            powers.any(axis=1) | (np.arange(len(powers)) < len(self._sites))
        ).tolist()
        job: dict[str, Any] = {"replaced": [], "disabled": [], "own_loads": []}
        lines = [] if self._master else [commands.source()]
        lines += [line for name in rebuilt for line in commands.branch(self._feeder.spans[name])]
        loads = [f"gw_d{row}" for row in used]
        if self._master:
            spans = self._feeder.spans
            job["replaced"] = sorted(
                {title for name in rebuilt for title in elements_of(spans[name])}
            )
            job["disabled"] = [f"{kind}.{name}".lower() for name in self._sites for kind in _MAKERS]
            # A site that is one of the script's own loads sets that. Any other is added.
            job["own_loads"] = [name.lower() for name in self._sites]
            for bank in self._rewatched(rebuilt):
                job["replaced"].append(f"capacitor.{bank.name}".lower())
                lines += commands.capacitor(bank)
        else:
            lines += [
                line
                for bank in self._feeder.network.capacitors
                for line in commands.capacitor(bank)
            ]
        job["additions"] = [commands.load(row) for row in used]
        free = [row for row, changer in enumerate(network.changers) if not changer.is_automatic]
        timed = [n for n, s in enumerate(network.switches) if s.spec.senses == s.spec.SENSES_HOUR]
        feeds = {
            name: commands.ends(span) if name in rebuilt else elements_of(span)
            for name, span in self._feeder.spans.items()
        }
        job |= {
            "commands": lines,
            "loads": loads,
            "nodes": [
                f"{commands.bus_name(bus)}.{NODE[phase]}" for bus, phase in self._feeder.nodes
            ],
            "feed": [feeds[s.branch.name] if s and _is_rated(s) else [] for s in grid.spans],
            "taps": [self._transformers(row, rebuilt) for row in range(len(network.changers))],
            "set_taps": [(f"gw_r{row}", 2) for row in free],
            "set_banks": [commands.bank_name(network.switches[n].bank) for n in timed],
            "names": commands.names,
        }
        inputs = {"powers": powers[used], "taps": start.taps[free], "closed": start.closed[timed]}
        found = replay_steps(self._master, job, inputs)
        found["taps"][free] = start.taps[free]
        return self._as_flow(found, start, rebuilt)

    def _rebuilt(self) -> Collection[str]:
        """Return the branches that are written out: all, or on a script those that the plan changes."""
        spans = self._feeder.spans
        if not self._master:
            return spans.keys()
        changed = {*self._network.projects}
        changed |= {c.span.branch.name for c in self._network.changers if not c.is_automatic}
        titles = {title for name in changed for title in elements_of(spans[name])}
        # The arms of a three-winding transformer, or the parts of a split line, go together.
        return {
            n: None for n, span in spans.items() if titles.intersection(elements_of(span))
        }.keys()

    def _rewatched(self, rebuilt: Collection[str]) -> list[Capacitor]:
        """Return the capacitors whose controls may watch an element that is replaced."""
        spans = [self._feeder.spans[name] for name in rebuilt]
        ends = {bus for span in spans for bus in (span.near_bus, span.far_bus)}
        return [
            switch.bank
            for switch in self._network.switches
            if switch.spec.senses != switch.spec.SENSES_HOUR
            and (switch.spec.branch in rebuilt if switch.spec.branch else switch.spec.bus in ends)
        ]

    def _transformers(self, row: int, rebuilt: Collection[str]) -> list[str]:
        changer = self._network.changers[row]
        if changer.span.branch.name in rebuilt:
            return [f"gw_r{row}"]
        units = [
            t.split(".", 1)[1] for t in elements_of(changer.span) if t.startswith("transformer.")
        ]
        place = [c for c in self._network.changers if c.span is changer.span].index(changer)
        return units[place : place + 1]

    def _as_flow(self, found: dict[str, Any], start: Settings, rebuilt: Collection[str]) -> Flow:
        """Refer each current to the far side of its branch's impedance, as a `PowerFlow` has it."""
        grid = self._grid
        voltages = found["volts"] / (1000 * grid.kv[:, None])
        voltages[~found["has_node"]] = np.nan
        currents = found["amps"] * grid.kv[:, None]
        if not found["has_node"][grid.source].all():
            voltages[grid.source] = grid.source_voltages[:, None]
        for span in self._feeder.spans.values():
            own = list(shunts_of(span)) if _is_rated(span) else []
            # A core that was written out hangs on the far bus, so its current is counted already.
            own = own[:-1] if own and span.branch.name in rebuilt and _has_core(span) else own
            for _, _, admittance in own[bool(span.branch.charging_kvar) :]:
                currents[span.far] += admittance @ voltages[span.far]
        for nodes in self._network.centred:
            voltages[nodes] -= voltages[grid.spans[nodes[0]].far].mean(axis=0)
        for changer, taps in zip(self._network.changers, found["taps"], strict=True):
            changer.pass_currents(currents, taps)
        # A transformer's star point is in no script, so it follows from the windings beyond it.
        if len(stars := np.flatnonzero(np.isnan(voltages[:, 0]))):
            currents[stars] = grid.coupling.T.tocsr()[stars] @ currents
            voltages[stars] = grid.coupling[stars] @ voltages - grid.impedance[stars] @ currents
        settings = Settings(found["taps"], start.closed, start.has_opened)
        return Flow(voltages, currents, settings, found["solved"], found["losses"])


def elements_of(span: Span) -> list[str]:
    """Return the titles of the script's elements that a branch stands for."""
    branch = span.branch
    own = f"{'transformer' if branch.to_kv else 'line'}.{branch.name}"
    return [title.lower() for title in branch.elements or [own]]


def _has_core(span: Span) -> bool:
    return bool(span.branch.core_loss_kw or span.branch.magnetising_kvar)


def _is_rated(span: Span) -> bool:
    keys: tuple[Any, ...] = (
        "rating_kva",
        "rating_kw",
        "emergency_rating_kva",
        "emergency_rating_kw",
    )
    return any(map(span.branch.HasField, keys))
