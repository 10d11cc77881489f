"""How much more generation or load each bus can take, by the plan's own linear model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridwright.api import (
    Array,
    Context,
    PeriodReplay,
    Phasors,
    StudyError,
    on_phase,
    replayed_periods,
    unknown,
)
from gridwright.plugins.v1 import feeder_checks_pb2 as pb
from gridwright.v1.result_pb2 import Result
from gridwright.v1.series_pb2 import Signal
from gridwright_plugins.feeders.ratings import ratings_of, switched_on
from gridwright_plugins.formulations.lindistflow.formulation import Lindistflow
from gridwright_plugins.formulations.lindistflow.voltages import (
    Band,
    squared_voltages,
    voltage_slopes,
)
from gridwright_plugins.formulations.transformer_polygon.formulation import TransformerPolygon
from gridwright_plugins.formulations.transformer_polygon.shapes import Circle


@dataclass(frozen=True, eq=False)
class _Rows:
    """slope × kW drawn ≤ room, with slopes by row and candidate, and room by row and step."""

    names: list[str]
    slopes: Array
    room: Array


class Hosting:
    """Every limit is linear in one bus's draw, so each capacity is a ratio and needs no solve."""

    def __init__(self, context: Context, profile: str = "", by_phase: bool = False) -> None:
        """Generation follows the series `profile`, or is at full output in every step."""
        if profile and profile not in context.study.series:
            raise StudyError.at("profile", unknown("series", profile, context.study.series))
        self._context = context
        self._output = Signal(series=[profile]) if profile else Signal(constant=1.0)
        self._feeder = feeder = context.topology.feeder
        self._candidates = [
            (bus, chosen)
            for bus, phases in list(feeder.phases_at.items())[1:]
            for chosen in (phases if by_phase else ["".join(phases)])
        ]
        demand = np.zeros((len(feeder.nodes), len(self._candidates)), complex)
        for column, (bus, phases) in enumerate(self._candidates):
            nodes, shares = feeder.connect(bus, phases)
            demand[nodes, column] = shares
        self._unit_flows = feeder.flows(demand)

    def beside(self, result: Result) -> pb.HostingCapacity:
        """Return each bus's room in every step of every period, with the plan's dispatch held."""
        found = pb.HostingCapacity()
        for bus, phases in self._candidates:
            found.buses.add(bus=bus, phases=phases)
        for period in replayed_periods(self._context, result):
            output = np.maximum(period.signal(self._output), 0.0)
            for rows in (*self._voltage_rows(period), *self._rating_rows(period)):
                _narrow(found, "generation", period, rows, -rows.slopes, output)
                _narrow(found, "load", period, rows, rows.slopes, np.ones(len(output)))
        return found

    def _voltage_rows(self, period: PeriodReplay) -> Iterator[_Rows]:
        if voltages := switched_on(self._context, Lindistflow):
            feeder, band = self._feeder, Band.planned(self._feeder, voltages.options)
            now = squared_voltages(feeder, period.node_flows)
            slopes = voltage_slopes(feeder, self._unit_flows)
            places = [on_phase(f"at bus {bus}", phase) for bus, phase in feeder.nodes]
            yield _Rows([f"max_voltage {p}" for p in places], slopes, band.high[:, None] ** 2 - now)
            yield _Rows([f"min_voltage {p}" for p in places], -slopes, now - band.low[:, None] ** 2)

    def _rating_rows(self, period: PeriodReplay) -> Iterator[_Rows]:
        polygon = switched_on(self._context, TransformerPolygon)
        for rating in ratings_of(period):
            span, branch = rating.span, rating.span.branch
            limit = rating.per_phase * rating.factor * (1.0 - branch.rating_margin)
            for phase, node in zip(span.phases, span.far, strict=True):
                name = on_phase(f"{rating.key} of {branch.name}", phase)
                now, unit = span.sign * period.node_flows[node], span.sign * self._unit_flows[node]
                if polygon is None or rating.key == "rating_kw":
                    yield _faces(name, np.array([1, -1], complex), now, unit, limit)
                elif isinstance(shape := polygon.shape(branch), Circle) and _is_active(unit):
                    least, most = shape.active_range(now.imag, limit)
                    room = np.array([most - now.real, now.real - least])
                    yield _Rows([name] * 2, np.array([unit.real, -unit.real]), room)
                else:
                    normals, reach = polygon.polygon.normals, limit * polygon.polygon.apothem
                    yield _faces(name, normals @ [1, 1j], now, unit, reach)


def _is_active(flows: Phasors) -> bool:
    """Whether they leave reactive power as it is, which a delta winding does not."""
    return bool(np.abs(flows.imag).max() < 1e-12)


def _faces(name: str, normals: Phasors, now: Phasors, unit: Phasors, reach: float) -> _Rows:
    along = [np.outer(normals.conj(), powers).real for powers in (unit, now)]
    return _Rows([name] * len(normals), along[0], reach - along[1])


def _narrow(
    found: pb.HostingCapacity,
    kind: str,
    period: PeriodReplay,
    rows: _Rows,
    slopes: Array,
    shape: Array,
) -> None:
    if not shape.any():
        return
    rooms = np.where(shape > 0, np.maximum(rows.room, 0.0) / np.where(shape > 0, shape, 1), np.inf)
    presses = slopes > 1e-9 * np.abs(slopes).max(initial=0.0)
    capacities = np.where(
        presses, rooms.min(axis=1)[:, None] / np.where(presses, slopes, 1), np.inf
    )
    for column in np.flatnonzero(presses.any(axis=0)).tolist():
        bus, row = found.buses[column], capacities[:, column].argmin()
        kw, key = capacities[row, column], f"{kind}_kw"
        if not bus.HasField(key) or kw < getattr(bus, key):  # type: ignore[arg-type]
            setattr(bus, key, kw)
            setattr(
                bus, f"{kind}_limit", f"{rows.names[row]} in {period.when(rooms[row].argmin())}"
            )
