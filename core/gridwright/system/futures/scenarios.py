"""The scenarios of a study: every combination of its factors' outcomes."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridwright.algebra.expression import Array, Indices
from gridwright.errors import Issue, unknown
from gridwright.v1 import scenario_pb2 as pb
from gridwright.v1.study_pb2 import Study

MOST_SCENARIOS = 200_000

_NEVER = 10**6


class Driver(NamedTuple):
    """An uncertain quantity of one technology, tariff or site."""

    quantity: str
    """`capital_cost`, `fuel_price`, `import_price`, `export_price` or `load`."""
    of: str


@dataclass(frozen=True, eq=False)
class _Step:
    """One outcome of one factor."""

    name: str
    known_from: int
    factor: pb.Factor
    outcome: pb.Outcome


_Branch = tuple[_Step, ...]
"""An outcome of a top-level factor, with an outcome of each factor that follows from it."""


class Scenarios:
    """Probabilities, paths, and what is known when. Arrays run over scenarios."""

    def __init__(self, study: Study) -> None:
        self._years = study.horizon.years
        self._targets = _targets(study)
        self._branches = [_branches(factor) for factor in study.uncertainty.factors]
        shape = [len(branches) for branches in self._branches]
        self.count = math.prod(shape)
        strides = [math.prod(shape[position + 1 :]) for position in range(len(shape))]
        self._choice = [np.arange(self.count) // s % n for s, n in zip(strides, shape, strict=True)]
        self.probability: Array = np.ones(self.count)
        for branches, choice in zip(self._branches, self._choice, strict=True):
            chances = np.array([math.prod(s.outcome.probability for s in b) for b in branches])
            self.probability *= (chances / chances.sum())[choice]
        self._by_driver: dict[Driver, Array | None] = {}
        self._by_paths: dict[bytes, Array] = {}

    def name(self, scenario: int, year: int = _NEVER) -> str:
        """Return a scenario's outcomes, or those known by `year`."""
        return ", ".join(step.name for step in self._steps(scenario) if step.known_from <= year)

    def alone(self, scenario: int) -> list[pb.Factor]:
        """Return factors that make one scenario certain."""
        steps = iter(self._steps(scenario))

        def take() -> pb.Factor:
            step = next(steps)
            given = {f.name: v for f, v in step.outcome.ListFields() if f.name != "then"}
            given |= {"probability": 1.0, "name": step.name[len(step.factor.name) + 1 :]}
            outcome = pb.Outcome(**given, then=[take() for _ in step.outcome.then])
            factor = step.factor
            return pb.Factor(
                name=factor.name, quantity=factor.quantity, of=factor.of, outcomes=[outcome]
            )

        return [take() for _ in self._branches]

    def drivers(self) -> list[Driver]:
        """Return the drivers that some factor moves."""
        every = (Driver(quantity, of) for quantity, names in self._targets.items() for of in names)
        return [driver for driver in every if self.multipliers(driver) is not None]

    def swaps(self, scenario: int, year: int) -> dict[str, str]:
        """Return the series that a scenario replaces in `year`."""
        return _swaps(self._steps(scenario), year)

    def multipliers(self, driver: Driver) -> Array | None:
        """Return a driver's value by scenario and year, to one year past the horizon; or None."""
        if driver not in self._by_driver:
            tables = [np.array([self._path(b, driver) for b in bs]) for bs in self._branches]
            key = b"".join(table.tobytes() for table in tables)
            moving = [(t, c) for t, c in zip(tables, self._choice, strict=True) if (t != 1).any()]
            if moving and key not in self._by_paths:
                self._by_paths[key] = np.asarray(math.prod(table[c] for table, c in moving))
            self._by_driver[driver] = self._by_paths[key] if moving else None
        return self._by_driver[driver]

    def values(self, quantity: str, years: Indices) -> list[Array]:
        """Return, as columns, each distinct value that a quantity takes in these years."""
        found = (self.multipliers(Driver(quantity, name)) for name in self._targets[quantity])
        distinct = {id(table): table for table in found if table is not None}
        return [table[:, year - 1] for table in distinct.values() for year in years]

    def knowledge(self, year: int) -> list[Indices]:
        """Return columns that are equal for scenarios that cannot be told apart in `year`."""
        return self._classes(
            [
                [tuple(s.name for s in b if s.known_from <= year) for b in bs]
                for bs in self._branches
            ]
        )

    def series_in_use(self, year: int) -> list[Indices]:
        """Return columns that are equal for scenarios that use the same series in `year`."""
        return self._classes(
            [[tuple(sorted(_swaps(b, year).items())) for b in bs] for bs in self._branches]
        )

    def _classes(self, keys_by_factor: Sequence[Sequence[object]]) -> list[Indices]:
        columns = []
        for keys, choice in zip(keys_by_factor, self._choice, strict=True):
            numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
            columns.append(np.array([numbers[key] for key in keys])[choice])
        return columns

    def _steps(self, scenario: int) -> list[_Step]:
        pairs = zip(self._branches, self._choice, strict=True)
        return [step for branches, choice in pairs for step in branches[choice[scenario]]]

    def _path(self, branch: _Branch, driver: Driver) -> Array:
        years = np.arange(1, self._years + 2)
        path = np.ones(len(years))
        for step in branch:
            for target, shape in _effects(step.factor, step.outcome):
                named = not target.of or driver.of in target.of
                if named and _quantity(target.quantity) == driver.quantity:
                    path *= (1 + shape.growth) ** (years - 1)
                    path *= np.where(years >= shape.from_year, shape.multiplier, 1.0)
                    if shape.path:
                        path *= np.array(shape.path)[np.minimum(years, len(shape.path)) - 1]
        return path


def _effects(
    factor: pb.Factor, outcome: pb.Outcome
) -> list[tuple[pb.Factor | pb.Effect, pb.Outcome | pb.Effect]]:
    return [(factor, outcome), *((effect, effect) for effect in outcome.also)]


def _swaps(steps: Sequence[_Step], year: int) -> dict[str, str]:
    active = (step.outcome for step in steps if step.outcome.from_year <= year)
    swaps = {old: new for outcome in active for old, new in outcome.series.items()}
    return {old: new for old, new in swaps.items() if old != new}


def _quantity(number: pb.Quantity.ValueType) -> str:
    known = number in pb.Quantity.values()
    return pb.Quantity.Name(number).removeprefix("QUANTITY_").lower() if known else ""


def _targets(study: Study) -> dict[str, list[str]]:
    technologies = sorted({t.name for site in study.sites for t in site.technologies})
    return {
        "capital_cost": technologies,
        "fuel_price": technologies,
        "import_price": sorted(study.tariffs),
        "export_price": sorted(study.tariffs),
        "load": [site.name for site in study.sites],
    }


def _known_from(factor: pb.Factor) -> int:
    return factor.known_from_year if factor.HasField("known_from_year") else _NEVER


def _branches(factor: pb.Factor) -> list[_Branch]:
    branches: list[_Branch] = []
    for number, outcome in enumerate(factor.outcomes, start=1):
        step = _Step(
            f"{factor.name}={outcome.name or number}", _known_from(factor), factor, outcome
        )
        for later in itertools.product(*map(_branches, outcome.then)):
            branches.append((step, *itertools.chain.from_iterable(later)))
    return branches


def _count(factors: Sequence[pb.Factor]) -> int:
    return math.prod(sum(_count(outcome.then) for outcome in f.outcomes) for f in factors)


def uncertainty_issues(study: Study) -> Iterator[Issue]:
    """Yield what is wrong with the study's factors, without listing their combinations."""
    factors = study.uncertainty.factors
    if (count := _count(factors)) > MOST_SCENARIOS:
        shown = f"{count:,}" if count < 10**15 else "over 10^15"
        found = f"the factors combine into {shown} scenarios, past the limit of {MOST_SCENARIOS:,}"
        yield Issue("uncertainty.factors", f"{found}; drop or merge outcomes")
    yield from _factor_issues(study, factors, "uncertainty.factors", 1)


def _factor_issues(
    study: Study, factors: Sequence[pb.Factor], path: str, earliest: int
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
        if _known_from(factor) < earliest:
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
            for (target, shape), paths in zip(_effects(factor, outcome), places, strict=True):
                yield from _effect_issues(study, target, shape, *paths)
            yield from _factor_issues(study, outcome.then, f"{place}.then", _known_from(factor))


def descendants(factors: Iterable[pb.Factor]) -> Iterator[pb.Factor]:
    """Yield factors and all those that follow from them."""
    for factor in factors:
        yield factor
        for outcome in factor.outcomes:
            yield from descendants(outcome.then)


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
    target: pb.Factor | pb.Effect,
    shape: pb.Outcome | pb.Effect,
    target_path: str,
    shape_path: str,
) -> Iterator[Issue]:
    known = _targets(study).get(_quantity(target.quantity)) if target.quantity else None
    if known is None:
        if target.of or shape.growth or shape.multiplier != 1 or shape.path:
            yield Issue(f"{target_path}.quantity", "say which quantity the outcomes multiply")
        return
    for name in target.of:
        if name not in known:
            yield Issue(f"{target_path}.of", unknown("name", name, known))
    years = study.horizon.years
    if shape.path and len(shape.path) not in (years, years + 1):
        found = f"it has {len(shape.path)} values"
        yield Issue(f"{shape_path}.path", f"{found}; give one for each of the {years} years")
    if years * math.log1p(max(shape.growth, 0.0)) > math.log(1e9):
        yield Issue(f"{shape_path}.growth", "it grows past a billionfold; write 3% as 0.03")
