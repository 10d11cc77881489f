"""The thousands of fixed loads on a large feeder, worked out together and not one by one."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from gridwright.algebra.expression import Array
from gridwright.algebra.program import Label
from gridwright.system.network.feeder import bus_of
from gridwright.system.network.phases import Phasors
from gridwright.system.network.ratings import options_of
from gridwright.system.scope import PeriodScope, SiteScope, reactive_share
from gridwright.v1.network_pb2 import Branch
from gridwright.v1.study_pb2 import Site

if TYPE_CHECKING:
    from gridwright.system.context import Context

LARGE_FEEDER = 300
"""Sites and branches. Beyond this, background loads and most branches have no traces."""
LUMPED = "(fixed loads)"
"""The site under which the traces give those loads together."""
_MOST_TRACED_PROJECTS = 20
_KEYS_OF_A_FIXED_LOAD = frozenset(
    [
        *("name", "load", "load_growth", "power_factor", "leading", "bus", "phases", "delta"),
        *("kw_voltage_exponent", "kvar_voltage_exponent", "rated_voltage", "voltage_window"),
    ]
)


class Background:
    """Sets apart the sites with something to decide or to bill. On a small study that is all."""

    def __init__(self, context: Context) -> None:
        self._context, study = context, context.study
        self._is_lumped = np.zeros(len(study.sites), bool)
        parts = len(study.sites) + len(study.network.branches)
        self.is_large = (
            context.topology.is_ac and context.topology.is_phased and parts > LARGE_FEEDER
        )
        self.is_large &= not any(f.needs_every_site for f in context.formulations)
        self._lowest = {name: values.min() for name, values in context.series.values.items()}
        if self.is_large:
            self._is_lumped[:] = list(map(self.is_fixed, study.sites))
        self.sites_apart: list[Site] = [study.sites[n] for n in np.flatnonzero(~self._is_lumped)]

    def is_fixed(self, site: Site) -> bool:
        """Whether a site has only a load. One that can be negative may be curtailed, so is not."""
        load = site.load
        is_plain = all(field.name in _KEYS_OF_A_FIXED_LOAD for field, _ in site.ListFields())
        return is_plain and min(load.constant, load.scale, *map(self._lowest.get, load.series)) >= 0  # type: ignore[type-var,operator]

    @property
    def traced_branches(self) -> list[Branch]:
        """Those whose flows are in the result: on a large feeder, its head and its largest projects."""
        network = self._context.study.network
        return self._few_branches if self.is_large else list(network.branches)

    def forget_branches(self) -> None:
        """Choose the traced branches afresh, since projects have been added."""
        self.__dict__.pop("_few_branches", None)

    @cached_property
    def _few_branches(self) -> list[Branch]:
        network = self._context.study.network
        projects = [b for b in network.branches if options_of(b) and not b.open]
        projects.sort(key=lambda branch: -max(option.cost for option in options_of(branch)))
        names = {branch.name for branch in projects[:_MOST_TRACED_PROJECTS]}
        keys = ("rating_kw", "emergency_rating_kw", "emergency_rating_kva", "expansion_cost_per_kw")
        return [
            branch
            for branch in network.branches
            if branch.name in names
            or network.source_bus in (branch.from_bus, branch.to_bus)
            or any(map(branch.HasField, keys))  # type: ignore[arg-type]
        ]

    def stand_ins(self) -> list[tuple[Site, float]]:
        """Return each site that is apart and one of each kind of the rest, with its multiple."""
        found = [(site, 1.0) for site in self.sites_apart]
        if self.is_large:
            multiples = (self._is_lumped @ self._kinds[1]).real
            found += [(s, x) for s, x in zip(self._kinds[0], multiples.tolist(), strict=True) if x]
        return found

    def loads(self, scope: PeriodScope) -> Phasors:
        """Return every site's load as kW + j kvar, by site and step."""
        return self._kinds[1] @ self._shapes(scope)

    def total_kw(self, scope: PeriodScope) -> Array:
        """Return what the lumped sites draw together in each step."""
        if not self.is_large:
            return np.zeros(len(scope.steps))
        return (self._is_lumped @ self._kinds[1]).real @ self._shapes(scope)

    def node_flows(self, scope: PeriodScope) -> Phasors | float:
        """Return the lossless power that the lumped sites draw to each node, by step."""
        return self._flows_by_kind @ self._shapes(scope) if self.is_large else 0.0

    @cached_property
    def _flows_by_kind(self) -> Phasors:
        feeder, sizes = self._context.topology.feeder, self._kinds[1]
        demand = np.zeros((len(feeder.nodes), sizes.shape[1]), complex)
        for number in np.flatnonzero(self._is_lumped).tolist():
            site = self._context.study.sites[number]
            nodes, portions = feeder.connect(bus_of(site), site.phases, site.delta)
            demand[nodes, sizes.indices[number]] += portions * sizes.data[number]
        return feeder.flows(demand)

    def _shapes(self, scope: PeriodScope) -> Array:
        rows = []
        for spec in self._kinds[0]:
            site = SiteScope(
                self._context, scope.period, Label(site=spec.name), [], scope.contingency
            )
            site.open_site(spec)
            rows.append(site.load)
        return np.array(rows)

    @cached_property
    def _kinds(self) -> tuple[list[Site], sparse.csr_array]:
        """A site of each kind, and each site's multiple of its kind. Those of a kind move together."""
        study = self._context.study
        # A factor that names a site moves it apart from its kind.
        uncertainty = study.uncertainty.SerializeToString()
        examples: list[Site] = []
        numbers: dict[object, int] = defaultdict(lambda: len(examples))
        kinds, sizes = [], []
        for site, is_lumped in zip(study.sites, self._is_lumped, strict=True):
            load, size, key = site.load, 1.0, (site.name,)
            is_scaled = is_lumped and not (load.constant and load.series)
            if is_scaled := is_scaled and site.name.encode() not in uncertainty:
                size = (
                    (load.scale if load.HasField("scale") else 1.0)
                    if load.series
                    else load.constant
                )
                key = (site.load_growth, *load.series)  # type: ignore[assignment]
            if (kind := numbers[key]) == len(examples):
                examples.append(Site())
                examples[-1].CopyFrom(site)
                if is_scaled:
                    examples[-1].load.constant, examples[-1].load.scale = (
                        float(not load.series),
                        1.0,
                    )
            kinds.append(kind)
            sizes.append(size * complex(1.0, reactive_share(site)))
        return examples, sparse.csr_array((sizes, kinds, np.arange(len(kinds) + 1)))
