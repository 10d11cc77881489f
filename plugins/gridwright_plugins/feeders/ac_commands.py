"""The OpenDSS commands that build a study's feeder, or parts of it.

Everything new is named by number, so no text of the study ever becomes a command.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from gridwright.api import Array, Span, impedance, phase_matrix
from gridwright.v1.equipment_pb2 import CapacitorControl
from gridwright.v1.network_pb2 import Branch, Capacitor
from gridwright_plugins.powerflow.grid import is_ungrounded, ratios
from gridwright_plugins.powerflow.sweep import PowerFlow

NODE = {"": 1, "a": 1, "b": 2, "c": 3}
_HERTZ = 60
"""The study gives reactances, so any would do."""
_STIFF = 1e-8
"""Ohms for each kV²: the impedance of what has none, a drop of 1e-8 per unit for each MW."""
_IDEAL = "xhl=1e-4 %loadloss=0 kvas=[1e4 1e4]"
_TYPES = {CapacitorControl.SENSES_KVAR: "kvar", CapacitorControl.SENSES_AMPS: "current"}


class Commands:
    """A branch is ideal windings, then its impedance, then its tap changers."""

    def __init__(self, network: PowerFlow, by_name: bool) -> None:
        """`by_name` joins the buses of a script, which `names` then lists."""
        self._network, self._feeder, self._by_name = network, network.grid.feeder, by_name
        self._buses = {bus: number for number, bus in enumerate(self._feeder.phases_at)}
        self._spans = {name: number for number, name in enumerate(self._feeder.spans)}
        self._stars = {
            s.far_bus
            for s in self._feeder.spans.values()
            if s.far_bus.rstrip("_").endswith("_star")
        }
        self._floating = {int(node) for nodes in network.grid.ungrounded for node in nodes}
        self._places: dict[str, int] = {}

    @property
    def names(self) -> list[str]:
        """The script's buses that the commands so far refer to."""
        return list(self._places)

    def bus_name(self, bus: str) -> str:
        """Return what OpenDSS calls a bus."""
        return (
            bus.lower() if self._by_name and bus not in self._stars else f"gw_b{self._buses[bus]}"
        )

    def bank_name(self, bank: Capacitor) -> str:
        """Return what OpenDSS calls a capacitor."""
        number = list(self._feeder.network.capacitors).index(bank)
        return bank.name.lower() if self._by_name else f"gw_c{number}"

    def source(self) -> str:
        """Return the command that opens the circuit."""
        feeder, network = self._feeder, self._feeder.network
        stiff = _STIFF * network.source_kv**2
        return (
            f"new circuit.plan bus1=gw_b0 phases={3 if feeder.is_phased else 1} "
            f"basekv={network.source_kv} "
            f"pu={network.source_voltage or 1} r1=0 x1={stiff} r0=0 x0={stiff}"
        )

    def branch(self, span: Span) -> Iterator[str]:
        """Yield the commands for a branch, as any project leaves it."""
        project, number = (
            self._network.projects.get(span.branch.name),
            self._spans[span.branch.name],
        )
        branch, count, kv = (project or span).branch, len(span.far), self._kv(span.far_bus, 1)
        near = self._terminal(
            span.near_bus, (branch.phases or "abc") if self._feeder.is_phased else [""]
        )
        if span.transforms:
            yield from self._windings(number, span, near)
            near = _joined(f"gw_m{number}", span.phases)
        far = self._terminal(span.far_bus, span.phases)
        end = _joined(f"gw_t{number}", span.phases) if branch.regulators else far
        ohms = impedance(branch, count) + 1j * np.eye(count) * _STIFF * kv**2
        ohms += np.abs(ohms).max() * is_ungrounded(
            span
        )  # No current meets it, as none goes to ground.
        nanofarads = (
            1e9 * phase_matrix(branch.charging_kvar, count) / (1000 * kv**2 * 2 * np.pi * _HERTZ)
        )
        yield (
            f"new line.gw_l{number} phases={count} bus1={near} bus2={end} length=1 "
            f"rmatrix={_matrix(ohms.real)} xmatrix={_matrix(ohms.imag)} cmatrix={_matrix(nanofarads)}"
        )
        yield from self._changers(number, span, branch)
        if branch.core_loss_kw or branch.magnetising_kvar:
            size = self._connection(span.far_bus, "".join(span.phases), is_ungrounded(span))
            drawn = f"kw={branch.core_loss_kw} kvar={branch.magnetising_kvar}"
            yield f"new load.gw_core{number} {size} {drawn} model=2 status=fixed"
        if project and project.capacitor_kvar:
            yield self._bank(
                f"gw_p{number}", span.far_bus, "".join(span.phases), False, project.capacitor_kvar
            )

    def capacitor(self, bank: Capacitor) -> Iterator[str]:
        """Yield a capacitor, with its control."""
        name, control = f"gw_c{list(self._feeder.network.capacitors).index(bank)}", bank.control
        yield (
            self._bank(name, bank.bus, bank.phases, bank.delta, bank.kvar)
            + " states=[0]" * control.starts_open
        )
        if bank.HasField("control") and control.senses != control.SENSES_HOUR:
            yield from self._switch(name, bank)

    def load(self, row: int) -> str:
        """Return the command for one connection."""
        each = self._network.ports.connections[row]
        nodes = self._feeder.connect(each.bus, each.phases)[0]
        is_delta = each.delta or (len(nodes) == 3 and nodes[0] in self._floating)
        model = f"4 cvrwatts={each.kw_exponent} cvrvars={each.kvar_exponent}"
        exponents = each.kw_exponent, each.kvar_exponent
        if not each.resets and exponents in (
            simple := {(0.0, 0.0): "1", (1.0, 1.0): "5", (2.0, 2.0): "2"}
        ):
            model = simple[exponents]
        elif not each.resets and max(exponents) <= 2 and each.low:
            parts = [(x * (x - 1) / 2, x * (2 - x), (x - 1) * (x - 2) / 2) for x in exponents]
            model = f"8 zipv=[{' '.join(map(str, parts[0] + parts[1]))} 0]"
        # Outside its window OpenDSS turns a load into an impedance, which would hide a violation.
        window = f"vminpu={each.low}" if each.low > 0.5 else "vminpu=0.3 vlowpu=0.2"
        return (
            f"new load.gw_d{row} {self._connection(each.bus, each.phases, is_delta, each.rated)} "
            f"kw=0 kvar=0 model={model} {window} vmaxpu={min(each.high, 10)}"
        )

    def _windings(self, number: int, span: Span, near: str) -> Iterator[str]:
        """Each far phase is a chain of secondaries, one for each near phase that feeds it."""
        bus, *nodes = near.split(".")
        volts = self._kv(span.near_bus, 1), self._kv(span.far_bus, 1)
        floor, spare = (9 if is_ungrounded(span) else 0), 10
        # A floating winding is held to ground by next to nothing, which rounding must not swamp.
        softer = " xhl=1e-2" * bool(floor)
        for phase in span.phases if floor else ():
            size = f"phases=1 kv={volts[1]} kvar=1e-3"
            yield f"new capacitor.gw_f{number}{phase} bus1=gw_m{number}.{NODE[phase]} {size}"
        for phase, row in zip(span.phases, ratios(span), strict=True):
            feeding, top = np.flatnonzero(row), NODE[phase]
            for column in feeding:
                bottom, spare = (floor if column == feeding[-1] else spare), spare + 1
                ends = f"{top}.{bottom}" if row[column] > 0 else f"{bottom}.{top}"
                yield (
                    f"new transformer.gw_w{number}_{spare} phases=1 {_IDEAL} ppm=0{softer} "
                    f"buses=[{bus}.{nodes[column]}.0 gw_m{number}.{ends}] "
                    f"kvs=[{volts[0]} {volts[1] * abs(row[column])}]"
                )
                top = bottom

    def _changers(self, number: int, span: Span, branch: Branch) -> Iterator[str]:
        left = list(span.phases) if branch.regulators else []
        for row, changer in enumerate(self._network.changers):
            if changer.span is not span:
                continue
            spec, sensed = changer.spec, changer.sensed_phases
            moved = list(spec.phases) or list(span.phases)
            left = [phase for phase in left if phase not in moved]
            count, ends = len(moved), moved + list(spec.common_phase)
            kv = self._kv(span.far_bus, len(ends)) * spec.rated_voltage
            steps = max(round((spec.max_tap - spec.min_tap) / spec.tap_step), 1)
            yield (
                f"new transformer.gw_r{row} phases={count} {_IDEAL} ppm=0 kvs=[{kv} {kv}] "
                f"buses=[{_joined(f'gw_t{number}', ends)} {self._terminal(span.far_bus, ends)}] wdg=2 "
                f"tap={spec.tap} mintap={spec.min_tap} maxtap={spec.max_tap} numtaps={steps}"
            )
            if changer.is_automatic and spec.max_tap > spec.min_tap:
                yield self._regulator_control(row, sensed, moved)
        for phase in left:
            near, far = _joined(f"gw_t{number}", [phase]), self._terminal(span.far_bus, [phase])
            ohms = _STIFF * self._kv(span.far_bus, 1) ** 2
            yield f"new reactor.gw_j{number}{phase} phases=1 bus1={near} bus2={far} r=0 x={ohms}"

    def _regulator_control(self, row: int, sensed: str, moved: list[str]) -> str:
        """Its transformers are such that it sees 120 V at 1 per unit, and 1 A as 1 A."""
        changer = self._network.changers[row]
        spec, bus = changer.spec, changer.spec.sensed_bus or changer.span.far_bus
        ratio = 1000 * self._kv(bus, 2 if spec.common_phase else 1) / 120
        place = f"ptphase={moved.index(sensed[:1]) + 1 if sensed[:1] in moved else 1}"
        if spec.sensed_bus:
            order = [*sensed, *(p for p in self._feeder.phases_at[bus] if p not in sensed)]
            place = f"bus={self._terminal(bus, order)} remoteptratio={ratio}"
        return (
            f"new regcontrol.gw_r{row} transformer=gw_r{row} winding=2 vreg={120 * spec.target} "
            f"band={120 * spec.band} ptratio={ratio} ctprim={ratio} delay={spec.delay_seconds} "
            f"r={spec.compensator_resistance_ohm} x={spec.compensator_reactance_ohm} {place}"
        )

    def _switch(self, name: str, bank: Capacitor) -> Iterator[str]:
        control, bus = bank.control, bank.control.bus or bank.bus
        volts, span = 1000 * self._kv(bus, 1), self._feeder.spans.get(control.branch)
        if control.senses in _TYPES and span:
            phase = span.phases.index(control.phase or span.phases[0]) + 1
            terminal = 2 if control.reversed else 1
            watched = f"line.gw_l{self._spans[control.branch]} terminal={terminal}"
            watched += f" ptphase={phase} ctphase={phase}"
            scale = 1.0
        else:
            phase_name = control.phase or bank.phases[:1] or self._feeder.phases_at[bus][0]
            yield f"new reactor.gw_s{name} phases=1 bus1={self._terminal(bus, [phase_name])} r=1e12 x=0"
            watched, scale = f"reactor.gw_s{name} terminal=1", volts
        yield (
            f"new capcontrol.{name} capacitor={name} element={watched} ptratio=1 ctratio=1 "
            f"type={_TYPES.get(control.senses, 'voltage')} onsetting={control.on_at * scale} "
            f"offsetting={control.off_at * scale} delay={control.delay_seconds} "
            f"delayoff={control.off_delay_seconds} voltoverride=yes vmin={control.min_voltage * volts} "
            f"vmax={(control.max_voltage or 10) * volts}"
        )

    def _bank(self, name: str, bus: str, phases: str, delta: bool, kvar: float) -> str:
        kind = "capacitor" if kvar > 0 else "reactor"
        return f"new {kind}.{name} {self._connection(bus, phases, delta)} kvar={abs(kvar)} "

    def _connection(self, bus: str, phases: str, delta: bool, rated: float = 1.0) -> str:
        chosen = list(phases) or self._feeder.phases_at[bus]
        delta, kv = delta and len(chosen) > 1, self._kv(bus, len(chosen))
        if is_one := delta and len(chosen) == 2:
            ends = self._feeder.directions[self._feeder.connect(bus, phases)[0]]
            kv = self._kv(bus, 1) * abs(ends[0] - ends[1])
        return (
            f"bus1={self._terminal(bus, chosen)} phases={1 if is_one else len(chosen)} "
            f"conn={'delta' if delta else 'wye'} kv={kv * rated}"
        )

    def _terminal(self, bus: str, phases: Iterable[str]) -> str:
        if not self._by_name or bus in self._stars:
            return _joined(self.bus_name(bus), phases)
        return _joined(f"{{{self._places.setdefault(bus.lower(), len(self._places))}}}", phases)

    def _kv(self, bus: str, phases: int) -> float:
        """OpenDSS rates what has one phase to neutral, and all else between lines."""
        to_neutral = self._feeder.is_phased and phases == 1
        return float(self._feeder.kv[bus] / (3**0.5 if to_neutral else 1))

    def ends(self, span: Span) -> list[str]:
        """Return the elements through which a branch that was written out reaches its far bus."""
        number = self._spans[span.branch.name]
        rows = [row for row, changer in enumerate(self._network.changers) if changer.span is span]
        moved = {p for row in rows for p in self._network.changers[row].spec.phases or span.phases}
        jumpers = [f"reactor.gw_j{number}{phase}" for phase in span.phases if phase not in moved]
        return (
            [*(f"transformer.gw_r{row}" for row in rows), *jumpers]
            if rows
            else [f"line.gw_l{number}"]
        )


def _joined(bus: str, phases: Iterable[str]) -> str:
    return ".".join([bus, *(str(NODE[phase]) for phase in phases)])


def _matrix(values: Array) -> str:
    rows = (" ".join(map(repr, row[: n + 1])) for n, row in enumerate(values.tolist()))
    return f"[{' | '.join(rows)}]"
