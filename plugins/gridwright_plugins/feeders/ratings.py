"""The ratings and voltage limits that a study holds a feeder to."""

from __future__ import annotations

import numpy as np

from gridwright.api import Array, Context, PeriodReplay, Phasors, StudyError
from gridwright_plugins.formulations.lindistflow.formulation import Lindistflow
from gridwright_plugins.formulations.lindistflow.limits import RATING, FeederLimits
from gridwright_plugins.powerflow.sweep import Flow


def voltage_formulation(context: Context) -> Lindistflow:
    """Return the study's voltage limits, or refuse a study that describes no feeder."""
    for formulation in context.formulations:
        if isinstance(formulation, Lindistflow):
            return formulation
    remedy = "give source_kv and the branches' impedances, or use `gridwright import opendss`"
    raise StudyError.at("network", f"a power flow needs a feeder; {remedy}")


class Ratings:
    """A row for each conductor's `rating_kva`, and then for each phase's `rating_kw`."""

    def __init__(self, limits: FeederLimits) -> None:
        self._limits, conductors, grid = limits, limits.case.conductors, limits.case.grid
        self._nodes = [
            n for n, span in enumerate(grid.spans) if span and span.branch.HasField("rating_kw")
        ]
        self.keys = [
            (s.branch, RATING, p) for s, p in zip(conductors.spans, conductors.phases, strict=True)
        ]
        """Each row's branch, rating and phase."""
        self.keys += [(grid.spans[n].branch, "rating_kw", limits.places[n][1]) for n in self._nodes]
        self.factors = np.concatenate([limits.factors, np.ones(len(self._nodes))])
        """The share of each that may be used."""

    def of(self, period: PeriodReplay) -> Array:
        """Return each row's rating, with the projects that serve a period, as one column or by step."""
        spans = [self._limits.case.grid.spans[node] for node in self._nodes]
        kva = self._limits.ratings(period, period.wires)
        kw = [period.wires.rating(span.branch, period.period) / len(span.far) for span in spans]
        width = max([kva.shape[1], *map(len, kw)])
        rows = [np.broadcast_to(kva, (len(kva), width)), *(np.broadcast_to(r, width) for r in kw)]
        return np.maximum(np.vstack(rows), 1e-3)

    def carried(self, flow: Flow) -> Array:
        """Return what counts against each row, by step. kW count at the end that has more."""
        case, nodes = self._limits.case, self._nodes
        ends = (
            case.grid.coupling[nodes] @ flow.voltages if nodes else flow.voltages[nodes],
            flow.voltages[nodes],
        )
        kw = np.maximum(*(np.abs((end * flow.currents[nodes].conj()).real) for end in ends))
        return np.vstack([np.abs(case.conductors.powers(flow.voltages, flow.currents)), kw])

    def carried_without_losses(self, arriving: Phasors) -> Array:
        """Return the same from the lossless power that arrives at each node."""
        kva = np.abs(arriving[self._limits.case.conductors.nodes])
        return np.vstack([kva, np.abs(arriving[self._nodes].real)])
