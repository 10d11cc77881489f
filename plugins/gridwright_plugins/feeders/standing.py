"""An imported feeder as it stands, and the limits that it already breaks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gridwright.api import Array, Feeder, Phasors, reactive_share
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.feeders.ac_circuit import AcCircuit
from gridwright_plugins.powerflow.conductors import Conductors
from gridwright_plugins.powerflow.grid import Grid
from gridwright_plugins.powerflow.ports import Connection, Ports
from gridwright_plugins.powerflow.sweep import PowerFlow

LOW, HIGH = 0.95, 1.05
_SAMPLES, _VALUES_SAMPLED, _MOST_CONFIRMED = 100, 2_000_000, 24
_ROOM, _NOISE = 3e-4, 5e-6
"""Per unit: what a widened limit leaves for the steps that were not sampled, and what is no breach."""


class Standing:
    """The power flow of a study that has no time yet."""

    def __init__(self, study: Study) -> None:
        self._study, self.grid = study, Grid(Feeder(study))
        self._network = PowerFlow(
            self.grid, Ports(self.grid, list(map(Connection.of_load, study.sites)))
        )
        self._conductors = Conductors(self.grid)
        self.centred = self._network.centred
        self.has_controls = bool(self._network.changers or self._network.switches)

    def published(self) -> Array:
        """Return each node's voltage at the sites' constant loads."""
        start = self._network.start(np.zeros(1))
        return np.abs(self._network.solve(_powers(self._study, {}), start).voltages[:, 0])

    def allowances(
        self,
        master: Path,
        study: Study,
        series: Mapping[str, Array],
        band: tuple[float, float],
        modelled: Mapping[str, Array],
    ) -> tuple[list[dict[str, Any]], dict[str, float]]:
        """Return wider limits and loading factors for what OpenDSS confirms to be broken already."""
        powers, conductors = self._sampled(study, series), self._conductors
        if modelled:
            powers = np.hstack([powers, _powers(study, modelled)])
        start = self._network.start(np.zeros(powers.shape[1]))
        flow = self._network.solve(powers, start)
        ratings = conductors.shares * [span.branch.rating_kva for span in conductors.spans]

        def excess(voltages: Phasors, currents: Phasors) -> Array:
            sizes, loadings = np.abs(voltages), np.abs(conductors.powers(voltages, currents))
            return np.vstack([band[0] - sizes, sizes - band[1], loadings / ratings[:, None] - 1])

        ours, size = excess(flow.voltages, flow.currents), self.grid.size
        peaks = ours.max(axis=1)
        if not (peaks > _NOISE).any():
            return [], {}
        steps = _covering(ours[peaks > _NOISE] > _NOISE)
        circuit = AcCircuit(self._network, [site.name for site in study.sites], master)
        true = circuit.solve(powers[:, steps], start.of(steps))
        theirs = np.nan_to_num(excess(true.voltages, true.currents)[:, true.is_solved], nan=np.inf)
        # What is over by less than the two power flows differ is over in both, for all one can tell.
        is_shown = (theirs.max(axis=1, initial=-1.0) > -_ROOM / 3) & (peaks > _NOISE)
        wanted = np.where(
            is_shown,
            np.fmax(peaks, np.where(np.isfinite(theirs), theirs, 0).max(axis=1, initial=0)),
            0.0,
        )
        limits, feeder = [], self.grid.feeder
        for bus, phases in list(feeder.phases_at.items())[1:]:
            nodes = [feeder.nodes[bus, phase] for phase in phases]
            below, above = (max(wanted[node + shift] for node in nodes) for shift in (0, size))
            wider = (
                {"min_voltage": max(round(band[0] - _rounded_up(below), 4), 0.0)} if below else {}
            )
            wider |= (
                {"max_voltage": min(round(band[1] + _rounded_up(above), 4), 2.0)} if above else {}
            )
            if wider:
                limits.append({"bus": bus} | wider)
        over = {name: wanted[2 * size :][rows].max() for name, rows in conductors.rows_of.items()}
        return limits, {
            name: min(round(1 + _rounded_up(x), 4), 10.0) for name, x in over.items() if x
        }

    def _sampled(self, study: Study, series: Mapping[str, Array]) -> Phasors:
        """Return the loads in steps from the lightest to the heaviest, with each shape's ends."""
        used = {name: series[name] for site in study.sites for name in site.load.series}
        if not used:
            return _powers(study, {})
        count = max(map(len, used.values()))
        table = np.array(
            [values[np.arange(count) * len(values) // count] for values in used.values()]
        )
        weights = dict.fromkeys(used, 0.0)
        for site in study.sites:
            for name in site.load.series:
                weights[name] += site.load.scale
        table = np.unique(table, axis=1)
        order = np.argsort(np.array(list(weights.values())) @ table)
        if len(order) * self.grid.size > _VALUES_SAMPLED:
            spread = order[np.linspace(0, len(order) - 1, _SAMPLES).astype(int)]
            ends = (end for row in table[:20] for end in np.argsort(row)[[0, -3, -2, -1]])
            order = np.unique([*spread, *order[-_SAMPLES // 5 :], *ends])
        return _powers(study, dict(zip(used, table[:, order], strict=True)))


def _powers(study: Study, series: Mapping[str, Array]) -> Phasors:
    found = np.zeros((len(study.sites), max(map(len, series.values()), default=1)), complex)
    for row, site in enumerate(study.sites):
        kw = site.load.constant + sum(series[name] * site.load.scale for name in site.load.series)
        found[row] = kw * complex(1.0, reactive_share(site))
    return found


def _covering(is_broken: np.ndarray) -> np.ndarray:
    """Return a few steps that between them show as many of the breaches as they can."""
    steps: list[int] = []
    while len(is_broken) and len(steps) < _MOST_CONFIRMED:
        steps.append(int(is_broken.sum(axis=0).argmax()))
        is_broken = is_broken[~is_broken[:, steps[-1]]]
    return np.array(steps)


def _rounded_up(excess: float) -> float:
    return math.ceil((excess + _ROOM) * 1000) / 1000
