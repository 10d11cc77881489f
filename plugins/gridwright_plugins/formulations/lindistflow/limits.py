"""A feeder's voltage limits and kVA ratings, set against its full power flow."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridwright.api import Array, PeriodScope, Phasors, on_phase, options_of
from gridwright.plugins.v1 import lindistflow_pb2 as pb
from gridwright.v1.network_pb2 import Branch
from gridwright_plugins.formulations.lindistflow.voltages import Band
from gridwright_plugins.powerflow.case import FeederCase, State

LOW, HIGH, RATING = "min_voltage", "max_voltage", "rating_kva"


class FeederLimits:
    """Voltage limits run over nodes, and ratings over rated conductors."""

    def __init__(self, case: FeederCase, options: pb.Lindistflow) -> None:
        self.case, feeder = case, case.grid.feeder
        self.places = list(feeder.nodes)
        self.allowed, self.planned = Band.allowed(feeder, options), Band.planned(feeder, options)
        polygon = [f.options for f in case.context.formulations if f.name == "transformer_polygon"]
        self.branches = branches = [span.branch for span in case.conductors.spans]
        self.holds_ratings = bool(polygon) and not polygon[0].ignore_limits
        self.factors = np.array(
            [polygon[0].loading_factors.get(b.name, polygon[0].loading_factor) for b in branches]
        )
        """The share of its rating that each may carry."""
        self.usable = self.factors * [1.0 - branch.rating_margin for branch in branches]
        self._stated = np.array([b.rating_kva if b.HasField(RATING) else np.inf for b in branches])  # type: ignore[arg-type]
        self._short_time = np.array([short_time_room(branch) for branch in branches])

    def ratings(self, scope: PeriodScope, wires: Any) -> Array:
        """Return each conductor's kVA in a period, as one column or one for each step."""
        conductors, contingency = self.case.conductors, scope.contingency
        found = (self._stated + self._short_time * bool(contingency))[:, None]
        for branch in self.changing:
            rating = rating_of(branch, scope, wires)
            if np.size(rating) > found.shape[1]:
                found = np.repeat(found, np.size(rating), axis=1)
            found[conductors.rows_of[branch.name]] = rating
        return np.asarray(np.maximum(found, 1e-3) * conductors.shares[:, None])

    def name(self, kind: str, index: int) -> str:
        """Return a limit in words, less any branch."""
        if kind == RATING:
            return on_phase(kind, self.case.conductors.phases[index])
        bus, phase = self.places[index]
        return on_phase(f"{kind} at bus {bus}", phase)

    def rise_with_voltage(self, row: int) -> float:
        """Return about the share by which a conductor's loading rises for each per unit of voltage."""
        return self._load_exponent - (not self.case.conductors.spans[row].transforms)

    @cached_property
    def _load_exponent(self) -> float:
        return float(np.mean([site.kw_voltage_exponent for site in self.case.context.study.sites]))

    @cached_property
    def own_slopes(self) -> Array:
        """About how far one kW drawn from each node lowers its own voltage."""
        grid = self.case.grid
        ohms = grid.impedance.diagonal().tolist()
        for node, parent in enumerate(grid.parent.tolist()):
            ohms[node] += ohms[parent] if parent >= 0 else 0.0
        return np.maximum(np.maximum(np.real(ohms), 0.1 * np.abs(ohms)), 5e-8)

    @property
    def changing(self) -> list[Branch]:
        """The branches whose rating is not the same in every step and plan."""
        spans = self.case.grid.feeder.spans
        keys: tuple[Any, ...] = ("expansion_cost_per_kw", "emergency_rating_kva")
        rated = (spans[name].branch for name in self.case.conductors.rows_of)
        return [b for b in rated if b.seasons or options_of(b) or any(map(b.HasField, keys))]


@dataclass(frozen=True, eq=False)
class Reading:
    """A solved feeder beside its limits."""

    limits: FeederLimits
    state: State
    ratings: Array

    @cached_property
    def powers(self) -> Phasors:
        """What counts against each rating, by step."""
        flow = self.state.flow
        return self.limits.case.conductors.powers(flow.voltages, flow.currents)

    @cached_property
    def loadings(self) -> Array:
        """As a share of each rating, by step."""
        return np.asarray(np.abs(self.powers) / self.ratings.astype(self.state.voltages.dtype))

    def excess(self, kind: str, rows: Any = slice(None)) -> Array:
        """Return by how much each limit of a kind is broken in each step: per unit, or a share."""
        limits, voltages = self.limits, self.state.voltages
        if kind == RATING:
            usable = limits.usable[rows, None] if limits.holds_ratings else np.inf
            return np.asarray(self.loadings[rows] / np.asarray(usable, voltages.dtype) - 1)
        if kind == LOW:
            return np.asarray(
                limits.planned.low[rows, None].astype(voltages.dtype) - voltages[rows]
            )
        return np.asarray(voltages[rows] - limits.planned.high[rows, None].astype(voltages.dtype))


def rating_of(branch: Branch, scope: PeriodScope, wires: Any) -> Any:
    """Return a branch's kVA in an operation: a number in the audit, or an expression in the model."""
    if (key := wires.key_in(branch, RATING, scope.contingency)) is None:
        return np.inf
    room = short_time_room(branch) if scope.contingency and key == RATING else 0.0
    return wires.rating(branch, scope.period, key) + room


def short_time_room(branch: Branch) -> float:
    """Return the kVA by which a branch may pass its rating while another element is lost."""
    return max(branch.short_time_rating_kva - branch.rating_kva, 0.0)
