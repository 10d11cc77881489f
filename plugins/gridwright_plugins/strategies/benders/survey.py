"""Decides which pieces of a kind to solve in a round, and passes their cuts on to the rest.

The cuts are valid wherever a survey stops, so its guesses bear on speed alone.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridwright.api import Array, Limits, Mask
from gridwright_plugins.strategies.benders.subproblem import Lesson, Section

_MOST_SHARED, _MOST_REPRICED = 6, 2
"""Of a round's lessons, each piece takes so many of the nearest."""
_OF_SURPRISE = 0.5
_STRIDE = 3
"""Of every so many pieces one is solved first, in the hope that those between need not be."""
_REMEMBERED_TEACHERS, _REMEMBERED_MISSES = 24, 64
_SAME, _UNKNOWN = 1e-6, 10.0
"""The least and the greatest novelty."""


class Accuracy(NamedTuple):
    """How closely a plan must be priced."""

    error: float
    """The share of the cost's magnitude that may be left unknown. At 0, every piece is priced."""
    penalty: float
    """What a shortfall of one typical size counts for, as such a share."""
    slack: float
    """The share by which a piece that is priced without a solve may be above its least cost."""


class Survey:
    """The pieces of one kind.

    A piece's novelty is its distance from the nearest program whose cut it holds. The survey solves
    the piece whose cost the cuts should miss by most, judging by the misses at like novelties, until
    the misses to be expected of the rest are small enough.
    """

    def __init__(self, sections: Sequence[Section]) -> None:
        self._sections = sections
        magnitudes = np.array([section.magnitude for section in sections])
        self._weights = (magnitudes + 1e-6 * (magnitudes.sum() or 1.0)) / (magnitudes.sum() or 1.0)
        numbers = np.arange(len(sections))
        is_between = (numbers % _STRIDE > 0) & (numbers < len(sections) - 1)
        self._turns = numbers + len(sections) * is_between
        """The order in which to price them all. Short steps need the fewest pivots."""
        self._teachers: list[deque[Array]] = [deque(maxlen=_REMEMBERED_TEACHERS) for _ in sections]
        """By piece, the signatures of the programs whose cuts it holds."""
        self._misses: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_MISSES)
        """Of the last solves: the piece's novelty, and the share by which its cuts missed."""
        self._lessons: list[tuple[Lesson, Array, Array]] = []
        """Of this round, each with its signature and its distance from every piece."""
        self._taught: set[tuple[int, int]] = set()

    def run(self, accuracy: Accuracy, limits: Limits) -> list[Lesson]:
        """Price the pieces at their present links, and return what was solved for that."""
        sections = self._sections
        signatures = np.array([each.piece.signature(each.links) for each in sections], np.float32)
        waiting = np.array([section.answer is None for section in sections])
        novelty = np.array(list(map(_least_distance, self._teachers, signatures)))
        self._lessons, self._taught, surprise = [], set(), 0.0
        while waiting.any():
            if accuracy.error:
                expected = np.where(waiting, self._weights * self._expected_misses(novelty), 0.0)
                # Where the cuts were far off, this plan will be dropped whatever the rest cost.
                if self._lessons and expected.sum() < max(accuracy.error, _OF_SURPRISE * surprise):
                    if not (unbounded := self._teach_all(waiting)).any():
                        break
                    expected = np.where(unbounded, expected, -1.0)
                place = int(np.where(waiting, expected, -1.0).argmax())
                self._teach(place)
            else:
                place = int(np.where(waiting, self._turns, np.inf).argmin())
                if self._blend(place, accuracy.slack):
                    waiting[place] = False
                    continue
            lesson, miss = _solve(sections[place], accuracy.penalty, limits)
            if accuracy.error and novelty[place] < _UNKNOWN:
                self._misses.append((novelty[place] + _SAME, miss))
                surprise += self._weights[place] * miss
            distances = np.abs(signatures - signatures[place]).mean(axis=1)
            self._lessons.append((lesson, signatures[place].copy(), distances))
            self._pass_on(len(self._lessons) - 1, place)
            waiting[place] = False
            is_pupil = [section.may_learn(lesson) for section in sections]
            novelty = np.where(is_pupil, np.minimum(novelty, distances), novelty)
        self._teach_all(waiting)
        lessons, self._lessons = [lesson for lesson, *_ in self._lessons], []
        return lessons

    def _blend(self, place: int, slack: float) -> bool:
        """Try to price a piece by the nearest ones that were solved on either side of it."""
        sections = self._sections
        solved = [
            number
            for number in range(max(place - _STRIDE, 0), min(place + _STRIDE + 1, len(sections)))
            if (answer := sections[number].answer) and not (answer.is_blend or answer.shortfall)
        ]
        ends = [n for n in solved if n < place][-1:] + [n for n in solved if n > place][:1]
        self._teach(place)
        return bool(ends) and sections[place].blend([sections[number] for number in ends], slack)

    def _expected_misses(self, novelty: Array) -> Array:
        if not self._misses:
            return novelty + _SAME
        seen, missed = np.array(self._misses).T
        apart = np.log((novelty[:, None] + _SAME) / seen) ** 2
        likeness = np.exp(apart.min(axis=1, keepdims=True) - apart) + 1e-3
        return np.asarray(novelty * (likeness @ missed) / (likeness @ seen))

    def _teach_all(self, waiting: Mask) -> Mask:
        """Pass the lessons on, and return which waiting pieces still have no cut."""
        for place in range(len(self._sections)):
            self._teach(place)
        return waiting & np.array([np.isinf(each.least).any() for each in self._sections])

    def _teach(self, place: int) -> None:
        order = np.argsort([distances[place] for *_, distances in self._lessons], kind="stable")
        for rank, number in enumerate(order[:_MOST_SHARED].tolist()):
            if (place, number) not in self._taught:
                self._pass_on(number, place, may_reprice=rank < _MOST_REPRICED)

    def _pass_on(self, number: int, place: int, may_reprice: bool = False) -> None:
        lesson, signature, _ = self._lessons[number]
        self._taught.add((place, number))
        if self._sections[place].learn(lesson, may_reprice):
            self._teachers[place].append(signature)


def _least_distance(signatures: Sequence[Array], signature: Array) -> float:
    if not signatures:
        return _UNKNOWN
    return min(float(np.abs(np.array(signatures) - signature).mean(axis=1).min()), _UNKNOWN / 2)


def _solve(section: Section, penalty: float, limits: Limits) -> tuple[Lesson, float]:
    """Solve a piece, and return also by what share of its magnitude the cuts had missed its cost."""
    lesson = section.solve(limits)
    assert section.answer is not None
    missed = max(section.answer.costs.sum() - section.least.sum(), 0.0)
    unforeseen = max(section.answer.shortfall - section.least_shortfall, 0.0)
    share = missed / section.magnitude if section.magnitude else 0.0
    return lesson, min(share + penalty * unforeseen, _UNKNOWN)
