"""One operating block as it lives in a worker: it turns investments into costs and cuts."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from gridwright.api import Array, Block, Indices, Limits, Solution, Status
from gridwright_plugins.strategies.benders.cuts import BARRIER, Cuts
from gridwright_plugins.strategies.benders.history import History, Shares
from gridwright_plugins.strategies.benders.kinds import Kinds
from gridwright_plugins.strategies.benders.layout import Layout, rounded
from gridwright_plugins.strategies.benders.pieces import Piece
from gridwright_plugins.strategies.benders.sharing import Cutter, Prices, compact


class UnsolvedError(Exception):
    """A piece has no dispatch: it is infeasible or unbounded under every plan, or time ran out."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


@dataclass(frozen=True, eq=False)
class Answer:
    """A piece's dispatch under some links."""

    values: Array
    costs: Array
    """By part, in money."""
    shortfall: float
    """How far the links are from some that can operate, in typical sizes."""
    is_blend: bool = False
    """Whether it only mixes other pieces' dispatches, which bounds its cost from above."""


@dataclass(frozen=True, eq=False)
class Lesson:
    """What one solve can teach every piece of its kind."""

    teacher: Section
    solution: Solution
    prices: Prices | None
    rays: Sequence[Prices]


@dataclass(frozen=True, eq=False)
class Pricing:
    """A block's answer to a plan."""

    cuts: Cuts
    costs: Array = field(default_factory=lambda: np.empty(0))
    """What each part's dispatch costs; NaN if it was not solved."""
    shortfall: float = 0.0

    @property
    def is_exact(self) -> bool:
        """Whether every part was solved."""
        return not np.isnan(self.costs).any()


class Section:
    """A piece in its place in a block, with its answers and what is known of its cost."""

    def __init__(self, block: Subproblem, layout: Layout, parts: range, kinds: Kinds) -> None:
        def among(numbers: Indices) -> Indices:
            return np.flatnonzero((numbers >= parts.start) & (numbers < parts.stop))

        self._block, self.parts = block, np.array(parts)
        self.columns = among(layout.parts)
        self.rows = layout.inner[among(layout.row_parts[layout.inner])]
        own, coupling = layout.own.part(self.rows, self.columns), layout.coupling[self.rows]
        self.rows, self.columns = compact(self.rows), compact(self.columns)
        self.used = np.unique(coupling.indices)
        """Which of the block's links it depends on."""
        coupling = coupling[:, self.used]
        self._column_parts = compact(layout.parts[self.columns] - parts.start)
        self.piece = Piece(own, coupling, kinds.of(own, self._column_parts), kinds.solver)
        row_parts = layout.row_parts[self.rows] - parts.start
        self._cutter = Cutter(self.piece.own, coupling, row_parts, self._column_parts)
        self.cost_digest = hashlib.sha256(rounded(own.cost).tobytes()).digest()
        self.magnitude = float(layout.outline.magnitudes[self.parts].sum())
        self._answers: dict[bytes, Answer] = {}
        self.links = np.zeros(len(self.used))
        self.least = np.full(len(parts), -np.inf)
        """By part: what the cuts show it to cost at `links`, in money."""
        self.least_shortfall = 0.0

    @property
    def answer(self) -> Answer | None:
        """Its dispatch at `links`, if that has been solved."""
        return self._answers.get(self.links.tobytes())

    def move_to(self, links: Array, kept: Sequence[Array]) -> None:
        """Take the block's scaled links, and forget the answers to all others but `kept`."""
        self.links = links[self.used]
        wanted = [each[self.used].tobytes() for each in (links, *kept)]
        self._answers = {key: self._answers[key] for key in wanted if key in self._answers}

    def solve(self, limits: Limits) -> Lesson:
        """Operate at `links`, or as near as it can."""
        response, own = self.piece.respond(self.links, limits), self.piece.own
        found, prices = response.solution, None
        if found.values is None:
            raise UnsolvedError(found.status)
        costs = np.bincount(self._column_parts, own.cost * found.values).astype(float)
        if found.duals is not None and math.isfinite(found.bound):
            # An interior-point solve leaves a duality gap, which the cuts must stay below.
            least = costs - max(found.objective - found.bound, 0.0)
            prices = self._cutter.prices(found.duals, self.links + response.moves, least)
        rays = [
            self._cutter.prices(duals, self.links, np.array([distance]), is_ray=True)
            for distance, duals in response.barriers
        ]
        shortfall = max((barrier.distance for barrier in response.barriers), default=0.0)
        answer = Answer(found.values, costs * self._block.money, shortfall)
        self._answers[self.links.tobytes()] = answer
        return Lesson(self, found, prices, rays)

    def blend(self, others: Sequence[Section], slack: float) -> bool:
        """Answer by mixing the dispatches of its kind, if that costs at most a share above its cuts.

        Where its sides lie between theirs, the same mix of their dispatches is a dispatch of its own.
        """
        answers = [other.answer for other in others if other.answer]
        sides = np.array(
            [np.append(each.piece.probed_sides(each.links), 1.0) for each in (self, *others)]
        )
        weights = np.linalg.lstsq(sides[1:].T, sides[0], rcond=1e-10)[0]
        if weights.min() < -1e-9 or np.abs(weights @ sides[1:] - sides[0]).max() > 1e-7:
            return False
        own = self.piece.own
        values = (weights @ np.array([answer.values for answer in answers])).clip(
            own.lower, own.upper
        )
        costs = np.bincount(self._column_parts, own.cost * values).astype(float) * self._block.money
        if costs.sum() - self.least.sum() > slack * abs(costs.sum()):
            return False
        if is_feasible := self.piece.admits(self.links, values):
            self._answers[self.links.tobytes()] = Answer(values, costs, 0.0, is_blend=True)
        return is_feasible

    def may_learn(self, lesson: Lesson) -> bool:
        """Whether a lesson's duals fit its costs, or can be proved to once they are refitted."""
        return lesson.teacher.cost_digest == self.cost_digest or len(self.parts) == 1

    def learn(self, lesson: Lesson, may_reprice: bool) -> bool:
        """Make cuts of a solve of its kind, and return whether any bounds its cost.

        Fitting duals to other costs takes far longer than using them as they are.
        """
        for ray in lesson.rays:
            intercept, slope = self._cutter.barrier(ray)
            self.least_shortfall = max(
                self.least_shortfall, (intercept + slope @ self.links).item()
            )
            self._block.add_cuts(self, np.array([BARRIER]), intercept, slope, ray)
        prices = lesson.prices
        if prices is not None and lesson.teacher.cost_digest != self.cost_digest:
            prices = self._repriced(lesson) if may_reprice and self.may_learn(lesson) else None
        if prices is not None:
            intercepts, slopes = self._cutter.cut(prices)
            here = (intercepts + slopes @ self.links) * self._block.money
            self.least = np.maximum(self.least, here)
            self._block.add_cuts(self, self.parts, intercepts, slopes, prices)
        return prices is not None

    def _repriced(self, lesson: Lesson) -> Prices | None:
        duals, least = self.piece.repriced(self.links, lesson.teacher.piece.own, lesson.solution)
        is_proven = math.isfinite(least)
        return self._cutter.prices(duals, self.links, np.array([least])) if is_proven else None


class Subproblem:
    """Splits a block into sections that share no own column, and gathers their cuts."""

    def __init__(self, block: Block, kinds: Kinds) -> None:
        layout = Layout(block)
        self.outline, self.money = layout.outline, layout.money
        self._link_units, self._own_units = layout.link_units, layout.own_units
        self._row_units = layout.row_units.astype(np.float32)  # The kept duals are no finer.
        self.sections = [Section(self, layout, parts, kinds) for parts in layout.pieces]
        self._history = History(compact(layout.row_parts))
        self._round = 0
        self._found: list[tuple[Indices, Indices, Array, Array, int]] = []

    def begin(self, number: int, links: Array, kept: Sequence[Array], least: Array) -> None:
        """Start a round. `least` is what the cuts so far make of each part, and then the shortfall."""
        self._round, self._found = number, []
        scaled, others = links / self._link_units, [each / self._link_units for each in kept]
        for section in self.sections:
            section.move_to(scaled, others)
            section.least, section.least_shortfall = least[section.parts], max(least[-1], 0.0)

    def add_cuts(
        self, section: Section, parts: Indices, intercepts: Array, slopes: Array, prices: Prices
    ) -> None:
        """Take a section's cuts, in its scaled units."""
        unit = 1.0 if parts[0] == BARRIER else self.money
        serial = self._history.record(self._round, section.rows, prices.kept, unit)
        slopes = slopes * unit / self._link_units[section.used]
        self._found.append((section.used, parts, intercepts * unit, slopes, serial))

    def pricing(self) -> Pricing:
        """End a round."""
        costs, shortfall = np.zeros(len(self.outline.magnitudes)), 0.0
        for section in self.sections:
            answer = section.answer
            costs[section.parts] = np.nan if answer is None else answer.costs
            shortfall = max(shortfall, answer.shortfall if answer else 0.0)
        return Pricing(self._gathered(), costs, shortfall)

    def dispatch(self, links: Array, shares: Shares) -> tuple[Array, Array]:
        """Return the own columns' values under a plan, and the rows' marginal prices."""
        values = np.zeros(len(self._own_units))
        for section in self.sections:
            section.move_to(links / self._link_units, ())
            answer = section.answer
            # A mix may charge a battery while it discharges, which is no dispatch to hand on.
            if answer is None or answer.is_blend:
                section.solve(Limits())
            assert section.answer is not None
            values[section.columns] = section.answer.values
        return values * self._own_units, self._history.blend(shares) / self._row_units

    def _gathered(self) -> Cuts:
        none, found = np.empty(0, np.int64), self._found
        counts = [len(parts) for _, parts, *_ in found]
        lengths = np.repeat([len(used) for used, *_ in found], counts).astype(np.int64)
        entries = (
            np.concatenate([np.empty(0), *(slopes.ravel() for *_, slopes, _ in found)]),
            np.concatenate([none, *(np.tile(used, len(parts)) for used, parts, *_ in found)]),
            np.append(0, lengths.cumsum()),
        )
        slopes = sparse.csr_array(entries, (len(lengths), len(self._link_units)))
        slopes.eliminate_zeros()
        return Cuts(
            np.concatenate([none, *(each[1] for each in found)]),
            np.concatenate([np.empty(0), *(each[2] for each in found)]),
            slopes,
            np.repeat([each[4] for each in found], counts).astype(np.int64),
        )
