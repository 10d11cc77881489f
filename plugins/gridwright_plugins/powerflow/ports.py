"""What is connected to a feeder, and the current that it draws at given voltages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridwright.api import Mask, Phasors, bus_of
from gridwright.v1.study_pb2 import Site
from gridwright_plugins.powerflow.grid import Grid

COLLAPSE = 0.6
"""Per unit. Below this every load gives way, so that a power flow that fails still has an answer."""
_IMPEDANCE_BELOW = 0.5


@dataclass(frozen=True)
class Connection:
    """Where something draws power, and how that follows voltage. By default it does not."""

    bus: str
    phases: str = ""
    delta: bool = False
    kw_exponent: float = 0.0
    kvar_exponent: float = 0.0
    rated: float = 1.0
    low: float = 0.0
    high: float = np.inf
    resets: bool = False

    @staticmethod
    def of_load(site: Site) -> Connection:
        """Return that of a site's load."""
        window = site.voltage_window
        return Connection(
            *(bus_of(site), site.phases, site.delta),
            *(site.kw_voltage_exponent, site.kvar_voltage_exponent, site.rated_voltage or 1.0),
            *(window.low, window.high or np.inf, window.resets),
        )


class Ports:
    """A port is the part of a connection that lies across one pair of conductors."""

    def __init__(
        self, grid: Grid, connections: Sequence[Connection], after: Ports | None = None
    ) -> None:
        """The connections of `after` come first."""
        self.connections: list[Connection] = [*(after.connections if after else ()), *connections]
        floating = np.zeros(grid.size, bool)
        for nodes in grid.ungrounded:
            floating[nodes] = True
        rows, columns, values, owners = [], [], [], list[int]()
        for number, each in enumerate(connections):
            # With no neutral to return by, whatever has three phases lies between them.
            nodes, across = grid.across(each.bus, each.phases, each.delta)
            if len(nodes) == 3 and floating[nodes[0]]:
                nodes, across = grid.across(each.bus, each.phases, True)
            for row in across.tolist():
                rows += [len(owners)] * len(nodes)
                columns += nodes.tolist()
                values += row
                owners.append(number)
        self.voltages = sparse.csr_array((values, (rows, columns)), (len(owners), grid.size))
        """Gives the voltage across each port from the nodes'."""
        self.voltages.eliminate_zeros()
        self._owners = np.array(owners, int)
        keys = ("kw_exponent", "kvar_exponent", "rated", "low", "high", "resets")
        table = np.array([[getattr(each, key) for key in keys] for each in connections], float)
        self._table = table.reshape(-1, len(keys))[self._owners].T.copy()
        self._is_held = (self._table[3] < COLLAPSE) & (self._table[0] < 2)
        self._table[3] = np.maximum(self._table[3], COLLAPSE)
        if after:
            self.voltages = sparse.vstack([after.voltages, self.voltages], format="csr")
            self._owners = np.concatenate([after._owners, self._owners + len(after.connections)])
            self._table = np.hstack([after._table, self._table])
            self._is_held = np.concatenate([after._is_held, self._is_held])
        self._shares = 1.0 / np.bincount(self._owners)[self._owners, None]
        self._follows = bool(self._table[:2].any())

    def powers(self, by_connection: Phasors) -> Phasors:
        """Return each port's share of its connection's kW + j kvar."""
        return np.asarray(by_connection[self._owners] * self._shares)

    def currents(self, powers: Phasors, voltages: Phasors) -> Phasors:
        """Return what each port draws, by step."""
        squares = voltages.real**2 + voltages.imag**2
        kw_power, kvar_power, rated, low, high, _ = self._table.astype(squares.dtype)[:, :, None]
        relative = squares / rated**2
        drawn = np.empty_like(powers)
        if self._follows:
            logarithm = np.log(relative)
            np.multiply(powers.real, np.exp(logarithm * (kw_power / 2)), out=drawn.real)
            np.multiply(powers.imag, -np.exp(logarithm * (kvar_power / 2)), out=drawn.imag)
        else:
            np.conjugate(powers, out=drawn)
        if (beyond := (relative < low**2) | (relative > high**2)).any():
            ports, steps = np.nonzero(beyond)
            kw, kvar = self._beyond_window(ports, np.sqrt(relative[ports, steps]))
            drawn[ports, steps] = (
                powers.real[ports, steps] * kw - 1j * powers.imag[ports, steps] * kvar
            )
        drawn *= voltages
        drawn *= 1 / squares
        return drawn

    def have_collapsed(self, voltages: Phasors) -> Mask:
        """Return the steps in which a load that should hold its power has had to give way."""
        held = self._is_held
        return np.asarray((np.abs(voltages[held]) < COLLAPSE * self._table[2, held, None]).any(0))

    def _beyond_window(self, ports: np.ndarray, voltage: np.ndarray) -> list[np.ndarray]:
        """Above, it is an impedance. Below, its current falls evenly to an impedance's at 0.5."""
        *exponents, _, low, high, resets = self._table[:, ports]
        edge, factors = np.clip(voltage, low, high), []
        way = np.clip((voltage - _IMPEDANCE_BELOW) / (low - _IMPEDANCE_BELOW), 0.0, 1.0)
        for exponent in exponents:
            at_edge = edge ** (exponent * (1 - resets))
            current = np.minimum(voltage, _IMPEDANCE_BELOW) * (1 - way) + at_edge / edge * way
            factors.append(
                np.where(voltage > high, at_edge * (voltage / edge) ** 2, current * voltage)
            )
        return factors
