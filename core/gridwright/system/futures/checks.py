"""What can be wrong with a study's factors."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from gridwright.errors import Issue, unknown
from gridwright.system.futures.scenarios import (
    Uncertain,
    descendants,
    effects_of,
    known_from,
    quantity_of,
    targets_of,
)
from gridwright.v1 import scenario_pb2 as pb
from gridwright.v1.study_pb2 import Study

MOST_SCENARIOS = 200_000


def _count(factors: Sequence[pb.Factor]) -> int:
    return math.prod(sum(_count(outcome.then) for outcome in f.outcomes) for f in factors)


def uncertainty_issues(study: Study, declared: Sequence[Uncertain]) -> Iterator[Issue]:
    """Yield what is wrong with the study's factors, without listing their combinations."""
    factors = study.uncertainty.factors
    if (count := _count(factors)) > MOST_SCENARIOS:
        shown = f"{count:,}" if count < 10**15 else "over 10^15"
        found = f"the factors combine into {shown} scenarios, past the limit of {MOST_SCENARIOS:,}"
        yield Issue("uncertainty.factors", f"{found}; drop or merge outcomes")
    yield from _factor_issues(study, targets_of(study, declared), factors, "uncertainty.factors", 1)


def _factor_issues(
    study: Study,
    targets: Mapping[str, list[str]],
    factors: Sequence[pb.Factor],
    path: str,
    earliest: int,
) -> Iterator[Issue]:
    yield from _clashes(factors, path)
    for position, factor in enumerate(factors):
        here = f"{path}[{position}]"
        labels = Counter(outcome.name or str(n) for n, outcome in enumerate(factor.outcomes, 1))
        for label in (label for label, uses in labels.items() if uses > 1):
            yield Issue(f"{here}.outcomes", f"two outcomes are called {label!r}; rename one")
        total = sum(outcome.probability for outcome in factor.outcomes)
        if factor.outcomes and abs(total - 1) > 1e-6:
            yield Issue(f"{here}.outcomes", f"the probabilities sum to {total:.8g}; make it 1")
        if known_from(factor) < earliest:
            cause = "it would reveal the outcome that it follows before that is known"
            yield Issue(f"{here}.known_from_year", f"{cause}; make it no earlier than that one's")
        for number, outcome in enumerate(factor.outcomes):
            place = f"{here}.outcomes[{number}]"
            for name in sorted({*outcome.series, *outcome.series.values()}):
                if name not in study.series:
                    yield Issue(f"{place}.series", unknown("series", name, study.series))
            places = [
                (here, place),
                *((f"{place}.also[{n}]",) * 2 for n in range(len(outcome.also))),
            ]
            for (target, shape), paths in zip(effects_of(factor, outcome), places, strict=True):
                yield from _effect_issues(study, targets, target, shape, *paths)
            yield from _factor_issues(
                study, targets, outcome.then, f"{place}.then", known_from(factor)
            )


def _clashes(factors: Sequence[pb.Factor], path: str) -> Iterator[Issue]:
    """Yield the names, and the swapped series, that two factors of one scenario share."""
    named_by: dict[str, int] = {}
    swapped_by: dict[str, int] = {}
    for position, factor in enumerate(factors):
        here, family = f"{path}[{position}]", list(descendants([factor]))
        for member in family:
            repeats = member is not factor and member.name == factor.name
            if member.name and (named_by.setdefault(member.name, position) != position or repeats):
                yield Issue(f"{here}.name", f"{member.name!r} is used twice; rename one")
            for old in (old for outcome in member.outcomes for old in outcome.series):
                if swapped_by.setdefault(old, position) != position:
                    yield Issue(
                        f"{here}.outcomes", f"two factors swap {old!r}; merge them into one"
                    )


def _effect_issues(
    study: Study,
    targets: Mapping[str, list[str]],
    target: pb.Factor | pb.Effect,
    shape: pb.Outcome | pb.Effect,
    target_path: str,
    shape_path: str,
) -> Iterator[Issue]:
    known = targets.get(quantity_of(target))
    if target.quantity and target.plugin_quantity:
        yield Issue(f"{target_path}.plugin_quantity", "`quantity` is given too; keep one")
    if known is None:
        has_path = shape.growth or shape.multiplier != 1 or shape.path
        if target.plugin_quantity:
            yield Issue(
                f"{target_path}.quantity", unknown("value", target.plugin_quantity, targets)
            )
        elif target.of or has_path or isinstance(target, pb.Effect):
            yield Issue(f"{target_path}.quantity", "say which quantity the outcomes multiply")
        return
    for name in target.of:
        if name not in known:
            yield Issue(f"{target_path}.of", unknown("name", name, known))
    for site in study.sites if quantity_of(target) == "load" else ():
        if site.name in target.of and (both := [p.name for p in site.loads if p.name in target.of]):
            yield Issue(f"{target_path}.of", f"{site.name} includes its load {both[0]}; keep one")
    years = study.horizon.years
    if shape.path and len(shape.path) not in (years, years + 1):
        found = f"it has {len(shape.path)} values"
        yield Issue(f"{shape_path}.path", f"{found}; give one for each of the {years} years")
    if years * math.log1p(max(shape.growth, 0.0)) > math.log(1e9):
        yield Issue(f"{shape_path}.growth", "it grows past a billionfold; write 3% as 0.03")
