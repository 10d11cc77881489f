"""How dispatch and wires projects would move a solved feeder, to first order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gridwright.api import Array, Indices, Phasors, Span
from gridwright.v1.network_pb2 import UpgradeOption
from gridwright_plugins.powerflow.case import FeederCase, State, project_of
from gridwright_plugins.powerflow.controls import TapChanger
from gridwright_plugins.powerflow.ports import Connection, Ports
from gridwright_plugins.powerflow.sweep import PowerFlow

_NUDGES_AT_ONCE = 60
_LOSSES = 0.1
"""A lower impedance also saves losses upstream, which adds up to about this share to its effect."""
_VOID = 0.3
"""Per unit: more than any regulator moves a voltage."""


@dataclass(frozen=True, eq=False)
class Slopes:
    """In one step, with a column for each connection's kW, then each one's kvar, then each tap."""

    voltages: Array
    """Per unit, by node."""
    powers: Phasors
    """Of each rated conductor."""


def slopes_at(
    case: FeederCase, state: State, step: int, at: Sequence[Connection], taps: Sequence[int] = ()
) -> Slopes:
    """Return what one more kW or kvar drawn at each connection does, and a whole unit of each tap."""
    ports = Ports(case.grid, at, after=case.ports)
    network = PowerFlow(case.grid, ports, state.network.projects)
    powers = np.concatenate([state.powers[:, step], np.zeros(len(at))]).astype(complex)
    voltages: Any = np.zeros((case.grid.size, 2 * len(at) + len(taps)), np.float32)
    loadings: Any = np.zeros((len(case.conductors.spans), voltages.shape[1]), np.complex64)
    for first in range(0, max(len(at), 1), _NUDGES_AT_ONCE):
        some = np.arange(first, min(first + _NUDGES_AT_ONCE, len(at)))
        moved = np.array(() if first else taps, int)
        columns = np.concatenate([some, len(at) + some, 2 * len(at) + np.arange(len(moved))])
        volts, amps, sizes = network.slopes(
            powers, state.flow, step, len(state.powers) + some, moved
        )
        for found, values in (
            (voltages, np.abs(volts)),
            (loadings, case.conductors.powers(volts, amps)),
        ):
            found[:, columns] = (values[:, 1:] - values[:, :1]) / sizes
    return Slopes(voltages, loadings)


def governors(state: State, nodes: Indices, steps: Indices) -> Indices:
    """Return the last tap changer that holds its voltage on the way to each node; -1 for none."""
    is_holding = state.network.regulated[nodes] & state.regulation[1][:, steps].T
    return np.asarray((is_holding * np.arange(1, is_holding.shape[1] + 1)).max(1, initial=0) - 1)


def band_room(state: State, nodes: Indices, steps: Indices, side: int) -> Array:
    """Return how much further a node could go up (1) or down (-1) before a regulator acted."""
    specs = [changer.spec for changer in state.network.changers]
    edges = np.array([spec.target + side * spec.band / 2 for spec in specs])[:, None]
    rooms = np.vstack([side * (edges - state.regulation[0]), np.zeros(state.powers.shape[1])])
    return np.maximum(rooms[governors(state, nodes, steps), steps], 0.0)


class WiresEffects:
    """What each option adds to voltages, over the one that it builds on. Capacitors are apart."""

    def __init__(
        self, state: State, options: Sequence[tuple[Span, Sequence[UpgradeOption], UpgradeOption]]
    ) -> None:
        """Each option comes with its branch, and with those that it builds on."""
        self._state, self._grid = state, state.network.grid
        self._nodes, self._owners, self._gains = list[int](), list[int](), list[Array]()
        self._resets, self._voids = list[bool](), list[bool]()
        for number, (span, earlier, option) in enumerate(options):
            if option.resistance_ohm or option.reactance_ohm or option.regulators:
                self._add_option(number, span, [*earlier, option])
        ones, entries = np.ones(len(self._owners)), np.arange(len(self._owners))
        self._sums = sparse.csr_array((ones, (self._owners, entries)), (len(options), len(ones)))
        self._table = np.array(self._gains).reshape(len(ones), state.powers.shape[1])

    def on(self, nodes: Indices, steps: Indices, side: int) -> Array:
        """Return, by pair of node and step and by option, the move towards a limit on one side."""
        grid, entries = self._grid, np.array(self._nodes, int)
        depths = np.array([*(grid.depth[c.nodes[0]] for c in self._state.network.changers), -1])
        beyond = grid.depth[entries, None] - depths[governors(self._state, nodes, steps)]
        counts = np.where(np.array(self._resets, bool)[:, None], beyond == 0, beyond > 0)
        gains = np.where(np.array(self._voids, bool)[:, None], _VOID, side * self._table[:, steps])
        return np.asarray((self._sums @ (gains * (counts & grid.feeds(entries[:, None], nodes)))).T)

    def _add_option(self, number: int, span: Span, line: list[UpgradeOption]) -> None:
        grid, flow, option = self._grid, self._state.flow, line[-1]
        before, after = (project_of(span.branch, each).branch for each in (line[:-1], line))
        is_built = (span.branch.name, option.name) in self._state.built
        if option.resistance_ohm or option.reactance_ohm:
            saved = (grid.per_unit(span, before) - grid.per_unit(span, after)) @ flow.currents[
                span.far
            ]
            gains = (saved * flow.voltages[span.far].conj()).real / self._state.voltages[span.far]
            # Erring on the option's side rules out no plan that would do; the audit catches the rest.
            for node, gain in zip(span.far, gains * (1 + _LOSSES * (-1) ** is_built), strict=True):
                self._enter(number, node, gain)
        old = [TapChanger(grid, span, spec) for spec in before.regulators]
        targets = {node: changer.spec.target for changer in old for node in changer.nodes}
        for changer in (TapChanger(grid, span, spec) for spec in option.regulators):
            spec, nothing = changer.spec, np.zeros(flow.voltages.shape[1])
            sensed = changer.senses(flow.voltages, flow.currents, nothing + 1)
            for node in changer.nodes:
                if targets.get(node):
                    self._enter(number, node, nothing + spec.target - targets[node], resets=True)
                elif is_built:
                    # Nothing is known of the feeder without it, so the row then lapses.
                    self._enter(number, node, nothing, resets=True, voids=True)
                else:
                    ends = (spec.min_tap - 1) * sensed, (spec.max_tap - 1) * sensed
                    self._enter(number, node, np.clip(spec.target - sensed, *ends))

    def _enter(
        self, number: int, node: int, gain: Array, resets: bool = False, voids: bool = False
    ) -> None:
        self._owners.append(number)
        self._nodes.append(node)
        self._gains.append(gain)
        self._resets.append(resets)
        self._voids.append(voids)
