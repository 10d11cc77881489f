"""Regulators and switched capacitors, which act as OpenDSS's static controls do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright.api import Array, Mask, Phasors, Span
from gridwright.v1.equipment_pb2 import CapacitorControl, Regulator
from gridwright.v1.network_pb2 import Capacitor
from gridwright_plugins.powerflow.grid import Grid

_SHARE_MOVED = 0.7
"""Of the steps that a control wants, it moves this share and then looks again."""
_MOST_STEPS_AT_ONCE = 16
_DISCHARGE_SECONDS = 300.0


class TapChanger:
    """An ideal transformer after its branch's impedance."""

    def __init__(self, grid: Grid, span: Span, spec: Regulator) -> None:
        self.span, self.spec = span, spec
        nodes, moved = grid.feeder.nodes, list(spec.phases) or list(span.phases)
        self.nodes = [nodes[span.far_bus, phase] for phase in moved]
        self.common = nodes[span.far_bus, spec.common_phase] if spec.common_phase else None
        self.sensed_phases = spec.sensed_phases or moved[0] + spec.common_phase
        self._sensed, [self._across] = grid.across(
            spec.sensed_bus or span.far_bus, self.sensed_phases, True
        )
        self._carrier = nodes.get((span.far_bus, self.sensed_phases[:1]), self.nodes[0])
        ohms = complex(spec.compensator_resistance_ohm, spec.compensator_reactance_ohm)
        self._compensator = ohms * self._across[0] / (1000 * grid.kv[self._carrier] ** 2)
        self.is_automatic = spec.HasField("target")

    def pass_voltages(self, voltages: Phasors, tap: Array) -> None:
        """Move the far voltages, in place."""
        for node in self.nodes:
            voltages[node] *= tap
            if self.common is not None:
                voltages[node] += (1 - tap) * voltages[self.common]

    def pass_currents(self, currents: Phasors, tap: Array) -> None:
        """Turn the currents that leave it into those that enter it, in place."""
        for node in self.nodes:
            if self.common is not None:
                currents[self.common] += (1 - tap) * currents[node]
            currents[node] *= tap

    def senses(self, voltages: Phasors, currents: Phasors, tap: Array) -> Array:
        """Return the voltage that its control sees."""
        seen = self._across @ voltages[self._sensed]
        if self._compensator:
            seen = seen - self._compensator * currents[self._carrier] / tap
        return np.abs(seen)

    def next_tap(self, sensed: Array, tap: Array) -> Array:
        """Return where its control would move it."""
        spec = self.spec
        wanted = np.round((spec.target - sensed) / (spec.rated_voltage * spec.tap_step))
        wanted *= np.abs(spec.target - sensed) > spec.band / 2
        steps = np.clip(np.floor(_SHARE_MOVED * np.abs(wanted)), 1, _MOST_STEPS_AT_ONCE)
        return np.clip(tap + np.sign(wanted) * steps * spec.tap_step, spec.min_tap, spec.max_tap)

    def is_holding(self, sensed: Array, tap: Array) -> Mask:
        """Return the steps in which it holds its voltage, and is not at the end of its range."""
        spec = self.spec
        is_at_top = (tap > spec.max_tap - 1e-6) & (sensed < spec.target)
        is_at_bottom = (tap < spec.min_tap + 1e-6) & (sensed > spec.target)
        return ~(is_at_top | is_at_bottom) & self.is_automatic


class Switch:
    """A capacitor with a control."""

    def __init__(self, grid: Grid, bank: Capacitor) -> None:
        self.bank, self.spec = bank, bank.control
        self.nodes, _, self.admittance = grid.capacitor(
            bank.bus, bank.phases, bank.delta, bank.kvar
        )
        feeder, spec = grid.feeder, bank.control
        self._span = span = feeder.spans.get(spec.branch)
        bus = spec.bus or bank.bus
        phase = spec.phase or (span.phases[0] if span else bank.phases[:1])
        self._node = feeder.nodes.get((bus, phase), feeder.nodes[bus, feeder.phases_at[bus][0]])
        self._carrier = feeder.nodes[span.far_bus, phase] if span else self._node
        self._kv = grid.kv[self._carrier]

    def starts_closed(self, hours: Array) -> Mask:
        """Return its state in each step before any control acts."""
        spec = self.spec
        if spec.senses != CapacitorControl.SENSES_HOUR:
            return np.full(len(hours), not spec.starts_open)
        return (hours - spec.on_at) % 24 < (spec.off_at - spec.on_at) % 24

    def would_switch(self, voltages: Phasors, currents: Phasors, is_closed: Mask) -> Mask:
        """Return the steps in which its control would change its state."""
        spec, voltage = self.spec, np.abs(voltages[self._node])
        if spec.senses == CapacitorControl.SENSES_HOUR:
            closes = opens = np.zeros(len(voltage), bool)
        elif spec.senses in (CapacitorControl.SENSES_KVAR, CapacitorControl.SENSES_AMPS):
            assert self._span is not None
            level = np.abs(currents[self._carrier]) / self._kv
            if spec.senses == CapacitorControl.SENSES_KVAR:
                far = self._span.far
                level = (voltages[far] * currents[far].conj()).imag.sum(axis=0)
                level *= -1 if spec.reversed else 1
            closes, opens = level > spec.on_at, level < spec.off_at
        else:
            closes, opens = voltage < spec.on_at, voltage > spec.off_at
        closes = closes | (voltage < spec.min_voltage)
        return np.where(is_closed, opens | (voltage > (spec.max_voltage or np.inf)), closes)


@dataclass(eq=False)
class Settings:
    """By device and step."""

    taps: Array
    closed: Mask
    has_opened: Mask

    def of(self, steps: np.ndarray) -> Settings:
        """Return those of some steps."""
        return Settings(self.taps[:, steps], self.closed[:, steps], self.has_opened[:, steps])


def act(
    changers: Sequence[TapChanger],
    switches: Sequence[Switch],
    settings: Settings,
    flow: tuple[Phasors, Phasors],
    may_act: Mask,
) -> Mask:
    """Let the controls with the least delay act, in place. Return the steps in which any did."""
    taps, closed = settings.taps, settings.closed
    delays = np.full((len(changers) + len(switches) + 1, len(may_act)), np.inf)
    moved = taps.copy()
    for row, changer in enumerate(changers):
        if changer.is_automatic:
            moved[row] = changer.next_tap(changer.senses(*flow, taps[row]), taps[row])
            delays[row, np.abs(moved[row] - taps[row]) > 1e-6] = changer.spec.delay_seconds
    for row, switch in enumerate(switches):
        to_close = switch.spec.delay_seconds + _DISCHARGE_SECONDS * settings.has_opened[row]
        delay = np.where(closed[row], switch.spec.off_delay_seconds, to_close)
        delays[len(changers) + row] = np.where(
            switch.would_switch(*flow, closed[row]), delay, np.inf
        )
    acts = (delays == delays.min(axis=0)) & np.isfinite(delays) & may_act
    np.copyto(taps, moved, where=acts[: len(changers)])
    settings.has_opened |= closed & acts[len(changers) : -1]
    closed ^= acts[len(changers) : -1]
    return np.asarray(acts.any(axis=0))
