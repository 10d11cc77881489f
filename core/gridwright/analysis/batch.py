"""Runs the solves of an analysis, on workers where that pays."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from gridwright.algebra.solution import Limits
from gridwright.engine import Engine
from gridwright.solving.checkpoint import Shelf
from gridwright.solving.finished import Finished
from gridwright.solving.host import InterruptedAtLimitError
from gridwright.solving.run import Resources
from gridwright.system.context import Context
from gridwright.v1 import result_pb2 as pb

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_WORTH_WORKERS = 100_000
"""Operating values in all. Fewer are solved sooner than a worker starts."""


def has_plan(outcome: Any) -> bool:
    """Whether a message's status stands for a plan that may be used."""
    return outcome.status in (pb.STATUS_OPTIMAL, pb.STATUS_FEASIBLE)


def operating_values(context: Context, periods: int) -> int:
    """Return the size of a problem with so many periods."""
    return periods * len(context.steps) * (len(context.study.sites) + len(context.assets))


@dataclass(frozen=True, eq=False)
class _Job:
    engine: Engine
    work: Callable[[Engine, Any], Any]

    def __call__(self, key: int) -> Callable[[Any], Any]:
        return lambda item: self.work(self.engine, item)

    def __reduce__(self) -> tuple[Any, ...]:
        # The driver watches the clock and the cancel signal, and ends its workers itself.
        return _Job, (Engine(self.engine.registry, self.engine.resources), self.work)


class Batch:
    """An engine's limits and listener, held across many solves."""

    def __init__(self, engine: Engine) -> None:
        # A file holds the state of one solve, and a shelf those of many.
        place = engine.resources.checkpoint
        resources = replace(
            engine.resources, checkpoint=place if isinstance(place, Shelf) else None
        )
        self.engine = replace(engine, resources=resources, listener=None)
        self._listener = engine.listener
        self._limits = Limits(deadline=engine.deadline, cancelled=engine.cancelled)
        self._started = time.monotonic()

    @property
    def limit(self) -> pb.Limit.ValueType:
        """The limit that has been reached, if any."""
        reached = self._limits.reached()
        return pb.Limit.Value(f"LIMIT_{reached.name}") if reached else pb.LIMIT_UNSPECIFIED

    def say(self, message: str) -> None:
        """Tell the listener what is being done."""
        if self._listener is not None:
            self._listener(pb.Progress(seconds=time.monotonic() - self._started, message=message))

    def map(
        self, title: str, work: Callable[[Engine, Item], Answer], items: Sequence[Item], size: int
    ) -> list[Answer]:
        """Return `work` of each item, or of the first few if a limit is reached.

        `size` is each one's count of operating values.
        """
        answers: list[Answer] = []
        if not items or self.limit:
            return answers
        self.say(title)
        finished = Finished(self.engine.resources.checkpoint, work)
        answers += itertools.takewhile(lambda kept: kept is not None, map(finished.recall, items))
        rest, said = items[len(answers) :], time.monotonic()
        for answer in self._spread(work, rest, size * len(rest) > _WORTH_WORKERS):
            if not self.limit:
                finished.keep(items[len(answers)], answer)
            answers.append(answer)
            if time.monotonic() > said + 1.0:
                self.say(f"{title}: {len(answers):,} of {len(items):,}")
                said = time.monotonic()
        return answers

    def _spread(self, work: Any, items: Sequence[Any], heavy: bool) -> Iterator[Any]:
        if len(items) <= 1:
            yield from (work(self.engine, item) for item in items)
            return
        alone = Resources(workers=1, checkpoint=self.engine.resources.checkpoint)
        job = _Job(replace(self.engine, resources=alone), work)
        with self.engine.resources.pool(self.engine.registry, len(items), heavy) as pool:
            # Waves keep what is finished if a limit is reached; long ones leave workers less idle.
            wave = 1 if pool.size == 1 else pool.size * min(max(len(items) // 20, 2), 16)
            for first in range(0, len(items), wave):
                calls = {n: (item,) for n, item in enumerate(items[first : first + wave], first)}
                try:
                    yield from pool.call(job, "__call__", calls, self._limits).values()
                except InterruptedAtLimitError:
                    return
