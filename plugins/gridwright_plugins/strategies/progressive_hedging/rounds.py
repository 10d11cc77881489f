"""The rounds of progressive hedging."""

from __future__ import annotations

import enum
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridwright.api import Array, Indices, Problem, Status
from gridwright.plugins.v1.progressive_hedging_pb2 import ProgressiveHedging as Options
from gridwright_plugins.strategies.pricing.bracket import Bracket, VerdictError
from gridwright_plugins.strategies.progressive_hedging.crew import Crew
from gridwright_plugins.strategies.progressive_hedging.lagrangian import Lagrangian
from gridwright_plugins.strategies.progressive_hedging.penalty import Penalty, usual_money
from gridwright_plugins.strategies.progressive_hedging.plans import Planner
from gridwright_plugins.strategies.progressive_hedging.split import Split

_BOUND_EVERY = 3
_RESTART_AFTER = 6
_AGREED = 1e-6


class Phase(enum.IntEnum):
    """How subproblems treat integers. Each phase lasts until the gap stops shrinking."""

    CONTINUOUS = enum.auto()
    RELAXED = enum.auto()
    WHOLE = enum.auto()
    HELD = enum.auto()
    OVER = enum.auto()


_PATIENCE = {Phase.CONTINUOUS: 100, Phase.RELAXED: 12, Phase.WHOLE: 12, Phase.HELD: 9}


class Hedging:
    """The state between rounds. Vectors run over the split's copies."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        split: Split,
        crew: Crew,
        links: list[Indices],
        has_integers: bool,
        bracket: Bracket,
    ) -> None:
        self._master, self._split, self._crew, self._bracket = problem.master, split, crew, bracket
        self._penalty = Penalty(options, self._master, split)
        self._planner = Planner(self._master, links, split.is_investment, crew)
        self._lagrangian = Lagrangian(split, crew, usual_money(self._master, split))
        self.phase = Phase.RELAXED if has_integers else Phase.CONTINUOUS
        self.round = 0
        self.multipliers = np.zeros(len(split.decision))
        self._centre = np.zeros(len(split.decision))
        self._smoothed = self.multipliers
        """The multipliers circle the best ones, so their recent mean often proves more."""
        self._idle = 0
        self._mark = (math.inf, -math.inf)
        """The bracket when it last shrank."""

    def advance(self) -> None:
        """Do one round."""
        split, bracket = self._split, self._bracket
        copies = self._pulled() if self.round else self._alone()
        centre = split.agreed(copies)
        apart, moved = copies - centre, (centre - self._centre) * split.is_hedged
        self.multipliers = self.multipliers + self._penalty.rho * apart
        if self.round:
            self._penalty.adjust(apart, moved)
        self._centre = centre
        self.round += 1
        self._smoothed = self._smoothed + (self.multipliers - self._smoothed) * 4 / (self.round + 3)
        unsettled = np.maximum(np.abs(apart), np.abs(moved)) / split.typical[split.decision]
        is_agreed = bool(unsettled.max(initial=0.0) < _AGREED)
        self._planner.evaluate(split.mean(copies), bracket)
        is_due = is_agreed or self.round % _BOUND_EVERY == 0
        if is_due and self.phase is not Phase.HELD and not bracket.is_closed:
            takes_mean = self.round % (3 * _BOUND_EVERY) == 0 and not is_agreed
            multipliers = self._smoothed if takes_mean else self.multipliers
            bound = self._lagrangian.bound(multipliers, self.phase is Phase.WHOLE)
            bracket.prove(bound, self._lagrangian.word_of)
        if self._lagrangian.is_hopeless and bracket.point is not None:
            raise VerdictError(Status.UNBOUNDED)
        if self._has_stalled() or is_agreed:
            self._move_on()
        elif self._idle == _RESTART_AFTER and bracket.point and self.phase is Phase.CONTINUOUS:
            # The average can take long to drift to where the best plan already is.
            self._centre = split.copies_of(bracket.point.master)

    def arrays(self) -> dict[str, Any]:
        """Return it for a checkpoint."""
        return self._planner.arrays() | {
            "bundles": [len(bundle) for bundle in self._split.bundles],
            "counts": [self.round, self.phase, self._idle],
            "mark": self._mark,
            "multipliers": self.multipliers,
            "centre": self._centre,
            "smoothed": self._smoothed,
            "factor": self._penalty.factor,
        }

    def restore(self, saved: Mapping[str, Any]) -> bool:
        """Take what `arrays` returned; say whether it was of the same bundles, and so all of use."""
        self._planner.restore(saved)
        if saved["bundles"].tolist() != [len(bundle) for bundle in self._split.bundles]:
            return False
        self.round, phase, self._idle = saved["counts"].tolist()
        self.phase, self._mark = Phase(phase), tuple(saved["mark"].tolist())
        self.multipliers, self._centre = saved["multipliers"], saved["centre"]
        self._smoothed, self._penalty.factor = saved["smoothed"], saved["factor"]
        return True

    def _alone(self) -> Array:
        """Let each bundle plan as if it knew the future."""
        found = self._lagrangian.solve(self.multipliers, whole=False).values()
        self._bracket.prove(sum(solution.bound for solution in found), self._lagrangian.word_of)
        values = [solution.values for solution in found if solution.values is not None]
        # A bundle that is unbounded alone may be bounded together with the others.
        return np.concatenate(values) if len(values) == len(found) else self._pulled()

    def _pulled(self) -> Array:
        split, best = self._split, self._bracket.point
        held = np.full(len(split.reach), np.nan)
        if self.phase is Phase.HELD and best is not None:
            integers = np.flatnonzero(self._master.integer)
            held[integers] = best.master[integers].round()
        prices, rho = split.weight * self.multipliers, split.weight * self._penalty.rho
        vectors, whole = (
            (prices, rho, self._centre, held[split.decision]),
            self.phase >= Phase.WHOLE,
        )
        calls = {n: (*(v[span] for v in vectors), whole) for n, span in enumerate(split.spans)}
        copies = []
        for solution in self._crew.ask("bundle", "pulled", calls).values():
            if solution.values is None:
                raise VerdictError(solution.status)
            copies.append(solution.values)
        return np.concatenate(copies)

    def _has_stalled(self) -> bool:
        (objective, bound), bracket = self._mark, self._bracket
        gain = np.nansum([objective - bracket.objective, bracket.bound - bound])
        width = bracket.objective - bracket.bound
        self._idle += 1
        if gain > (0.05 * width if math.isfinite(width) else 0.0):
            self._mark, self._idle = (bracket.objective, bracket.bound), 0
        return self._idle >= _PATIENCE[self.phase]

    def _move_on(self) -> None:
        self._idle = 0
        if self.phase is Phase.RELAXED:
            self.phase = Phase.WHOLE
        elif self.phase is Phase.WHOLE and self._bracket.point is not None:
            self.phase = Phase.HELD
        else:
            self.phase = Phase.OVER
