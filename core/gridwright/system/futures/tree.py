"""Stages, and on each the tree nodes that invest and the periods that operate."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridwright.algebra.expression import Indices
from gridwright.errors import Issue, StudyError
from gridwright.study.years import year_name
from gridwright.system.futures.scenarios import Scenarios
from gridwright.v1.scenario_pb2 import Uncertainty
from gridwright.v1.study_pb2 import Study


@dataclass(frozen=True, eq=False)
class Partition:
    """Scenarios in groups: a stage's nodes, or its periods."""

    of_scenario: Indices
    """The position of each scenario's group."""
    examples: Indices
    """One scenario of each group."""
    first: int
    """The number of the first group, counting through all stages."""

    def __len__(self) -> int:
        return len(self.examples)

    def within(self, coarser: Partition) -> Indices:
        """Return, for each group, the position of the coarser group that holds it."""
        return coarser.of_scenario[self.examples]

    @cached_property
    def members(self) -> list[Indices]:
        """The scenarios of each group."""
        ends = np.bincount(self.of_scenario).cumsum()[:-1]
        return np.split(np.argsort(self.of_scenario, kind="stable"), ends)


@dataclass(frozen=True, eq=False)
class Stage:
    """Years with one investment decision and one modelled operating year."""

    index: int
    first_year: int
    last_year: int
    nodes: Partition
    periods: Partition

    @cached_property
    def years(self) -> Indices:
        return np.arange(self.first_year, self.last_year + 1)


@dataclass(frozen=True, eq=False)
class Period:
    """One operating problem, shared by scenarios that face the same capacities and data."""

    number: int
    stage: Stage
    position: int
    """Among the stage's periods."""
    node: int
    """Its position among the stage's nodes."""
    scenarios: Indices
    probability: float
    swaps: Mapping[str, str]


def stage_starts(study: Study) -> list[int]:
    """Return the first year of each stage."""
    years = range(1, min(study.horizon.years, 100) + 1)
    regular = years[:: max(study.horizon.stage_years, 1)]
    return [year for year in years if year in regular or year in study.horizon.split_years]


def stage_issues(study: Study) -> Iterator[Issue]:
    """Yield the years in which no stage could start."""
    for year in study.horizon.split_years:
        if year > study.horizon.years > 0:
            cause = f"{year_name(study.horizon, year)} is beyond the horizon"
            cause += f" of {study.horizon.years} years"
            yield Issue("horizon.split_years", f"{cause}; drop it")


def grow_tree(study: Study, scenarios: Scenarios, remembers: bool) -> list[Stage]:
    """Return the stages. With `remembers`, periods with different pasts stay apart."""
    stages: list[Stage] = []
    node_count = period_count = 0
    starts = [*stage_starts(study), study.horizon.years + 1]
    for index, first in enumerate(starts[:-1]):
        last = starts[index + 1] - 1
        nodes = _partition(scenarios.knowledge(first), scenarios.count, node_count)
        loads = scenarios.data_in(last)
        data: list[NDArray[Any]] = [nodes.of_scenario, *loads, *scenarios.series_in_use(last)]
        is_shared = study.uncertainty.dispatch == Uncertainty.DISPATCH_SHARED
        if not is_shared:
            data += scenarios.prices_in(np.arange(first, last + 1))
        if remembers and stages:
            data.append(stages[-1].periods.of_scenario)
        periods = _partition(data, scenarios.count, period_count)
        if is_shared and len(periods) > len(nodes):
            raise StudyError.at(
                "uncertainty.dispatch",
                f"scenarios of one tree node differ in load or series in year {last}, so they "
                "cannot share a dispatch; use `adaptive`, or give that factor a known_from_year",
            )
        stages.append(Stage(index, first, last, nodes, periods))
        node_count, period_count = node_count + len(nodes), period_count + len(periods)
    return stages


def list_periods(stages: Sequence[Stage], scenarios: Scenarios) -> list[Period]:
    """Return every stage's periods, in the order of their numbers."""
    return [
        Period(
            number=stage.periods.first + position,
            stage=stage,
            position=position,
            node=int(stage.nodes.of_scenario[members[0]]),
            scenarios=members,
            probability=float(scenarios.probability[members].sum()),
            swaps=scenarios.swaps(int(members[0]), stage.last_year),
        )
        for stage in stages
        for position, members in enumerate(stage.periods.members)
    ]


def _partition(columns: Sequence[NDArray[Any]], count: int, first: int) -> Partition:
    groups = np.zeros(count, np.int64)
    for column in columns:
        # Rounding merges products that differ only by the order of their factors.
        values, codes = np.unique(np.round(column, 12), return_inverse=True)
        groups = np.unique(groups * len(values) + codes, return_inverse=True)[1]
    return Partition(groups, np.unique(groups, return_index=True)[1], first)
