"""Growth and candidate sites that a study gives by rule."""

from __future__ import annotations

import fnmatch
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from gridwright.errors import StudyError, unknown
from gridwright.study.rules import broken_rules
from gridwright.system.network.feeder import Feeder, bus_of
from gridwright.system.network.topology import network_issues
from gridwright.v1.feeder_pb2 import CandidateRule, GrowthRule
from gridwright.v1.study_pb2 import Site, Study

_PRIMARY_KV = 1.0
_OF_A_MODEL = ("profile", "solar_profile", "cure_existing_violations")


def with_feeder_rules(given: Study) -> Study:
    """Return the study with its `feeder` rules written out as sites and their keys."""
    rules = given.feeder
    if not given.HasField("feeder"):
        return given
    if issues := [*broken_rules(rules, "feeder", given.series)] or [*network_issues(given)]:
        raise StudyError(issues)
    if key := next((key for key in _OF_A_MODEL if getattr(rules, key)), None):
        raise StudyError.at(f"feeder.{key}", "it applies to a model that `opendss` names; drop it")
    study, feeder = Study(), Feeder(given)
    study.CopyFrom(given)
    study.ClearField("feeder")
    for number, growth in enumerate(rules.growth):
        for site in _growing(study, feeder, growth, f"feeder.growth[{number}]"):
            site.load_growth = growth.rate
    for number, rule in enumerate(rules.candidates):
        for bus in _candidate_buses(given, feeder, rule, f"feeder.candidates[{number}]"):
            name = f"{rule.name or 'candidate'}_{bus}"
            study.sites.add(name=name, bus=bus, tariff=rule.tariff, technologies=rule.technologies)
    return study


def _growing(study: Study, feeder: Feeder, rule: GrowthRule, path: str) -> list[Site]:
    buses = _beyond(feeder, rule.beyond, path)
    names = set(_matching([site.name for site in study.sites], rule.sites, "site", f"{path}.sites"))
    found = [
        site
        for site in study.sites
        if site.name in names
        and bus_of(site) in buses
        # Generation that is given as negative load grows only if a rule names it.
        and (rule.sites or min(site.load.constant, site.load.scale) >= 0)
    ]
    if not found:
        raise StudyError.at(path, "no site matches it; widen the rule, or remove it")
    return found


def _candidate_buses(study: Study, feeder: Feeder, rule: CandidateRule, path: str) -> list[str]:
    within, source = _beyond(feeder, rule.beyond, path), feeder.network.source_bus
    matching = set(_matching(list(feeder.phases_at), rule.buses, "bus", f"{path}.buses"))
    buses = [bus for bus in feeder.phases_at if bus in within and bus in matching]
    if not rule.buses:
        whole = max(len(feeder.phases_at[bus]) for bus in buses)
        buses = [b for b in buses if b != source and len(feeder.phases_at[b]) == whole]
        buses = [bus for bus in buses if feeder.kv[bus] > _PRIMARY_KV] or buses
    if len(buses) < max(rule.count, 1):
        cause = f"{len(buses):,} buses match it"
        raise StudyError.at(path, f"{cause}; name more in `buses`, or lower `count`")
    return _spread(study, feeder, buses, rule.count) if rule.count else buses


def _spread(study: Study, feeder: Feeder, buses: list[str], count: int) -> list[str]:
    """Line the buses up as a walk of the feeder meets them, and pick at equal steps of load."""
    sizes: dict[str, float] = defaultdict(float)
    for site in study.sites:
        sizes[bus_of(site)] += _size(study, site)
    children, parents, eligible = defaultdict(list), dict[str, str](), set(buses)
    for span in feeder.spans.values():
        if parents.setdefault(span.far_bus, span.near_bus) == span.near_bus:
            children[span.near_bus].append(span.far_bus)
    walk, waiting, seen = [], [feeder.network.source_bus], set()
    while waiting:
        if (bus := waiting.pop()) not in seen:
            seen.add(bus)
            walk.append(bus)
            waiting += children[bus]
    for bus in reversed(walk[1:]):
        if bus not in eligible:
            sizes[parents[bus]] += sizes[bus]
    walk = [bus for bus in walk if bus in eligible]
    # No bus outweighs one step, so that a lump such as the neighbouring feeders gets one site.
    weights = np.array([sizes[bus] for bus in walk])
    weights += 1e-6 * (weights.sum() or 1.0)
    for _ in range(50):
        weights = np.minimum(weights, weights.sum() / count)
    reached = weights.cumsum() / weights.sum()
    picked = dict.fromkeys(np.searchsorted(reached, (np.arange(count) + 0.5) / count).tolist())
    chosen = dict.fromkeys(itertools.chain(picked, np.argsort(-weights, kind="stable").tolist()))
    return [walk[position] for position in sorted(list(chosen)[:count])]


def _size(study: Study, site: Site) -> float:
    """Return about a site's kW. A series is taken at its first value, which is quick to find."""
    load = site.load
    series = (study.series[name] for name in load.series if name in study.series)
    first = sum(each.values[0] * (each.scale or 1.0) for each in series if each.values)
    size = load.constant + first * (load.scale if load.HasField("scale") else 1.0)
    return max(size, 0.0) if math.isfinite(size) else 0.0


def _beyond(feeder: Feeder, bus: str, path: str) -> set[str]:
    if bus and bus not in feeder.phases_at:
        raise StudyError.at(f"{path}.beyond", unknown("bus", bus, feeder.phases_at))
    found = {bus or feeder.network.source_bus}
    for span in feeder.spans.values():
        if span.near_bus in found:
            found.add(span.far_bus)
    return found


def _matching(names: list[str], patterns: Sequence[str], kind: str, path: str) -> Iterable[str]:
    if not patterns:
        yield from names
    for pattern in patterns:
        # OpenDSS names ignore case, and may hold brackets.
        wanted = re.compile(fnmatch.translate(pattern.replace("[", "[[]")), re.IGNORECASE)
        if not (found := list(filter(wanted.match, names))):
            raise StudyError.at(path, unknown(kind, pattern, names))
        yield from found
