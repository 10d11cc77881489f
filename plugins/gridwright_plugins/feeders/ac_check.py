"""Replays a plan through OpenDSS, and finds the margins that would make it pass."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridwright.api import Array, Context, Indices, PeriodReplay, Phasors, replayed_periods
from gridwright.plugins.v1 import feeder_checks_pb2 as pb
from gridwright.plugins.v1 import lindistflow_pb2
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.feeders.ac_circuit import AcCircuit
from gridwright_plugins.feeders.ratings import Ratings, voltage_formulation
from gridwright_plugins.formulations.lindistflow.formulation import Lindistflow
from gridwright_plugins.formulations.lindistflow.voltages import magnitudes
from gridwright_plugins.powerflow.case import Built
from gridwright_plugins.powerflow.controls import Settings

TOLERANCE = 2e-5
"""Per unit, or as a share of a rating."""
_NEAR_VOLTAGE, _NEAR_RATING, _MOST_NEAR_STEPS = 0.01, 0.1, 300
_CRITICAL_VALUES, _LEAST_STEPS = 150_000, 4
"""Nodes × steps that are replayed over all periods, and the steps of a period that always are."""
_VALUES_AT_ONCE = 4_000_000
_ALMOST_BROKEN = 0.002
_VOLTAGE_ROOM, _RATING_ROOM = 2e-4, 1e-3
"""Added to a margin, since the next plan's error will differ a little."""


@dataclass(frozen=True, eq=False)
class _Steps:
    """Some steps of one period, with what the plan expects in them."""

    times: list[str]
    powers: Phasors
    start: Settings
    voltages: Array
    loadings: Array
    ratings: Array


class AcReplay:
    """Checks a plan's critical steps, or all of them. `report` holds what was found."""

    def __init__(
        self, context: Context, result: Result, every_step: bool = False, master: Path | None = None
    ) -> None:
        """With `master` the plan is added to that script, and no circuit is built from the study."""
        formulation = voltage_formulation(context)
        self._context, self._options, self._master = context, formulation.options, master
        self._ac = ac = formulation.ac(context)
        self._places, self._band, self._ratings = (
            ac.limits.places,
            ac.limits.allowed,
            Ratings(ac.limits),
        )
        size = len(self._places)
        self._lowest, self._highest, self._error = (
            np.full(size, np.inf),
            np.zeros(size),
            np.zeros(size),
        )
        self._voltage_margins = np.zeros((2, size))
        self._rating_margins: dict[str, float] = {}
        self._loadings = np.zeros((2, len(self._ratings.keys)))
        self._violations: dict[tuple[str, str, str], pb.AcViolation] = {}
        self._tolerated: dict[tuple[str, str, str], pb.AcViolation] = {}
        self.report = pb.AcCheck(
            objectives=[result.objective], planned_on_ac=context.topology.is_ac
        )
        waiting: dict[Built, list[_Steps]] = defaultdict(list)
        for period in replayed_periods(context, result):
            for built, steps in self._steps_of(period, every_step):
                waiting[built].append(steps)
                if sum(each.voltages.size for each in waiting[built]) >= _VALUES_AT_ONCE / 2:
                    self._replay(built, waiting.pop(built))
        for built, parts in waiting.items():
            self._replay(built, parts)
        self._finish()

    def tightened(self) -> Study | None:
        """Return the study with margins for the errors found, or None if they explain nothing."""
        if not self._voltage_margins.any() and not self._rating_margins:
            return None
        study, options = Study(), lindistflow_pb2.Lindistflow()
        study.CopyFrom(self._context.original)
        study.time.CopyFrom(self._context.given.time)
        options.CopyFrom(self._options)
        given = {(margin.bus, margin.phases): margin for margin in options.margins}
        for node in np.flatnonzero(self._voltage_margins.any(axis=0)):
            bus, phase = self._places[node]
            margin = given.get((bus, phase)) or options.margins.add(bus=bus, phases=phase)
            above, below = map(_rounded_up, self._voltage_margins[:, node])
            margin.above_min = max(margin.above_min, above)
            margin.below_max = max(margin.below_max, below)
        study.formulations[Lindistflow.name].Pack(options, deterministic=True)
        for branch in study.network.branches:
            if branch.name in self._rating_margins:
                branch.rating_margin = min(_rounded_up(self._rating_margins[branch.name]), 0.99)
        return study

    def _steps_of(self, period: PeriodReplay, every_step: bool) -> Iterator[tuple[Built, _Steps]]:
        case, count = self._ac.case, len(period.steps)
        built, powers, start = case.inputs(period)
        ratings = np.broadcast_to(self._ratings.of(period), (len(self._ratings.keys), count))
        if self._context.topology.is_ac:
            state = case.solve(built, powers, start)
            voltages, carried = state.voltages, self._ratings.carried(state.flow)
        else:
            voltages = magnitudes(case.grid.feeder, period.node_flows)
            carried = self._ratings.carried_without_losses(period.node_flows)
        loadings, chosen = carried / ratings, np.arange(count)
        if not every_step:
            chosen = self._critical_steps(period, voltages, loadings)
        self.report.steps_checked += len(chosen)
        self.report.steps_modelled += count
        for steps in np.array_split(chosen, -(-len(chosen) * len(voltages) // _VALUES_AT_ONCE)):
            expected = voltages[:, steps], loadings[:, steps], ratings[:, steps]
            yield (
                built,
                _Steps(list(map(period.when, steps)), powers[:, steps], start.of(steps), *expected),
            )

    def _critical_steps(self, period: PeriodReplay, voltages: Array, loadings: Array) -> Indices:
        """Return the steps of the extremes, and those that come closest to any limit."""
        band, drawn = self._band, period.from_grid
        rooms = [
            (voltages - band.low[:, None]).min(axis=0) / _NEAR_VOLTAGE,
            (band.high[:, None] - voltages).min(axis=0) / _NEAR_VOLTAGE,
            (self._ratings.factors[:, None] - loadings).min(axis=0, initial=np.inf) / _NEAR_RATING,
        ]
        room = np.min(rooms, axis=0)
        # Among steps at a limit, the error is largest where most power flows.
        closest = np.lexsort((-np.abs(drawn), room.round(2)))[:_MOST_NEAR_STEPS]
        extremes = np.concatenate(
            [voltages.argmin(axis=1), voltages.argmax(axis=1), loadings.argmax(axis=1)]
        )
        commonest = np.argsort(-np.bincount(extremes), kind="stable")[: len(np.unique(extremes))]
        first = [drawn.argmax(), *(each.argmin() for each in rooms), drawn.argmin()]
        ranked = list(dict.fromkeys(map(int, [*first, *commonest, *closest[room[closest] < 1]])))
        most = _CRITICAL_VALUES // (len(voltages) * len(self._context.periods))
        return np.sort(ranked[: max(most, _LEAST_STEPS + 1)])

    def _replay(self, built: Built, parts: list[_Steps]) -> None:
        def joined(key: str, of: str = "") -> np.ndarray:
            return np.hstack([getattr(getattr(part, of) if of else part, key) for part in parts])

        case, times = self._ac.case, np.array([time for part in parts for time in part.times])
        start = Settings(*(joined(key, "start") for key in ("taps", "closed", "has_opened")))
        circuit = AcCircuit(case.network(built), list(case.site_rows), self._master)
        flow = circuit.solve(joined("powers"), start)
        if not (solved := flow.is_solved).all():
            _keep(
                self._violations,
                pb.AcViolation(check="convergence", when=times[~solved][0], value=1),
            )
        if not solved.any():
            return
        self.report.peak_losses_kw = max(self.report.peak_losses_kw, flow.losses_kw.max())
        with np.errstate(invalid="ignore", divide="ignore"):
            loadings = self._ratings.carried(flow) / joined("ratings")
        self._check_voltages(
            np.abs(flow.voltages[:, solved]), joined("voltages")[:, solved], times[solved]
        )
        self._check_ratings(loadings[:, solved], joined("loadings")[:, solved], times[solved])

    def _check_voltages(self, true: Array, linear: Array, times: np.ndarray) -> None:
        self._lowest = np.minimum(self._lowest, true.min(axis=1))
        self._highest = np.maximum(self._highest, true.max(axis=1))
        errors = np.column_stack([self._error, linear - true])
        self._error = errors[np.arange(len(errors)), np.abs(errors).argmax(axis=1)]
        sides = (("min_voltage", self._band.low, -1), ("max_voltage", self._band.high, 1))
        for margins, (check, limits, sign) in zip(self._voltage_margins, sides, strict=True):
            excess, adverse = sign * (true - limits[:, None]), sign * (true - linear)
            is_broken, usual = excess.max(axis=1) > TOLERANCE, getattr(self._options, check)
            wanted = np.where(excess > -_ALMOST_BROKEN, adverse, 0.0).max(axis=1)
            np.maximum(margins, wanted + _VOLTAGE_ROOM * is_broken, out=margins)
            is_unusual = (sign * (true - usual)).max(axis=1) > TOLERANCE
            is_unusual[self._ac.case.grid.source] = False
            for node in np.flatnonzero(is_broken | is_unusual):
                (bus, phase), step = self._places[node], excess[node].argmax()
                violation = pb.AcViolation(check=check, place=bus, phase=phase, when=times[step])
                violation.value, violation.linear = true[node, step], linear[node, step]
                violation.limit = limits[node] if is_broken[node] else usual
                _keep(self._violations if is_broken[node] else self._tolerated, violation)

    def _check_ratings(self, true: Array, linear: Array, times: np.ndarray) -> None:
        ratings, peaks = self._ratings, true.max(axis=1)
        np.maximum(self._loadings, [peaks, linear.max(axis=1)], out=self._loadings)
        for row in np.flatnonzero(peaks > np.minimum(ratings.factors, 1.0) + TOLERANCE):
            (branch, key, phase), step, factor = (
                ratings.keys[row],
                true[row].argmax(),
                ratings.factors[row],
            )
            is_broken = peaks[row] > factor + TOLERANCE
            violation = pb.AcViolation(check=key, place=branch.name, phase=phase, when=times[step])
            violation.value, violation.linear = true[row, step], linear[row, step]
            violation.limit = factor if is_broken else 1.0
            _keep(self._violations if is_broken else self._tolerated, violation)
            if is_broken:
                usable = min(1.0 - branch.rating_margin, violation.linear / factor)
                margin = 1.0 - usable * factor / violation.value + _RATING_ROOM
                self._rating_margins[branch.name] = max(
                    self._rating_margins.get(branch.name, 0.0), margin
                )

    def _finish(self) -> None:
        report, network = self.report, self._context.study.network
        report.passed = not self._violations
        if report.passed:
            self._voltage_margins[:] = 0.0
        report.violations.extend(sorted(self._violations.values(), key=_excess, reverse=True))
        report.tolerated.extend(sorted(self._tolerated.values(), key=_excess, reverse=True))
        report.max_voltage_error = np.abs(self._error).max()
        loadings: dict[tuple[str, str], pb.AcLoading] = {}
        for (branch, key, _), true, linear in zip(self._ratings.keys, *self._loadings, strict=True):
            seen = loadings.setdefault(
                (branch.name, key), pb.AcLoading(branch=branch.name, rating=key)
            )
            seen.peak_loading = max(seen.peak_loading, true)
            seen.linear_loading = max(seen.linear_loading, linear)
        report.branches.extend(loadings.values())
        for node, (bus, phase) in enumerate(self._places):
            if bus != network.source_bus and self._highest[node]:
                there = report.nodes.add(bus=bus, phase=phase, error=self._error[node])
                there.lowest, there.highest = self._lowest[node], self._highest[node]
        report.voltage_margins.extend(self._options.margins)
        report.rating_margins.update(
            {b.name: b.rating_margin for b in network.branches if b.rating_margin}
        )


def _keep(found: dict[tuple[str, str, str], pb.AcViolation], violation: pb.AcViolation) -> None:
    is_rating = violation.check.startswith("rating")
    key = violation.check, violation.place, "" if is_rating else violation.phase
    found[key] = max(found.get(key, violation), violation, key=_excess)


def _excess(violation: pb.AcViolation) -> float:
    return abs(violation.value - violation.limit)


def _rounded_up(margin: float) -> float:
    return math.ceil(round(margin * 1e5, 1)) / 1e5
