"""Holds every node of a radial feeder within its voltage limits."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gridwright.api import (
    Array,
    Context,
    Feeder,
    Formulation,
    Issue,
    Mask,
    Model,
    Operation,
    PeriodReplay,
    PlanReplay,
    StudyError,
    is_ac,
    network_issues,
    on_phase,
)
from gridwright.plugins.v1 import lindistflow_pb2 as pb
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formulations.lindistflow.rows import require_in_period, require_on_tree
from gridwright_plugins.formulations.lindistflow.voltages import (
    Band,
    limit_issues,
    magnitudes,
    own_slopes,
    squared_voltages,
    voltage_slopes,
)

if TYPE_CHECKING:
    from gridwright_plugins.formulations.lindistflow.ac import AcLimits

MOST_COEFFICIENTS = 50_000_000
"""In the voltage rows of one period."""
_BINDING = 1e-5


class Lindistflow(Formulation[pb.Lindistflow]):
    """Voltage limits on a radial feeder, single-phase or unbalanced, by linearised power flow."""

    name = "lindistflow"
    options_type = pb.Lindistflow
    holds_in_contingencies = True
    needs_every_site = False
    _ac: AcLimits | None = None

    @classmethod
    def needed_by(cls, study: Study) -> bool:
        network = study.network
        has_source = network.HasField("source_kv") or network.HasField("source_voltage")
        has_impedance = any(
            b.resistance_ohm or b.reactance_ohm or b.taps or b.to_kv for b in network.branches
        )
        return has_source or has_impedance or is_ac(network)

    def ac(self, context: Context) -> AcLimits:
        """Return the study's feeder under the full power flow."""
        from gridwright_plugins.formulations.lindistflow.ac import AcLimits

        if self._ac is None or self._ac.context is not context:
            self._ac = AcLimits(context, self.options)
        return self._ac

    def validate(self, study: Study) -> Iterator[Issue]:
        if not study.network.HasField("source_kv"):
            yield Issue("network.source_kv", "voltages need the source's nominal kV; add it")
        # The network's own checks have already made sure that such a feeder is radial.
        if not is_ac(study.network) and not list(network_issues(study)):
            try:
                yield from limit_issues(Feeder(study), self.options, f"formulations.{self.name}")
            except StudyError as error:
                yield from error.issues

    def propose(self, context: Context) -> None:
        if context.topology.is_ac:
            path = f"formulations.{self.name}"
            if issues := list(limit_issues(context.topology.feeder, self.options, path)):
                raise StudyError(issues)
        if context.study.network.HasField("catalogue"):
            from gridwright_plugins.catalogue.proposal import propose_projects

            propose_projects(self.ac(context))

    def operate(self, operation: Operation) -> None:
        """min² ≤ fixed + Σ slope × control ≤ max², in the steps and nodes where it could bind."""
        if operation.context.topology.is_ac:
            require_in_period(operation, self._rows(operation.context))
            return
        draws = operation.draws
        feeder, band = draws.feeder, Band.planned(draws.feeder, self.options)
        fixed = squared_voltages(feeder, draws.fixed_flows)
        slopes = voltage_slopes(feeder, draws.unit_flows)
        floor, ceiling = band.low[:, None] ** 2 - fixed, band.high[:, None] ** 2 - fixed
        floor = np.where(_needed(-slopes, -floor, *draws.ranges), floor, -np.inf)
        ceiling = np.where(_needed(slopes, ceiling, *draws.ranges), ceiling, np.inf)
        needed = np.isfinite(floor) | np.isfinite(ceiling)
        if (size := np.count_nonzero(slopes, axis=1) @ needed.sum(axis=1)) > MOST_COEFFICIENTS:
            raise StudyError.at(
                f"formulations.{self.name}",
                f"its voltage limits take {size:,} coefficients, past the limit of "
                f"{MOST_COEFFICIENTS:,}; use representative days or fewer candidate sites",
            )
        # Each row is in kW drawn at its own node, so that a miss says how much relief it needs.
        for ((bus, phase), node), unit in zip(
            feeder.nodes.items(), own_slopes(feeder), strict=True
        ):
            if needed[node].any():
                rise = draws.express(np.zeros(len(operation.steps)), slopes[node] / unit)
                within = rise.between(floor[node] / unit, ceiling[node] / unit)
                operation.require(
                    on_phase(f"voltage at bus {bus}", phase), within, needed[node], stream="voltage"
                )

    def finish(self, model: Model) -> None:
        if model.context.topology.is_ac:
            require_on_tree(model, self._rows(model.context))

    def violated_rows(self, plan: PlanReplay) -> Iterable[Any]:
        return self.ac(plan.context).violated_rows(plan) if plan.context.topology.is_ac else ()

    def check_period(self, period: PeriodReplay) -> None:
        if period.context.topology.is_ac:
            self.ac(period.context).check(period)
            return
        feeder = period.context.topology.feeder
        band, voltages = Band.planned(feeder, self.options), magnitudes(feeder, period.node_flows)
        details = period.plan.memory.get(self.name) or self._blank_details(feeder)
        period.plan.memory[self.name] = details
        for node, seen, low, high in zip(details.nodes, voltages, band.low, band.high, strict=True):
            place = on_phase(f"at bus {node.bus}", node.phase)
            period.at_most(f"min_voltage {place}", low, seen, typical=1.0)
            period.at_most(f"max_voltage {place}", seen, high, typical=1.0)
            if seen.min() < node.lowest:
                node.lowest, node.lowest_at = seen.min(), period.when(seen.argmin())
            if seen.max() > node.highest:
                node.highest, node.highest_at = seen.max(), period.when(seen.argmax())
            node.binding = bool(min(node.lowest - low, high - node.highest) < _BINDING)

    def check_totals(self, plan: PlanReplay) -> None:
        details = plan.memory[self.name]
        if plan.context.topology.is_ac:
            details = self._blank_details(plan.context.topology.feeder)
            plan.memory[self.name].write(plan, details)
        plan.result.details[self.name].Pack(details)

    def _rows(self, context: Context) -> list[Any]:
        """A worker is sent them, and so needs no power flow of its own."""
        is_known = self.name in context.lazy_rows
        return context.lazy_rows[self.name] if is_known else self.ac(context).rows()

    def _blank_details(self, feeder: Feeder) -> pb.LindistflowDetails:
        details, band = pb.LindistflowDetails(), Band.allowed(feeder, self.options)
        for (bus, phase), low, high in zip(feeder.nodes, band.low, band.high, strict=True):
            details.nodes.add(
                bus=bus, phase=phase, lowest=np.inf, min_voltage=low, max_voltage=high
            )
        for span in feeder.spans.values():
            for far, near in zip(span.far.tolist(), itertools.cycle(span.near.tolist())):
                details.nodes[far].fed_from = span.near_bus
                details.nodes[far].depth = details.nodes[near].depth + 1
        return details


def _needed(slopes: Array, room: Array, least: Array, most: Array) -> Mask:
    """Return, by node and step, the rows of slopes × controls ≤ room that no others imply.

    A row goes if the controls cannot reach it, or if a parallel one is tighter: the nodes of a
    lateral with no control on it all move together.
    """
    endless = 1e30
    reach = np.maximum(slopes, 0.0) @ np.minimum(most, endless)
    reach += np.minimum(slopes, 0.0) @ np.maximum(least, -endless)
    sizes = np.abs(slopes).max(axis=1, initial=0.0)
    parallel = defaultdict(list)
    for node in np.flatnonzero(sizes):
        parallel[(np.round(slopes[node] / sizes[node], 10) + 0.0).tobytes()].append(node)
    tightest = np.zeros(room.shape, bool)
    tightest[sizes == 0] = True
    for nodes in map(np.array, parallel.values()):
        chosen = nodes[(room[nodes] / sizes[nodes, None]).argmin(axis=0)]
        tightest[chosen, np.arange(room.shape[1])] = True
    return tightest & (reach > room + 1e-12)
