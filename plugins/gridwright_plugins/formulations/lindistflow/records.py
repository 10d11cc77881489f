"""What the result says of each node and each rating, gathered period by period."""

from __future__ import annotations

import numpy as np

from gridwright.api import Array, PeriodReplay, PlanReplay
from gridwright.plugins.v1 import lindistflow_pb2 as pb
from gridwright.plugins.v1.transformer_polygon_pb2 import BranchLoading
from gridwright_plugins.formulations.lindistflow.limits import FeederLimits, Reading
from gridwright_plugins.powerflow.durations import duration_curve

_BINDING = 1e-3
_MOST_CURVES = 300


class _Peaks:
    """The highest value of each row so far, and when."""

    def __init__(self, size: int) -> None:
        self.values, self.before = np.full((2, size), -np.inf)
        self.times = np.full(size, "", object)

    def add(
        self, values: Array, before: Array | None, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows that have a new peak, and its step in each."""
        steps = values.argmax(axis=1)
        peaks = values[np.arange(len(values)), steps]
        rows = np.flatnonzero(peaks > self.values)
        self.values[rows], self.times[rows] = peaks[rows], times[steps[rows]]
        if before is not None:
            np.maximum(self.before, before.max(axis=1), out=self.before)
        return rows, steps[rows]


class Records:
    """Extremes with the plan, and with nothing built or dispatched."""

    def __init__(self, limits: FeederLimits) -> None:
        self._limits, count = limits, len(limits.branches)
        self._lowest, self._highest = _Peaks(len(limits.places)), _Peaks(len(limits.places))
        self._loadings, self._losses_kw = _Peaks(count), 0.0
        self._ratings, self._is_reverse, self._hours = np.zeros((3, count))
        self._curves: dict[int, Array] = {}

    def add(self, period: PeriodReplay, reading: Reading, before: Reading | None) -> None:
        """Take in one period. `before` is None in a contingency, whose dispatch is any that works."""
        times = np.array(list(map(period.when, range(len(period.steps)))), object)
        voltages, old = reading.state.voltages, before.state.voltages if before else None
        self._lowest.add(-voltages, None if old is None else -old, times)
        self._highest.add(voltages, old, times)
        if before is None:
            return
        self._losses_kw = max(self._losses_kw, reading.state.flow.losses_kw.max())
        loadings, limits, hours = reading.loadings, self._limits, period.steps.yearly_hours
        rows, steps = self._loadings.add(loadings, before.loadings, times)
        self._ratings[rows] = np.broadcast_to(reading.ratings, loadings.shape)[rows, steps]
        self._is_reverse[rows] = reading.powers[rows, steps].real < 0
        peaks, conductors = self._loadings.values, limits.case.conductors
        fullest = np.argsort(-peaks)[:_MOST_CURVES]
        for row in np.union1d(
            np.intersect1d(fullest, rows), np.flatnonzero(peaks > limits.factors)
        ):
            worst = (
                loadings[conductors.rows_of[limits.branches[row].name]].max(axis=0).astype(float)
            )
            over = hours[worst > limits.factors[row] * (1 + 1e-5)].sum()
            self._hours[row] = max(self._hours[row], over)
            if row in rows:
                self._curves[row] = duration_curve(worst, hours)

    def write(self, plan: PlanReplay, details: pb.LindistflowDetails) -> None:
        """Fill in the nodes, and leave the loadings for `transformer_polygon` to report."""
        limits, low, high = self._limits, self._lowest, self._highest
        details.is_ac, details.peak_losses_kw = True, self._losses_kw
        context = plan.context
        own = {branch.name for branch in context.given.network.branches if branch.options}
        for branch in context.study.network.branches:
            if branch.options and branch.name not in own:
                ends = {"from_bus": branch.from_bus, "to_bus": branch.to_bus}
                details.proposed.add(name=branch.name, options=branch.options, **ends)
        rooms = np.minimum(-low.values - limits.planned.low, limits.planned.high - high.values)
        for n, node in enumerate(details.nodes):
            node.lowest, node.lowest_at, node.lowest_before = (
                -low.values[n],
                low.times[n],
                -low.before[n],
            )
            node.highest, node.highest_at, node.highest_before = (
                high.values[n],
                high.times[n],
                high.before[n],
            )
            node.binding = bool(rooms[n] < _BINDING)
        peaks, conductors = self._loadings, limits.case.conductors
        for name, rows in conductors.rows_of.items():
            row = max(rows, key=peaks.values.__getitem__)
            if np.isfinite(self._ratings[row]):
                plan.memory.setdefault("transformer_polygon", {})[name] = BranchLoading(
                    branch=name,
                    peak_loading=peaks.values[row],
                    peak_loading_before=peaks.before[rows].max(),
                    rating_kva=self._ratings[row] / conductors.shares[row],
                    peak_at=peaks.times[row],
                    phase=conductors.phases[row],
                    is_reverse=bool(self._is_reverse[row]),
                    loading_factor=limits.factors[row],
                    overloaded_hours=self._hours[rows].max(),
                    duration_curve=self._curves.get(row, ()),
                )
