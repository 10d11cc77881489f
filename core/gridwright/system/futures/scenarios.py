"""The scenarios of a study: every combination of its factors' outcomes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridwright.algebra.expression import Array, Indices
from gridwright.v1 import scenario_pb2 as pb
from gridwright.v1.study_pb2 import Study

_NEVER = 10**6
_PRICES = ("fuel_price", "import_price", "export_price")


class Driver(NamedTuple):
    """An uncertain quantity of one technology, tariff or site."""

    quantity: str
    """`capital_cost`, `fuel_price`, `import_price`, `export_price`, `load`, or a plugin's own."""
    of: str


@dataclass(frozen=True)
class Uncertain:
    """A plugin's own quantity, which a study's factors may then name.

    Pass its driver to `pay`, or read its values with `growth`.
    """

    driver: Driver
    is_price: bool = True
    """A price counts at each year's value, and scenarios that differ in it may share a dispatch.
    Anything else is data: it counts at the value of the stage's last year, as load does."""


def effect_on(driver: Driver) -> pb.Effect:
    """Return an effect that multiplies one driver, with no path yet."""
    if (built_in := f"QUANTITY_{driver.quantity.upper()}") in pb.Quantity.DESCRIPTOR.values_by_name:
        return pb.Effect(quantity=pb.Quantity.Value(built_in), of=[driver.of])
    return pb.Effect(plugin_quantity=driver.quantity, of=[driver.of])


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

    def __init__(self, study: Study, declared: Sequence[Uncertain] = ()) -> None:
        self._years = study.horizon.years
        self._targets = targets_of(study, declared)
        self._parts = {Driver("load", name) for name in load_parts(study)}
        self._prices = sorted({*_PRICES, *(u.driver.quantity for u in declared if u.is_price)})
        self._data = sorted({"load", *(u.driver.quantity for u in declared if not u.is_price)})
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
                name=factor.name,
                quantity=factor.quantity,
                plugin_quantity=factor.plugin_quantity,
                of=factor.of,
                outcomes=[outcome],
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

    def data_in(self, year: int) -> list[Array]:
        """Return the `values` of the quantities that change what operation must do."""
        return [x for quantity in self._data for x in self.values(quantity, np.array([year]))]

    def prices_in(self, years: Indices) -> list[Array]:
        """Return the `values` of the quantities that change only what operation costs."""
        return [x for quantity in self._prices for x in self.values(quantity, years)]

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
            for target, shape in effects_of(step.factor, step.outcome):
                # A factor on every load reaches a part through its site.
                named = driver.of in target.of or not (target.of or driver in self._parts)
                if named and quantity_of(target) == driver.quantity:
                    path *= (1 + shape.growth) ** (years - 1)
                    path *= np.where(years >= shape.from_year, shape.multiplier, 1.0)
                    if shape.path:
                        path *= np.array(shape.path)[np.minimum(years, len(shape.path)) - 1]
        return path


def effects_of(
    factor: pb.Factor, outcome: pb.Outcome
) -> list[tuple[pb.Factor | pb.Effect, pb.Outcome | pb.Effect]]:
    return [(factor, outcome), *((effect, effect) for effect in outcome.also)]


def _swaps(steps: Sequence[_Step], year: int) -> dict[str, str]:
    active = (step.outcome for step in steps if step.outcome.from_year <= year)
    swaps = {old: new for outcome in active for old, new in outcome.series.items()}
    return {old: new for old, new in swaps.items() if old != new}


def quantity_of(target: pb.Factor | pb.Effect) -> str:
    if target.quantity and target.quantity in pb.Quantity.values():
        return pb.Quantity.Name(target.quantity).removeprefix("QUANTITY_").lower()
    return target.plugin_quantity


def targets_of(study: Study, declared: Sequence[Uncertain]) -> dict[str, list[str]]:
    """Return, for each quantity, the names that it can be of."""
    technologies = sorted({t.name for site in study.sites for t in site.technologies})
    targets = {
        "capital_cost": technologies,
        "fuel_price": technologies,
        "import_price": sorted(study.tariffs),
        "export_price": sorted(study.tariffs),
        "load": [*(site.name for site in study.sites), *load_parts(study)],
    }
    for quantity, of in sorted({each.driver for each in declared}):
        if of not in (names := targets.get(quantity, [])):
            targets[quantity] = [*names, of]
    return targets


def load_parts(study: Study) -> list[str]:
    """Return the names of the parts of the sites' loads."""
    return sorted({part.name for site in study.sites for part in site.loads})


def known_from(factor: pb.Factor) -> int:
    return factor.known_from_year if factor.HasField("known_from_year") else _NEVER


def _branches(factor: pb.Factor) -> list[_Branch]:
    branches: list[_Branch] = []
    for number, outcome in enumerate(factor.outcomes, start=1):
        step = _Step(f"{factor.name}={outcome.name or number}", known_from(factor), factor, outcome)
        for later in itertools.product(*map(_branches, outcome.then)):
            branches.append((step, *itertools.chain.from_iterable(later)))
    return branches


def descendants(factors: Iterable[pb.Factor]) -> Iterator[pb.Factor]:
    """Yield factors and all those that follow from them."""
    for factor in factors:
        yield factor
        for outcome in factor.outcomes:
            yield from descendants(outcome.then)
