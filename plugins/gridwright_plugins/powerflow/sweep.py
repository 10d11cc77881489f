"""The backward and forward sweep, with a column for each step."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridwright.api import Array, Indices, Mask, Phasors
from gridwright.v1.network_pb2 import Branch
from gridwright_plugins.powerflow.controls import Settings, Switch, TapChanger, act
from gridwright_plugins.powerflow.grid import Grid
from gridwright_plugins.powerflow.ports import Ports
from gridwright_plugins.powerflow.stages import Sweeper

_MOST_SWEEPS, _MOST_ACTIONS = 700, 100
_SWEEPS_TO_ACT, _SWEEPS_TO_ACCEPT, _FLICKER = 8, 40, 3e-3
"""A load at the edge of its voltage window can flicker across it without end, by so many per unit."""
_SETTLED = 5e-4
"""The change in a sweep, per unit, below which controls may act on its voltages."""
_MOST_NODES_IN_DOUBLE = 1000
"""Single precision is twice as fast, and good to a few millionths."""
_TOLERANCE = {np.complex128: 1e-9, np.complex64: 5e-6}
_LEAST_CHARGING_KVAR = 0.5
_VALUES_AT_ONCE = 1_500_000
_NUDGE_KW, _NUDGE_TAP, _SWEEPS_FOR_SLOPES = 0.01, 1e-6, 7


@dataclass(frozen=True, eq=False)
class Project:
    """A branch as its options leave it."""

    branch: Branch
    capacitor_kvar: float = 0.0


@dataclass(frozen=True, eq=False)
class Flow:
    """A solved power flow, by node and step."""

    voltages: Phasors
    currents: Phasors
    """Through the impedance that feeds each node."""
    settings: Settings
    is_solved: Mask
    losses_kw: Array


class PowerFlow:
    """A feeder with some projects built."""

    def __init__(
        self,
        grid: Grid,
        ports: Ports,
        projects: Mapping[str, Project] | None = None,
        like: PowerFlow | None = None,
    ) -> None:
        """`like` is one of the same grid and ports, whose matrices it shares."""
        self.grid, self.ports, self.projects = grid, ports, dict(projects or {})
        self._sweepers: dict[Any, Sweeper] = like._sweepers if like else {}
        spans = grid.feeder.spans
        built = [(spans[name], project) for name, project in self.projects.items()]
        self.impedance = grid.impedance + grid.matrix(
            (s.far, s.far, grid.per_unit(s, p.branch) - grid.per_unit(s, s.branch))
            for s, p in built
        )
        self._shunts = grid.shunts + grid.matrix(
            grid.capacitor(s.far_bus, "".join(s.phases), False, p.capacitor_kvar) for s, p in built
        )
        self.changers = [
            TapChanger(grid, span, spec)
            for name, span in spans.items()
            for spec in self.projects.get(name, span).branch.regulators
        ]
        banks = grid.feeder.network.capacitors
        self.switches = [Switch(grid, bank) for bank in banks if bank.HasField("control")]
        starts = [level.start for level in grid.levels]
        self._changers_at: dict[int, list[int]] = defaultdict(list)
        for row, changer in enumerate(self.changers):
            self._changers_at[int(np.searchsorted(starts, changer.nodes[0], "right")) - 1].append(
                row
            )

    @cached_property
    def regulated(self) -> Mask:
        """Whether each node lies at or beyond each tap changer."""
        nodes, found = (
            np.arange(self.grid.size),
            np.zeros((self.grid.size, len(self.changers)), bool),
        )
        for row, changer in enumerate(self.changers):
            found[:, row] = self.grid.feeds(np.array(changer.nodes)[:, None], nodes).any(axis=0)
        return found

    def start(self, hours: Array) -> Settings:
        """Return the taps and switches in each step before any control acts."""
        taps = np.outer([changer.spec.tap for changer in self.changers], np.ones(len(hours)))
        closed = np.array([switch.starts_closed(hours) for switch in self.switches], bool)
        closed = closed.reshape(len(self.switches), len(hours))
        return Settings(taps, closed, np.zeros_like(closed))

    def solve(self, powers: Phasors, settings: Settings, guess: Phasors | None = None) -> Flow:
        """Return the flow once the controls are at rest. `powers` is by connection and step."""
        size, count = self.grid.size, powers.shape[1]
        kind = np.complex128 if size <= _MOST_NODES_IN_DOUBLE else np.complex64
        ends = np.empty((size, count), kind), np.empty((size, count), kind)
        found = Flow(*ends, settings.of(np.arange(count)), np.zeros(count, bool), np.zeros(count))
        if guess is None:
            nominal = self.grid.feeder.directions * abs(self.grid.source_voltages[0])
            guess = np.broadcast_to(nominal[:, None], (size, count))
        with np.errstate(all="ignore"):
            for steps in np.array_split(np.arange(count), -(-size * count // _VALUES_AT_ONCE)):
                if len(steps):
                    self._settle(self._sweeper(kind), powers, guess, steps, found)
        return found

    def slopes(
        self, powers: Phasors, flow: Flow, step: int, nudged: Indices, changers: Indices
    ) -> tuple[Phasors, Phasors, Array]:
        """Return voltages and currents at one step's `powers`, and then after each small nudge.

        Those are to the kW of some connections, to their kvar, and to some taps; their sizes come
        third. Regulators hold their voltage, as they do over any change larger than their band.
        """
        sweeper, count = self._sweeper(np.complex128), len(nudged)
        sizes = np.array([_NUDGE_KW] * 2 * count + [_NUDGE_TAP] * len(changers))
        columns = np.full(1 + len(sizes), step)
        drawn, settings = np.outer(powers, np.ones(len(columns))), flow.settings.of(columns)
        drawn[nudged, 1 + np.arange(count)] += _NUDGE_KW
        drawn[nudged, 1 + count + np.arange(count)] += 1j * _NUDGE_KW
        settings.taps[changers, 1 + 2 * count + np.arange(len(changers))] += _NUDGE_TAP
        sensed, is_holding = self.regulation(flow)
        held = {int(row): sensed[row, step] for row in np.flatnonzero(is_holding[:, step])}
        voltages = np.ascontiguousarray(flow.voltages[:, columns], complex)
        drawn, matrices = (
            np.ascontiguousarray(self.ports.powers(drawn)),
            (self.impedance, self._shunts),
        )
        with np.errstate(all="ignore"):
            for _ in range(_SWEEPS_FOR_SLOPES):
                across = sweeper.times(sweeper.to_ports, voltages)
                loads = self.ports.currents(drawn, across)
                voltages, currents = self._sweep(sweeper, matrices, loads, voltages, settings, held)
        return voltages, currents, sizes

    def regulation(self, flow: Flow) -> tuple[Array, Mask]:
        """Return, by tap changer and step, the voltage that it senses and whether it holds that."""
        taps = flow.settings.taps
        sensed, is_holding = np.zeros(taps.shape), np.zeros(taps.shape, bool)
        for row, changer in enumerate(self.changers):
            sensed[row] = changer.senses(flow.voltages, flow.currents, taps[row])
            is_holding[row] = changer.is_holding(sensed[row], taps[row])
        return sensed, is_holding

    def _sweeper(self, kind: Any) -> Sweeper:
        if kind not in self._sweepers:
            self._sweepers[kind] = Sweeper(self.grid, self.ports, kind)
        return self._sweepers[kind]

    def _settle(
        self, sweeper: Sweeper, powers: Phasors, guess: Phasors, steps: Indices, found: Flow
    ) -> None:
        """Sweep some steps until each is solved, dropping them as they are."""
        kind, settings = sweeper.kind, found.settings.of(steps)
        matrices = self.impedance.astype(kind), self._shunts.astype(kind)
        drawn = np.ascontiguousarray(self.ports.powers(powers[:, steps]), kind)
        voltages = np.ascontiguousarray(guess[:, steps], kind)
        across, actions = sweeper.times(sweeper.to_ports, voltages), np.zeros(len(steps), int)
        is_open, regulated = np.ones(len(steps), bool), self.regulated.astype(sweeper.real)
        quiet = np.zeros(len(steps), int)
        for sweep in range(_MOST_SWEEPS):
            loads, before = self.ports.currents(drawn, across), (across, voltages[-1])
            voltages, currents = self._sweep(sweeper, matrices, loads, voltages, settings, {})
            across = sweeper.times(sweeper.to_ports, voltages)
            change = np.abs((across - before[0]).view(sweeper.real)).max(axis=0, initial=0.0)
            change = np.maximum(change.reshape(-1, 2).max(axis=1), np.abs(voltages[-1] - before[1]))
            taps = settings.taps.copy()
            # Controls that hunt are stopped, as OpenDSS stops them.
            may_act = (change < _SETTLED) | ((quiet >= _SWEEPS_TO_ACT) & (change < 10 * _FLICKER))
            may_act &= (actions < _MOST_ACTIONS) & is_open
            acted = act(self.changers, self.switches, settings, (voltages, currents), may_act)
            actions += acted
            quiet = np.where(acted, 0, quiet + 1)
            tolerance = np.where(quiet < _SWEEPS_TO_ACCEPT, _TOLERANCE[kind], _FLICKER)
            is_solved = (change < tolerance) & ~acted
            ends = is_open & (
                is_solved
                | ~(change < 1e3)
                | (sweep == _MOST_SWEEPS - 1)
                | (quiet > 4 * _SWEEPS_TO_ACCEPT)
            )
            if ends.any():
                done = steps[ends]
                found.voltages[:, done] = voltages.compress(ends, axis=1)
                found.currents[:, done] = currents.compress(ends, axis=1)
                found.settings.taps[:, done] = settings.taps[:, ends]
                found.settings.closed[:, done] = settings.closed[:, ends]
                found.is_solved[done] = is_solved[ends] & ~self.ports.have_collapsed(
                    across[:, ends]
                )
                supplied = (self.grid.source_voltages @ currents[self.grid.source].conj()).real
                used = (across[:, ends] * loads[:, ends].conj()).real.sum(axis=0, dtype=float)
                found.losses_kw[done] = supplied[ends] - used
                is_open &= ~ends
            if not is_open.any():
                return
            if (settings.taps != taps).any():
                # Starting from where the taps will put them saves a sweep for each move.
                voltages *= 1 + regulated @ (settings.taps / taps - 1).astype(sweeper.real)
                across = sweeper.times(sweeper.to_ports, voltages)
            if is_open.mean() < 0.8:
                voltages, across, drawn = (
                    a.compress(is_open, axis=1) for a in (voltages, across, drawn)
                )
                steps, actions, settings = steps[is_open], actions[is_open], settings.of(is_open)
                quiet, is_open = quiet[is_open], is_open[is_open]

    def _sweep(
        self,
        sweeper: Sweeper,
        matrices: tuple[Any, Any],
        loads: Phasors,
        voltages: Phasors,
        settings: Settings,
        held: Mapping[int, float],
    ) -> tuple[Phasors, Phasors]:
        """Sum the currents inward, then drop the voltages outward."""
        taps, (impedance, shunts) = settings.taps, matrices
        stages = sweeper.stages(voltages.shape[1], self._changers_at)
        currents = shunts @ voltages
        currents += sweeper.times(sweeper.from_ports, loads)
        for switch, is_closed in zip(self.switches, settings.closed, strict=True):
            currents[switch.nodes] += switch.admittance @ voltages[switch.nodes] * is_closed
        parts = currents.view(sweeper.real)
        for stage in reversed(stages):
            parts[stage.nodes] = stage.inward @ parts
            for row in self._changers_at.get(stage.first_level, ()):
                self.changers[row].pass_currents(currents, taps[row])
        parts[: len(self.grid.source)] += sweeper.to_source @ parts
        for row, target in held.items():
            if self.changers[row].spec.sensed_bus:
                taps[row] *= target / self.changers[row].senses(voltages, currents, taps[row])
        voltages = impedance @ currents
        voltages[self.grid.source] = self.grid.source_voltages[:, None]
        parts = voltages.view(sweeper.real)
        for stage in stages:
            parts[stage.nodes] = stage.outward @ parts
            for row in self._changers_at.get(stage.first_level, ()):
                changer = self.changers[row]
                changer.pass_voltages(voltages, taps[row])
                if row in held and not changer.spec.sensed_bus:
                    further = held[row] / changer.senses(voltages, currents, taps[row])
                    changer.pass_voltages(voltages, further)
                    taps[row] *= further
        for nodes, weights in self.floating:
            voltages[nodes] -= weights @ voltages[nodes]
        return voltages, currents

    @property
    def centred(self) -> list[Indices]:
        """The ungrounded parts that nothing holds to ground. Their first voltages add up to zero."""
        firsts = {nodes[0] for nodes, _ in self.floating}
        return [nodes for nodes in self.grid.ungrounded if nodes[0] not in firsts]

    @cached_property
    def floating(self) -> list[tuple[Indices, Phasors]]:
        """An ungrounded part floats to where its capacitance sends no current to ground."""
        grounded = np.abs(self.ports.voltages.sum(axis=1)) > 1e-9
        to_ground = abs(self.ports.voltages).T @ grounded
        admittance = self._shunts.sum(axis=0)
        return [
            (nodes, admittance[nodes] / admittance[nodes].sum())
            for nodes in self.grid.ungrounded
            if abs(admittance[nodes].sum()) > _LEAST_CHARGING_KVAR and not to_ground[nodes].any()
        ]
