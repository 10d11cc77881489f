"""Turns a study's catalogue into `options` on its branches."""

from __future__ import annotations

import hashlib

import numpy as np

from gridwright.api import Label, PeriodScope, StudyError, options_of, with_defaults
from gridwright.v1.network_pb2 import Branch, Network, UpgradeOption
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.catalogue.cure import Cure, HardSteps
from gridwright_plugins.catalogue.items import COMPENSATE, REBUILD, REGULATE, Item, Items
from gridwright_plugins.formulations.lindistflow.ac import AcLimits
from gridwright_plugins.formulations.lindistflow.limits import HIGH, LOW, RATING, FeederLimits
from gridwright_plugins.powerflow.case import hours_of

_STEPS_OF_A_KIND, _MOST_STEPS = 6, 48
_NEAR = {LOW: -0.002, HIGH: -0.002, RATING: -0.02}
_MOST_NODES_WITH_RIVALS, _DEAREST_RIVAL = 1000, 4.0
_MOST_NAMED = 4
_last: dict[bytes, tuple[list[list[UpgradeOption]], list[str]]] = {}
"""The latest options and notes, by all that they follow from. Reading a study checks it too."""


def propose_projects(ac: AcLimits) -> None:
    """Give the context's study the projects that cure it with nothing else built, and their rivals."""
    context, network, steps = ac.context, ac.context.study.network, _hard_steps(ac)
    limits, digest = ac.limits, hashlib.sha256(network.SerializeToString(deterministic=True))
    for part in (steps.powers, steps.hours, limits.planned.low, limits.planned.high, limits.usable):
        digest.update(part.tobytes())
    digest.update(repr((ac.case.ports.connections, limits.holds_ratings)).encode())
    if (known := _last.get(digest.digest())) is None:
        _add_options(network, limits, steps)
        _last.clear()
        _last[digest.digest()] = [list(b.options) for b in network.branches], list(network.notes)
    else:
        for branch, options in zip(network.branches, known[0], strict=True):
            branch.options.extend(() if branch.options else options)
        network.notes[:] = known[1]
    network.ClearField("catalogue")
    network.power_flow = Network.POWER_FLOW_AC
    original = Study()
    original.CopyFrom(context.original)
    original.network.CopyFrom(network)
    context.original = original


def _add_options(network: Network, limits: FeederLimits, steps: HardSteps) -> None:
    catalogue = network.catalogue
    listed = [
        *catalogue.conductors,
        *catalogue.transformers,
        *catalogue.regulators,
        *catalogue.capacitors,
    ]
    names = [item.name for item in listed]  # type: ignore[attr-defined]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise StudyError.at("network.catalogue", f"{twice!r} is used twice; rename one")
    # A branch that has projects of its own keeps just those.
    barred = {
        b.name for b in network.branches if options_of(b) or b.HasField("expansion_cost_per_kw")
    }
    items = Items(catalogue, limits.case.grid.kv)
    cures = [best := Cure(limits, items, steps, (REBUILD, REGULATE, COMPENSATE), barred)]
    if len(limits.places) <= _MOST_NODES_WITH_RIVALS:
        rivals = (
            Cure(limits, items, steps, [kind], barred) for kind in (REBUILD, REGULATE, COMPENSATE)
        )
        cures += [
            c
            for c in rivals
            if not any(c.uncured())
            and (c.cost <= _DEAREST_RIVAL * best.cost or any(best.uncured()))
        ]
    for cure in cures:
        for name, kinds in cure.picks.items():
            _offer(limits.case.grid.feeder.spans[name].branch, list(kinds.values()))
    if left := min((list(dict.fromkeys(cure.uncured())) for cure in cures), key=len):
        more = f" and {len(left) - _MOST_NAMED:,} more" if len(left) > _MOST_NAMED else ""
        network.notes.append(
            f"Nothing was found in the catalogue that cures {', '.join(left[:_MOST_NAMED])}{more}, so "
            "wires alone may not do. Add larger items, regulators, `resetting_cost` or "
            "`default_length_km`."
        )


def _offer(branch: Branch, items: list[Item]) -> None:
    """Add a branch's projects as a chain, in which each may follow the one before."""
    after = ""
    for item in sorted(items, key=lambda item: item.kind != REBUILD):
        option = UpgradeOption()
        option.CopyFrom(item.option)
        option.name, option.after = f"{option.name} after {after}" if after else option.name, after
        if all(each.name != option.name for each in branch.options):
            branch.options.append(with_defaults(option))
        after = option.name


def _hard_steps(ac: AcLimits) -> HardSteps:
    """Return the steps in which most limits are at their worst, with the lightest and the heaviest."""
    periods, readings = ac.context.periods, []
    worst: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {kind: [] for kind in _NEAR}
    for period in periods:
        scope = PeriodScope(ac.context, period, Label(), [])
        reading = ac.before(scope)
        for kind, found in worst.items():
            excess = reading.excess(kind)
            found.append((excess.max(axis=1), excess.argmax(axis=1)))
        readings.append((scope, reading.state.powers.real.sum(axis=0), reading.ratings))
    count, drawn = len(ac.context.steps), np.concatenate([total for _, total, _ in readings])
    chosen = [int(drawn.argmax()), int(drawn.argmin())]
    by_kind = []
    for kind, found in worst.items():
        peaks, steps = (np.array(part) for part in zip(*found, strict=True))
        at = peaks.argmax(axis=0)
        places = (at * count + steps[at, np.arange(len(at))])[peaks.max(axis=0) > _NEAR[kind]]
        distinct, counts = np.unique(places, return_counts=True)
        by_kind.append(distinct[np.argsort(-counts, kind="stable")].tolist())
    chosen += [place for places in by_kind for place in places[:_STEPS_OF_A_KIND]]
    chosen = list(dict.fromkeys([*chosen, *by_kind[2], *by_kind[0]]))[:_MOST_STEPS]
    parts = []
    for number in sorted({place // count for place in chosen}):
        (scope, _, ratings), at_steps = (
            readings[number],
            [p % count for p in chosen if p // count == number],
        )
        ratings = np.broadcast_to(ratings, (len(ratings), count))
        parts.append(
            (ac.case.powers(scope)[:, at_steps], hours_of(scope)[at_steps], ratings[:, at_steps])
        )
    return HardSteps(*(np.hstack(each) for each in zip(*parts, strict=True)))
