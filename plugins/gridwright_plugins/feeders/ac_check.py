"""Replays a plan through the true power flow, and finds the margins that would make it pass."""

from __future__ import annotations

import math

import numpy as np

from gridwright.api import Array, Context, Indices, PeriodReplay, StudyError, replayed_periods
from gridwright.plugins.v1 import feeder_checks_pb2 as pb
from gridwright.plugins.v1 import lindistflow_pb2
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.feeders.ac_circuit import AcCircuit, loads_of
from gridwright_plugins.feeders.ratings import Rating, ratings_of, switched_on
from gridwright_plugins.formulations.lindistflow.formulation import Lindistflow
from gridwright_plugins.formulations.lindistflow.voltages import Band, magnitudes

TOLERANCE = 2e-5
"""Per unit, or as a share of a rating."""
_NEAR_VOLTAGE, _NEAR_RATING, _MOST_NEAR_STEPS = 0.01, 0.1, 300
_ALMOST_BROKEN = 0.002
_VOLTAGE_ROOM, _RATING_ROOM = 2e-4, 1e-3
"""Added to a margin, since the next plan's error will differ a little."""


def voltage_options(context: Context) -> lindistflow_pb2.Lindistflow:
    """Return the study's voltage limits, or refuse a study that describes no feeder."""
    if (found := switched_on(context, Lindistflow)) is None:
        remedy = "give source_kv and the branches' impedances, or use `gridwright import opendss`"
        raise StudyError.at("network", f"a power flow needs a feeder; {remedy}")
    return found.options


class AcReplay:
    """Checks a plan's critical steps, or all of them. `report` holds what was found."""

    def __init__(self, context: Context, result: Result, every_step: bool = False) -> None:
        self._context, self._options = context, voltage_options(context)
        self._feeder = feeder = context.topology.feeder
        self._places = list(feeder.nodes)
        self._band = Band.allowed(feeder, self._options)
        self._lowest, self._highest = (
            np.full(len(feeder.nodes), np.inf),
            np.zeros(len(feeder.nodes)),
        )
        self._error = np.zeros(len(feeder.nodes))
        self._voltage_margins = np.zeros((2, len(feeder.nodes)))
        self._rating_margins: dict[str, float] = {}
        self._loadings: dict[tuple[str, str], pb.AcLoading] = {}
        self._violations: dict[tuple[str, str, str], pb.AcViolation] = {}
        self._circuit: AcCircuit | None = None
        self.report = pb.AcCheck(objectives=[result.objective])
        for period in replayed_periods(context, result):
            self._replay(period, every_step)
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

    def _replay(self, period: PeriodReplay, every_step: bool) -> None:
        linear, ratings = magnitudes(self._feeder, period.node_flows), list(ratings_of(period))
        planned = [rating.loading(period.node_flows[rating.span.far]) for rating in ratings]
        steps = np.arange(len(period.steps))
        if not every_step:
            steps = self._critical_steps(period, linear, ratings, planned)
        loads = loads_of(period)
        self._circuit = self._circuit or AcCircuit(self._feeder, loads)
        flows = {step: self._circuit.solve(loads, step) for step in steps.tolist()}
        self.report.steps_checked += len(steps)
        self.report.steps_modelled += len(period.steps)
        solved = {step: flow for step, flow in flows.items() if flow}
        if failed := sorted(flows.keys() - solved.keys()):
            self._keep(pb.AcViolation(check="convergence", when=period.when(failed[0]), value=1))
        if not solved:
            return
        steps, times = np.array(list(solved)), list(map(period.when, solved))
        losses = max(flow.losses_kw for flow in solved.values())
        self.report.peak_losses_kw = max(self.report.peak_losses_kw, losses)
        true = np.column_stack([flow.voltages for flow in solved.values()])
        self._check_voltages(true, linear[:, steps], times)
        powers = np.stack([flow.powers for flow in solved.values()], axis=1)
        for rating, expected in zip(ratings, planned, strict=True):
            loading = rating.loading(powers[rating.span.far]).max(axis=2)
            self._check_rating(rating, loading, expected[:, steps], times)

    def _critical_steps(
        self, period: PeriodReplay, voltages: Array, ratings: list[Rating], loadings: list[Array]
    ) -> Indices:
        """Return the steps of every extreme, and those that come closest to any limit."""
        tracks = np.vstack([voltages, *loadings, period.from_grid])
        extremes = [*np.vstack([voltages, period.from_grid]).argmin(axis=1), *tracks.argmax(axis=1)]
        band = self._band
        rooms = [
            np.minimum(voltages - band.low[:, None], band.high[:, None] - voltages) / _NEAR_VOLTAGE,
            *((r.factor - used) / _NEAR_RATING for r, used in zip(ratings, loadings, strict=True)),
        ]
        room = np.vstack(rooms).min(axis=0)
        # Among steps at a limit, the error is largest where most power flows.
        closest = np.lexsort((-np.abs(period.from_grid), room.round(2)))[:_MOST_NEAR_STEPS]
        return np.union1d(extremes, closest[room[closest] < 1])

    def _check_voltages(self, true: Array, linear: Array, times: list[str]) -> None:
        self._lowest = np.minimum(self._lowest, true.min(axis=1))
        self._highest = np.maximum(self._highest, true.max(axis=1))
        errors = np.column_stack([self._error, linear - true])
        self._error = errors[np.arange(len(errors)), np.abs(errors).argmax(axis=1)]
        sides = (("min_voltage", self._band.low, -1), ("max_voltage", self._band.high, 1))
        for margins, (check, limits, sign) in zip(self._voltage_margins, sides, strict=True):
            excess, adverse = sign * (true - limits[:, None]), sign * (true - linear)
            is_broken = excess.max(axis=1) > TOLERANCE
            wanted = np.where(excess > -_ALMOST_BROKEN, adverse, 0.0).max(axis=1)
            np.maximum(margins, wanted + _VOLTAGE_ROOM * is_broken, out=margins)
            for node in np.flatnonzero(is_broken):
                (bus, phase), step = self._places[node], excess[node].argmax()
                violation = pb.AcViolation(check=check, place=bus, phase=phase, when=times[step])
                violation.value, violation.linear = true[node, step], linear[node, step]
                violation.limit = limits[node]
                self._keep(violation)

    def _check_rating(self, rating: Rating, true: Array, linear: Array, times: list[str]) -> None:
        branch, name = rating.span.branch, rating.span.branch.name
        blank = pb.AcLoading(branch=name, rating=rating.key)
        seen = self._loadings.setdefault((name, rating.key), blank)
        seen.peak_loading = max(seen.peak_loading, true.max())
        seen.linear_loading = max(seen.linear_loading, linear.max())
        if true.max() <= rating.factor + TOLERANCE:
            return
        phase, step = np.unravel_index(true.argmax(), true.shape)
        violation = pb.AcViolation(check=rating.key, place=name, phase=rating.span.phases[phase])
        violation.when, violation.limit = times[step], rating.factor
        violation.value, violation.linear = true[phase, step], linear[phase, step]
        self._keep(violation)
        usable = min(1.0 - branch.rating_margin, violation.linear / rating.factor)
        margin = 1.0 - usable * rating.factor / violation.value + _RATING_ROOM
        self._rating_margins[name] = max(self._rating_margins.get(name, 0.0), margin)

    def _keep(self, violation: pb.AcViolation) -> None:
        key = violation.check, violation.place, violation.phase
        self._violations[key] = max(self._violations.get(key, violation), violation, key=_excess)

    def _finish(self) -> None:
        report = self.report
        report.passed = not self._violations
        report.violations.extend(sorted(self._violations.values(), key=_excess, reverse=True))
        report.max_voltage_error = np.abs(self._error).max()
        report.branches.extend(self._loadings.values())
        for node, (bus, phase) in enumerate(self._places):
            if bus != self._feeder.network.source_bus and self._highest[node]:
                seen = report.nodes.add(bus=bus, phase=phase, error=self._error[node])
                seen.lowest, seen.highest = self._lowest[node], self._highest[node]
        report.voltage_margins.extend(self._options.margins)
        for branch in self._feeder.network.branches:
            if branch.rating_margin:
                report.rating_margins[branch.name] = branch.rating_margin


def _excess(violation: pb.AcViolation) -> float:
    return abs(violation.value - violation.limit)


def _rounded_up(margin: float) -> float:
    return math.ceil(round(margin * 1e5, 1)) / 1e5
