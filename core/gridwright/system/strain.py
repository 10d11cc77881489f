"""Finds the steps that are hardest in each stage, so that chosen days can include them."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.algebra.program import Label
from gridwright.study.day_choice import Strain
from gridwright.system.futures.tree import Period, Stage
from gridwright.system.scope import SiteScope
from gridwright.system.unit_scope import UnitScope

if TYPE_CHECKING:
    from gridwright.system.context import Context

_MOST_SITE_YEARS = 3_000
"""Over all stages. Futures with less load than these are left to the replay of the plan."""


def strain_of(context: Context) -> Strain:
    """Return each stage's highest load over its futures, before and after what the sun gives.

    The context still has every step.
    """
    # A margin for caution moves no peak, and a formulation may keep what it is asked to adjust.
    plain = copy.copy(context)
    plain.formulations = []
    totals, loads, highest = list[Array](), list[Array](), dict[object, tuple[float, int]]()
    for stage in context.stages:
        futures = []
        for period in _distinct_periods(context, stage):
            gross, standing, offered = np.zeros((3, len(context.steps)))
            for spec, multiple in context.background.stand_ins():
                site = SiteScope(plain, period, Label(site=spec.name), [])
                site.open_site(spec)
                gross += site.load * multiple
                for key, values in _stresses(site):
                    if np.ptp(values) > 0 and values.max() > highest.get(key, (-np.inf,))[0]:
                        highest[key] = values.max(), int(values.argmax())
                for existing, further, per_kw in _unmanaged(site):
                    standing += existing * per_kw
                    offered += min(further, context.typical_kw()) * per_kw
            # What will be built is not known yet. More than the load would tell no days apart.
            offered *= min(1.0, max(gross.max(), 0.0) / (offered.max() or 1.0))
            futures.append((gross, gross - standing, gross - standing - offered))
        worst = np.max(futures, axis=0)
        totals += list(worst)
        loads += [np.mean(futures, axis=0)[0]] * (stage.index in (0, len(context.stages) - 1))
    return Strain(totals, {step for _, step in highest.values()}, loads)


def _distinct_periods(context: Context, stage: Stage) -> Iterator[Period]:
    """Yield a period for each set of loads and series in a stage, those with the most load first."""
    scenarios, year = context.scenarios, stage.last_year
    scales = np.array([np.ones(scenarios.count), *scenarios.data_in(year)])
    data = np.vstack([scales, *scenarios.series_in_use(year)])
    examples = np.sort(np.unique(data, axis=1, return_index=True)[1])
    examples = examples[np.argsort(-scales[:, examples].sum(axis=0), kind="stable")]
    most = max(_MOST_SITE_YEARS // (len(context.study.sites) * len(context.stages)), 1)
    for scenario in examples[:most].tolist():
        position = int(stage.periods.of_scenario[scenario])
        node, swaps = int(stage.nodes.of_scenario[scenario]), scenarios.swaps(scenario, year)
        number = stage.periods.first + position
        yield Period(number, stage, position, node, np.array([scenario]), 1.0, swaps)


def _stresses(site: SiteScope) -> Iterator[tuple[object, Array]]:
    """Yield the series that a site must cope with, signed so that higher is harder."""
    yield site.label, site.load
    yield from (((site.label, carrier), kw) for carrier, kw in site.demands.items())
    for asset in site.context.assets_at[site.spec.name]:
        for number, stress in enumerate(asset.technology.stresses()):
            if stress.sets_size:
                values = site.signal(stress.signal)
                yield (asset.label, number), values if stress.when_high else -values


def _unmanaged(site: SiteScope) -> Iterator[tuple[float, float, Array]]:
    """Yield the kW that exist, the kW that may be added, and the output of each, as of solar."""
    for asset in site.context.assets_at[site.spec.name]:
        unit = UnitScope(site.context, site.period, asset.label, [])
        unit.open_unit(asset, site)
        if (per_kw := asset.technology.unmanaged_output(unit, 0)) is not None:
            size = asset.sizes["kw"]
            yield size.existing, max(size.maximum - size.existing, 0.0), per_kw
