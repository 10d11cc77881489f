"""Chooses the rows that rule out a power flow that breaks a limit.

Each row is a tangent to a limit at a solved power flow. Whatever margin it is given, it never rules
out leaving the feeder alone in a step where that is within the limit.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from gridwright.api import Array, Indices, Label, PeriodScope, options_of
from gridwright_plugins.formulations.lindistflow.limits import HIGH, LOW, RATING, Reading
from gridwright_plugins.formulations.lindistflow.rows import Rows
from gridwright_plugins.formulations.lindistflow.tangents import Tangent, Tangents
from gridwright_plugins.powerflow.effects import Slopes, band_room

BROKEN = 8e-6
"""Per unit, or as a share of a rating. It is just inside what the audit lets pass."""
_MARGIN = {LOW: 1e-4, HIGH: 1e-4, RATING: 1e-3}
"""For what a tangent leaves out. It doubles each time that a period breaks such a limit again."""
_MOST_DOUBLINGS = 4
_MOST_WATCHED = 8
"""Of the broken limits of one kind, those that get a row in every step."""
_MOST_LEVERS_FORESEEN = 200
_PATIENCE = 4
"""Attempts, after which a step that still breaks a limit is pulled towards no dispatch."""
_NEGLIGIBLE = 1e-3
"""As a share of a row's largest slope."""
_NEGLIGIBLE_VOLTS = 2e-5
_SIDES = ((LOW, 1), (RATING, 1), (HIGH, -1), (RATING, -1))


class Cutter:
    """Writes the rows for one period's power flow."""

    def __init__(
        self,
        scope: PeriodScope,
        reading: Reading,
        before: Reading,
        owners: Collection[Label],
        attempts: Mapping[str, int],
    ) -> None:
        """`before` is with nothing built or dispatched. `attempts` is empty if `reading` is too."""
        self._scope, self._reading, self._before, self._attempts = scope, reading, before, attempts
        self._limits, self._tangents = reading.limits, Tangents(reading, owners)
        self._steps = np.arange(len(scope.steps))
        self._watched: set[tuple[str, int, int]] = set()

    def rows(self) -> Iterator[Rows]:
        """Yield rows for what is broken; and before any plan, for what each lever would break first."""
        drawn = self._reading.state.powers.real.sum(axis=0)
        for direction in (1, -1):
            excesses = {kind: self._excess(kind, d) for kind, d in _SIDES if d == direction}
            worst = np.max([e.max(axis=0, initial=-1.0) for e in excesses.values()], axis=0)
            foresees = (
                not self._attempts and 0 < len(self._tangents.levers) <= _MOST_LEVERS_FORESEEN
            )
            if not (is_broken := worst.max() > BROKEN) and not foresees:
                continue
            urgency = worst if is_broken else direction * drawn - (direction * drawn).max()
            slopes = self._tangents.probe(direction, urgency)
            for kind, excess in excesses.items():
                yield from self._of_broken(kind, direction, excess, slopes)
            if foresees:
                yield from self._foreseen(direction, excesses, slopes)

    def _excess(self, kind: str, direction: int) -> Array:
        excess = self._reading.excess(kind)
        if kind != RATING:
            return excess
        return np.where(
            direction * self._reading.powers.real >= 0, excess, np.minimum(excess, -1.0)
        )

    def _of_broken(self, kind: str, direction: int, excess: Array, probe: Slopes) -> Iterator[Rows]:
        peaks = excess.max(axis=1, initial=-1.0)
        is_broken = peaks > BROKEN
        if kind != RATING:
            # A node is covered by one beyond it that is further out.
            parent = self._limits.case.grid.parent
            is_broken[parent[is_broken & (parent >= 0) & (peaks >= peaks[parent])]] = False
        broken = np.flatnonzero(is_broken)
        broken = broken[np.argsort(-peaks[broken], kind="stable")]
        slopes = self._tangents.of_levers(
            (probe.powers if kind == RATING else probe.voltages)[broken]
        )
        sizes = np.abs(slopes).max(axis=1, initial=1e-30)
        alike: dict[bytes, list[int]] = defaultdict(list)
        for index, row, size in zip(broken.tolist(), slopes.real, sizes, strict=True):
            is_moved = size > (0.05 if kind == RATING else 1e-12)
            alike[(np.round(row / size * 5) + 0.0).tobytes() if is_moved else b""].append(index)
        watched = [group[0] for key, group in alike.items() if key][:_MOST_WATCHED]
        for key, group in alike.items():
            worst_by_step = np.array(group)[excess[group].argmax(axis=0)]
            for index in group:
                is_wanted = (worst_by_step == index) & (bool(key) or kind != RATING)
                is_wanted[self._worst_steps(kind, index, excess[index])] = True
                steps = np.flatnonzero(is_wanted & (excess[index] > BROKEN))
                if not key:
                    steps = steps[np.argsort(-excess[index, steps])[:12]]
                if index in watched:
                    self._watched.add((kind, index, direction))
                yield from self._cut(
                    kind, index, direction, self._steps if index in watched else np.sort(steps)
                )

    def _worst_steps(self, kind: str, index: int, excess: Array) -> list[int]:
        """A rating that has seasons has a worst step in each month."""
        if kind != RATING or self._reading.ratings.shape[1] == 1:
            return [int(excess.argmax())]
        months = self._scope.steps.month
        return [int(np.where(months == m, excess, -np.inf).argmax()) for m in np.unique(months)]

    def _foreseen(
        self, direction: int, excesses: Mapping[str, Array], probe: Slopes
    ) -> Iterator[Rows]:
        """Yield the limits that each lever meets first, which also keep the first solve bounded."""
        reading, tangents, reaches = self._reading, self._tangents, {}
        signs = np.array([{"kw": 1, "kvar": 0}.get(lever.what, -1) for lever in tangents.levers])
        for kind, excess in excesses.items():
            if kind == RATING:
                usable = reading.ratings.min(axis=1) * self._limits.usable
                room = usable - (direction * reading.powers.real).max(axis=1)
                room = room if self._limits.holds_ratings else room + np.inf
                slopes = tangents.of_levers(probe.powers).real * signs
                slopes = np.where(slopes > 0.05, slopes, 0.0)
            else:
                room, slopes = -excess.max(axis=1), -tangents.of_levers(probe.voltages) * signs
                room = (
                    room + 0.002
                )  # A node that is already at its limit is not the only one to watch.
            with np.errstate(all="ignore"):
                reach = np.where(
                    (slopes > 1e-12) & (room[:, None] > 0), room[:, None] / slopes, np.inf
                )
            if len(reach):
                reaches[kind] = reach.min(axis=0), reach.argmin(axis=0)
        nearest = np.min([reach for reach, _ in reaches.values()], axis=0)
        for kind, (reach, indices) in reaches.items():
            for index in np.unique(indices[np.isfinite(reach) & (reach <= 2 * nearest)]).tolist():
                if (kind, index, direction) not in self._watched:
                    yield from self._cut(kind, index, direction, self._steps)

    def _cut(self, kind: str, index: int, direction: int, steps: Indices) -> Iterator[Rows]:
        tangents, limits, attempt = self._tangents, self._limits, self._attempts.get(kind, 0)
        tangent = _without_noise(
            tangents.at(kind, index, direction, steps), kind, tangents.is_power
        )
        dispatched = (tangent.slopes * tangents.positions[steps]).sum(axis=1)
        moved = dispatched + tangent.effects @ tangents.built
        was_within = self._before.excess(kind, [index])[0, steps] <= BROKEN
        margin = np.full(len(steps), _MARGIN[kind] * 2.0 ** min(attempt, _MOST_DOUBLINGS))
        limit = old_limit = np.zeros(len(steps))
        if kind == RATING:
            limit, old_limit = (
                np.broadcast_to(r.ratings[index], len(self._steps))[steps] * limits.usable[index]
                for r in (self._reading, self._before)
            )
            is_broken, margin = tangent.level > limit * (1 + BROKEN), margin * limit
        else:
            is_broken = tangent.level > BROKEN
        margin = margin + self._band_room(kind, index, steps, is_broken) * (
            limit if kind == RATING else 1
        )
        room = moved - tangent.level - margin
        room = np.where(is_broken | was_within, room, np.maximum(room, moved - limit))
        # Where the tangent cannot tell the plan from no plan, a control has moved in a step.
        is_unexplained = (
            is_broken & was_within & (moved - limit + old_limit <= BROKEN * (limit + 1))
        )
        branch = limits.branches[index] if kind == RATING else None
        can_be_wired = bool(branch and (options_of(branch) or branch.expansion_cost_per_kw))
        room = np.where(was_within & ~is_unexplained, np.maximum(room, -old_limit), room)
        is_stuck = is_unexplained | (is_broken & was_within & (attempt > _PATIENCE))
        is_stuck &= tangents.positions[steps].any(axis=1) & (not can_be_wired)
        unit = 1.0 if kind == RATING else limits.own_slopes[index]
        kept = ~(is_stuck & is_unexplained)
        levers, options = (
            np.flatnonzero(m[kept].any(axis=0)) for m in (tangent.slopes, tangent.effects)
        )
        scope = self._scope
        rows = Rows(
            *(scope.period.number, scope.contingency.name if scope.contingency else "", kind),
            *(limits.name(kind, index), branch.name if branch else "", steps[kept]),
            *([tangents.levers[n] for n in levers], tangent.slopes[kept][:, levers] / unit),
            *([tangents.options[n] for n in options], tangent.effects[kept][:, options] / unit),
            room[kept] / unit,
            limits.usable[index] * limits.case.conductors.shares[index] if branch else 0.0,
            attempt,
        )
        if kept.any():
            yield rows
        if is_stuck.any():
            yield from self._pulled_back(rows, steps[is_stuck])

    def _band_room(self, kind: str, index: int, steps: Indices, is_broken: np.ndarray) -> Array:
        """Return the room to leave for a regulator that may rest anywhere in its band.

        A broken limit gets it only once the taps are seen to move, since it costs money.
        """
        state, attempt = self._reading.state, self._attempts.get(kind, 0)
        node, rise = index, -1.0 if kind == LOW else 1.0
        if kind == RATING:
            node, rise = (
                self._limits.case.conductors.nodes[index],
                self._limits.rise_with_voltage(index),
            )
        room = abs(rise) * band_room(state, np.full(len(steps), node), steps, 1 if rise > 0 else -1)
        now, before = state.flow.settings.taps, self._before.state.flow.settings.taps
        has_moved = (
            now.shape != before.shape or np.abs(now - before).max(axis=0, initial=0.0)[steps] > 1e-6
        )
        return np.asarray(room * (~is_broken | (has_moved & (attempt > 1))))

    def _pulled_back(self, rows: Rows, steps: Indices) -> Iterator[Rows]:
        """Yield rows that allow each lever only part of its move in some steps, and in the end none."""
        share = 0.5 if rows.attempt <= _PATIENCE else 0.0
        for lever, positions in zip(
            self._tangents.levers, self._tangents.positions[steps].T, strict=True
        ):
            for sign in (1.0, -1.0):
                yield replace(
                    rows,
                    steps=steps,
                    levers=[lever],
                    slopes=np.full((len(steps), 1), sign),
                    options=[],
                    effects=np.zeros((len(steps), 0)),
                    room=share * np.maximum(sign * positions, 0.0),
                    share=0.0,
                )


def _without_noise(tangent: Tangent, kind: str, is_power: np.ndarray) -> Tangent:
    sizes = np.abs(tangent.slopes)
    least = np.maximum(
        _NEGLIGIBLE * (sizes * is_power).max(axis=1, initial=0.0, keepdims=True), 1e-10
    )
    matters = np.abs(tangent.effects) > (1e-3 if kind == RATING else _NEGLIGIBLE_VOLTS)
    return Tangent(tangent.level, tangent.slopes * (sizes > least), tangent.effects * matters)
