"""Several blocks on one worker. It solves the pieces that teach most, and shares their cuts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gridwright.api import Array, Limits, Problem, Solution, Solver, Status
from gridwright_plugins.strategies.benders.history import Shares
from gridwright_plugins.strategies.benders.kinds import Kind, Kinds
from gridwright_plugins.strategies.benders.layout import Outline
from gridwright_plugins.strategies.benders.subproblem import (
    Pricing,
    Section,
    Subproblem,
    UnsolvedError,
)
from gridwright_plugins.strategies.benders.survey import Accuracy, Survey


class Question(NamedTuple):
    """A plan, as one block sees it."""

    links: Array
    kept: Sequence[Array]
    """The links of earlier plans whose dispatch may yet be wanted."""
    least: Array
    """What the cuts so far make of each part's cost, and then of the shortfall."""


@dataclass(frozen=True, eq=False)
class Reply:
    """A group's answer to a plan."""

    status: Status
    pricings: Sequence[Pricing] = ()
    credit: Solution | None = None
    solves: int = 0


@dataclass(eq=False)
class Groups:
    """Makes a worker's residents. A group's key is the range of its blocks."""

    problem: Problem
    solver: Solver

    @cached_property
    def kinds(self) -> Kinds:
        return Kinds(self.solver)

    def __call__(self, numbers: range) -> Group:
        return Group([Subproblem(self.problem.block(number), self.kinds) for number in numbers])


class Group:
    """Neighbouring blocks, which tend to be most alike."""

    def __init__(self, blocks: Sequence[Subproblem]) -> None:
        self._blocks = blocks
        by_kind: dict[Kind, list[Section]] = defaultdict(list)
        for block in blocks:
            for section in block.sections:
                by_kind[section.piece.kind].append(section)
        self._surveys = [Survey(sections) for sections in by_kind.values()]

    def outline(self) -> list[Outline]:
        """Describe the blocks to the master."""
        return [block.outline for block in self._blocks]

    def price(
        self, number: int, questions: Sequence[Question], accuracy: Accuracy, limits: Limits
    ) -> Reply:
        """Price a plan in a round."""
        for block, question in zip(self._blocks, questions, strict=True):
            block.begin(number, *question)
        solves, credit = 0, None
        for survey in self._surveys:
            try:
                lessons = survey.run(accuracy, limits)
            except UnsolvedError as failure:
                return Reply(failure.status)
            for found in (lesson.solution for lesson in lessons):
                notes = {*found.notes, *(credit.notes if credit else ())}
                names = ", ".join(
                    sorted({found.solver, *(credit.solver.split(", ") if credit else ())})
                )
                credit = Solution(found.status, solver=names, notes=tuple(sorted(notes)))
            solves += len(lessons)
        return Reply(Status.OPTIMAL, [block.pricing() for block in self._blocks], credit, solves)

    def dispatch(
        self, links: Sequence[Array], shares: Sequence[Shares]
    ) -> list[tuple[Array, Array]]:
        """Return each block's own values under a plan, and its rows' marginal prices."""
        return list(map(Subproblem.dispatch, self._blocks, links, shares))
