"""A feeder's limits, linearised at one solved power flow."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridwright.api import Array, Indices, Label, lineage, options_of
from gridwright_plugins.formulations.lindistflow.limits import LOW, RATING, Reading
from gridwright_plugins.formulations.lindistflow.rows import Lever
from gridwright_plugins.powerflow.case import tap_name
from gridwright_plugins.powerflow.effects import Slopes, WiresEffects, slopes_at
from gridwright_plugins.powerflow.ports import Connection

_MOST_PROBES = 3
_CROSS_TALK = 0.02
"""kVA for each kW. Less is only the change in a load's current as the voltage moves."""


@dataclass(frozen=True, eq=False)
class Tangent:
    """One limit in some steps: level + slopes × change in levers + effects × change in options."""

    level: Array
    """Per unit beyond a voltage limit, or kVA towards a rating."""
    slopes: Array
    effects: Array


class Tangents:
    """A limit's `direction` is 1 if more load presses on it, and -1 if more generation does."""

    def __init__(self, reading: Reading, owners: Collection[Label]) -> None:
        """`owners` are those whose draws the plan can change."""
        self.reading, self.state, self._case = reading, reading.state, reading.limits.case
        case, state = self._case, self.state
        spans = case.grid.feeder.spans.values()
        self._options = [(span, option) for span in spans for option in options_of(span.branch)]
        self.options = [(span.branch.name, option.name) for span, option in self._options]
        self.built = np.array([key in state.built for key in self.options], float)
        rows = [case.draw_rows[owner] for owner in owners]
        free = {n: c for n, c in enumerate(state.network.changers) if not c.is_automatic}
        self.levers = [Lever(owner, what) for what in ("kw", "kvar") for owner in owners]
        self.levers += [
            Lever(Label(branch=c.span.branch.name), tap_name(c.spec.phases)) for c in free.values()
        ]
        self.is_power = np.arange(len(self.levers)) < 2 * len(rows)
        """Which levers are kW or kvar, and not taps."""
        taps = [state.start.taps[row] - changer.spec.tap for row, changer in free.items()]
        self.positions = np.vstack([state.powers[rows].real, state.powers[rows].imag, *taps]).T
        """Of the levers, by step."""
        self._banks = [n for n, (_, option) in enumerate(self._options) if option.capacitor_kvar]
        self._nudged = [case.ports.connections[row] for row in rows] + [
            Connection(span.far_bus, "".join(span.phases))
            for span, _ in map(self._options.__getitem__, self._banks)
        ]
        self._taps, draws, every = list(free), np.arange(len(rows)), len(self._nudged)
        self._of_levers = np.concatenate([draws, every + draws, 2 * every + np.arange(len(free))])
        self._of_banks = every + np.arange(len(rows), every)
        self._probes: dict[int, Slopes] = {}
        self._probe_steps: dict[int, Indices] = {}

    def probe(self, direction: int, urgency: Array) -> Slopes:
        """Find slopes in the most urgent step, and in others whose regulators are at their ends.

        Return the first. Each step then takes the slopes of the one that it is most like.
        """
        is_holding, order = self.state.regulation[1], np.argsort(-urgency, kind="stable")
        order = order[: max(np.count_nonzero(urgency > 0), 1)]
        firsts = (
            np.unique(is_holding[:, order], axis=1, return_index=True)[1]
            if len(is_holding)
            else [0]
        )
        steps = order[np.sort(firsts)[:_MOST_PROBES]]
        unlike = (is_holding[:, :, None] != is_holding[:, None, steps]).sum(axis=0)
        self._probe_steps[direction] = steps[unlike.argmin(axis=1)]
        return self._slopes(int(steps[0]))

    def of_levers(self, slopes: np.ndarray) -> np.ndarray:
        """Return the levers' columns of a probe."""
        return slopes[..., self._of_levers]

    def at(self, kind: str, index: int, direction: int, steps: Indices) -> Tangent:
        """Return one limit's tangent in some steps."""
        probes, places = np.unique(self._probe_steps[direction][steps], return_inverse=True)
        found = map(self._slopes, probes.tolist())
        raw = np.array([(s.powers if kind == RATING else s.voltages)[index] for s in found])[places]
        if kind == RATING:
            normal = self._normal(index, direction, steps).conj()
            level, raw = (
                (self.reading.powers[index, steps] * normal).real,
                (raw * normal[:, None]).real,
            )
            effects = np.zeros((len(steps), len(self.options)))
            branch = self.reading.limits.branches[index]
            if options_of(branch) or branch.HasField("expansion_cost_per_kw"):
                raw = np.where(np.abs(raw) < _CROSS_TALK, 0.0, raw)
        else:
            side = -1 if kind == LOW else 1
            level, raw = self.reading.excess(kind, [index])[0, steps], side * raw
            effects = self._wires.on(np.full(len(steps), index), steps, side)
        kvar = np.array([self._options[n][1].capacitor_kvar for n in self._banks])
        effects[:, self._banks] -= raw[:, self._of_banks] * kvar
        return Tangent(level.astype(float), self.of_levers(raw).astype(float), effects)

    def _normal(self, row: int, direction: int, steps: Indices) -> np.ndarray:
        """Return where a change of kW alone would meet the rating's circle, as a unit phasor."""
        reading = self.reading
        power, ratings = reading.powers[row, steps].astype(complex), reading.ratings[row]
        limit = (ratings[steps] if len(ratings) > 1 else ratings) * reading.limits.usable[row]
        sine = np.clip(power.imag / limit, -1.0, 1.0)
        is_radial = (np.abs(sine) > 0.9) & (np.abs(power) > limit)
        return np.where(
            is_radial, np.exp(1j * np.angle(power)), direction * np.sqrt(1 - sine**2) + 1j * sine
        )

    def _slopes(self, step: int) -> Slopes:
        if step not in self._probes:
            case = self._case
            if self._nudged or self._taps:
                self._probes[step] = slopes_at(case, self.state, step, self._nudged, self._taps)
            else:
                sizes = case.grid.size, len(case.conductors.spans)
                self._probes[step] = Slopes(
                    np.zeros((sizes[0], 0)), np.zeros((sizes[1], 0), complex)
                )
        return self._probes[step]

    @cached_property
    def _wires(self) -> WiresEffects:
        return WiresEffects(
            self.state, [(s, lineage(s.branch, o)[:-1], o) for s, o in self._options]
        )
