"""Spreads calls over workers that keep their subproblems warm."""

from __future__ import annotations

import pickle
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from gridwright.algebra.solution import Limits
from gridwright.errors import SolverError
from gridwright.interfaces.executor import Executor, Lost
from gridwright.solving.host import Factory, Host, stop_at
from gridwright.solving.roster import MOST_LOSSES, Roster
from gridwright.solving.schedule import Schedule

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class _Apply:
    function: Callable[[Any], Any]

    def __call__(self, key: Any) -> Any:
        return self.function


class Pool:
    """Keeps each key on one worker, and moves it when measured times show that to be quicker.

    A resident may be rebuilt at any call, so it must keep nothing but warmth between calls.
    Without an executor the residents live in this process. `needs` gives the plugins that a
    worker must report before it is given work.
    """

    def __init__(
        self,
        executor: Executor | None = None,
        most: int = 1,
        needs: Mapping[str, str] | None = None,
    ) -> None:
        self.seconds: dict[Any, float] = {}
        """How long each key's last call took."""
        self.traffic = 0
        """The bytes sent to workers and received from them."""
        self.losses = 0
        """How many times a worker has died."""
        self._factory: Factory | None = None
        self._local = Host()
        self._workers = Roster(executor, most, needs or {}) if executor else None
        self._schedule = Schedule()
        self._shared: Any = None

    @property
    def size(self) -> int:
        """How many calls may run at once."""
        return self._workers.count if self._workers else 1

    @property
    def is_local(self) -> bool:
        """Whether residents live in this process, so that arguments need not pickle."""
        return self._workers is None

    def map(
        self, function: Callable[[Any], Any], items: Iterable[Any], limits: Limits
    ) -> list[Any]:
        """Return `function` of each item. Both must pickle."""
        calls = {position: (item,) for position, item in enumerate(items)}
        return list(self.call(_Apply(function), "__call__", calls, limits).values())

    def call(
        self,
        factory: Factory,
        method: str,
        calls: Mapping[Key, Sequence[Any]],
        limits: Limits,
        hear: Callable[[Key, Any], None] | None = None,
    ) -> dict[Key, Any]:
        """Call a method of each key's resident with its arguments; return the replies in order.

        At a limit it raises `InterruptedAtLimitError`, and in workers any `Limits` among the
        arguments become cancelled. `hear` is given each reply as it comes; a call that keeps
        killing its worker then has the error as its reply, and the others go on.
        """
        if factory is not self._factory:
            self._switch(factory)
        if self._workers is not None:
            try:
                replies = self._spread(self._workers, method, calls, limits, hear)
            finally:
                self._workers.abandon()
            return {key: replies[key] for key in calls}
        replies = {}
        for key, arguments in calls.items():
            stop_at(limits)
            replies[key], self.seconds[key] = self._local.answer(key, method, arguments)
            if hear:
                hear(key, replies[key])
        return replies

    def _switch(self, factory: Factory) -> None:
        if self._workers is None:
            self._local.load(factory)
        else:
            content = pickle.dumps(factory)
            self._shared = self._workers.executor.share(content)
            self._workers.loaded.clear()
            self.traffic += len(content)
        self._factory, self._schedule, self.seconds = factory, Schedule(), {}

    def _spread(
        self,
        workers: Roster,
        method: str,
        calls: Mapping[Any, Sequence[Any]],
        limits: Limits,
        hear: Callable[[Any, Any], None] | None,
    ) -> dict[Any, Any]:
        workers.gather(limits)
        schedule, replies = self._schedule, dict[Any, Any]()
        schedule.begin(method, calls)
        deaths: Counter[Any] = Counter()
        while len(replies) < len(calls):
            stop_at(limits)
            self._hand_out(workers, method, calls)
            if (message := workers.receive()) is None:
                continue
            worker, batch, reply = message
            if isinstance(reply, Lost):
                self.losses += 1
                deaths.update(batch)
                schedule.lose(worker, [key for key in batch if deaths[key] <= MOST_LOSSES])
                for key in (key for key in batch if deaths[key] > MOST_LOSSES):
                    replies[key] = SolverError(
                        f"workers keep dying on the same subproblem ({reply.reason}); if memory "
                        "is short, use fewer --workers or representative days"
                    )
                    if hear is None:
                        raise replies[key]
                    hear(key, replies[key])
                continue
            self.traffic += len(reply)
            if isinstance(answers := pickle.loads(reply), Exception):
                raise answers
            for key, (answer, seconds) in zip(batch, answers, strict=True):
                replies[key], self.seconds[key] = answer, seconds
                schedule.record(key, seconds)
                if hear:
                    hear(key, answer)
        return replies

    def _hand_out(self, workers: Roster, method: str, calls: Mapping[Any, Sequence[Any]]) -> None:
        schedule = self._schedule
        for worker in sorted(workers.idle, key=schedule.is_awaited, reverse=True):
            # Those with keys of their own come first, so if one finds nothing, so will the rest.
            if not (batch := schedule.take(worker)):
                return
            work = [(key, calls[key]) for key in batch]
            request = pickle.dumps((schedule.leaving(worker), method, work))
            self.traffic += len(request)
            workers.send(worker, batch, self._shared, request)
