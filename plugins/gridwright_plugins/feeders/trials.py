"""Power flows of one period with something more connected, and whether they keep every limit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gridwright.api import Array, Indices, Mask, PeriodReplay, on_phase
from gridwright_plugins.feeders.ratings import Ratings
from gridwright_plugins.formulations.lindistflow.limits import HIGH, LOW, FeederLimits
from gridwright_plugins.powerflow.case import State
from gridwright_plugins.powerflow.ports import Connection, Ports
from gridwright_plugins.powerflow.sweep import Flow, PowerFlow

_VALUES_AT_ONCE = 1_000_000
_NOISE = 1e-5
"""Per unit, or as a share of a rating."""


@dataclass(frozen=True, eq=False)
class Verdicts:
    """One for each trial."""

    is_within: Mask
    reach: Array
    """The multiple of the trial's size at which a limit would be met, along a straight line."""
    cause: Callable[[int], str]


class Trials:
    """Limits run over each node's lowest voltage, then its highest, and then the ratings."""

    def __init__(
        self,
        limits: FeederLimits,
        ratings: Ratings,
        period: PeriodReplay,
        state: State,
        shape: Array,
    ) -> None:
        """Each new kW draws `shape` in each step."""
        self._limits, self._ratings, self._state, self._shape = limits, ratings, state, shape
        self._when, self.nodes = period.when, limits.case.grid.size
        usable = ratings.factors * [1.0 - branch.rating_margin for branch, _, _ in ratings.keys]
        self._allowed = np.broadcast_to(
            ratings.of(period) * usable[:, None], (len(usable), len(shape))
        )
        self.has_controls = bool(state.network.changers or state.network.switches)
        self.steps = self._ranked_steps()
        """Those that differ and have any output, hardest first."""

    def connect(self, candidates: Sequence[Connection]) -> None:
        """Say what the trials that follow may add."""
        case = self._limits.case
        self._count = len(candidates)
        self._network = PowerFlow(
            case.grid, Ports(case.grid, candidates, case.ports), self._state.network.projects
        )
        self.afresh = np.zeros(self._count, bool)
        """Whether its controls start as the study has them, and not where the plan left them."""

    def estimates(self) -> tuple[Array, Indices]:
        """Return about the size that each candidate can have, and the step that stops it."""
        every, size = (
            np.arange(self._count),
            0.01 * np.abs(self._state.powers).sum(axis=0).max() or 10.0,
        )
        step = np.full(self._count, self.steps[0])
        return size * self.run(every, np.full(self._count, size), step, afresh=False).reach, step

    def run(self, candidates: Indices, sizes: Array, steps: Indices, afresh: bool) -> Verdicts:
        """Solve a trial for each candidate, size and step."""
        state, count = self._state, len(candidates)
        is_within, reach, worst = np.zeros(count, bool), np.zeros(count), np.zeros(count, int)
        for some in np.array_split(np.arange(count), -(-count * self.nodes // _VALUES_AT_ONCE)):
            at, added = steps[some], np.zeros((self._count, len(some)))
            added[candidates[some], np.arange(len(some))] = sizes[some] * self._shape[at]
            start, again = state.flow.settings.of(at), self.afresh[candidates[some]] | afresh
            start.taps[:, again], start.closed[:, again] = (
                state.start.taps[:, at[again]],
                state.start.closed[:, at[again]],
            )
            flow = self._network.solve(
                np.vstack([state.powers[:, at], added]), start, state.flow.voltages[:, at]
            )
            distinct, places = np.unique(at, return_inverse=True)
            before = self._excess(_columns(state.flow, distinct), distinct)
            # A limit that the plan is at, or beyond by the linear model's error, may get no worse.
            room = (np.maximum(-before, 0.0) + _NOISE)[:, places]
            with np.errstate(all="ignore"):
                used = np.nan_to_num(
                    (self._excess(flow, at) - before[:, places]) / room, nan=np.inf
                )
            worst[some] = np.where(flow.is_solved, used.argmax(axis=0), -1)
            most = np.where(flow.is_solved, used.max(axis=0), 2.0)
            is_within[some], reach[some] = most <= 1, 1 / np.maximum(most, 1e-12)
        return Verdicts(
            is_within, reach, lambda n: f"{self._name(worst[n])} in {self._when(steps[n])}"
        )

    def _excess(self, flow: Flow, steps: Indices) -> Array:
        band, voltages = self._limits.planned, np.abs(flow.voltages)
        low, high, allowed = (
            a.astype(voltages.dtype) for a in (band.low, band.high, self._allowed[:, steps])
        )
        return np.vstack(
            [
                low[:, None] - voltages,
                voltages - high[:, None],
                self._ratings.carried(flow) / allowed - 1,
            ]
        )

    def _ranked_steps(self) -> Indices:
        """Interleave the steps by net load, by output, and by how near any node is to a limit."""
        state, size, sign = self._state, np.abs(self._shape), np.sign(self._shape.sum())
        drawn, band = state.powers.real.sum(axis=0), self._limits.planned
        marks = np.vstack(
            [np.random.default_rng(0).random(len(state.powers)) @ state.powers.real, size]
        )
        steps = np.unique(
            np.vstack([marks, self._allowed.sum(axis=0)]).round(9), axis=1, return_index=True
        )[1]
        steps = steps[size[steps] > 0]
        voltages = state.voltages[:, steps]
        room = voltages - band.low[:, None] if sign > 0 else band.high[:, None] - voltages
        by_node = np.maximum(room, 0.0) / size[steps]
        orders = [
            np.argsort(-np.bincount(by_node.argmin(axis=1), minlength=len(steps)), kind="stable"),
            np.argsort(-(sign * drawn + np.abs(drawn).max() * size)[steps]),
            np.argsort(by_node.min(axis=0)),
            np.argsort(-size[steps]),
        ]
        return steps[list(dict.fromkeys(np.column_stack(orders).ravel().tolist()))]

    def _name(self, limit: int) -> str:
        if limit < 0:
            return "voltage collapse"
        if limit < 2 * self.nodes:
            return self._limits.name(LOW if limit < self.nodes else HIGH, limit % self.nodes)
        branch, key, phase = self._ratings.keys[limit - 2 * self.nodes]
        return on_phase(f"{key} of {branch.name}", phase)


def _columns(flow: Flow, steps: Indices) -> Flow:
    ends = flow.voltages[:, steps], flow.currents[:, steps]
    return Flow(*ends, flow.settings.of(steps), flow.is_solved[steps], flow.losses_kw[steps])
