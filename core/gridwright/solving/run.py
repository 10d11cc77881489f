"""One solve as a strategy sees it: its limits, solvers, workers and audience."""

from __future__ import annotations

import contextlib
import math
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gridwright.algebra.problem import Problem
from gridwright.algebra.solution import Limits, Solution, relative_gap
from gridwright.registry import Registry
from gridwright.solving.checkpoint import Checkpoint, Shelf
from gridwright.solving.host import plugin_versions
from gridwright.solving.pool import Pool
from gridwright.solving.solver import Solver
from gridwright.study.rules import unpack
from gridwright.v1.result_pb2 import Method, Progress
from gridwright.v1.study_pb2 import SolverOptions


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Resources:
    """Where a solve may run and write. They come from the caller, never from a study."""

    workers: int | None = None
    ray: str | None = None
    checkpoint: Path | Shelf | None = None

    @contextlib.contextmanager
    def pool(self, registry: Registry, tasks: int, heavy: bool = True) -> Iterator[Pool]:
        """Yield workers for up to `tasks` calls at once.

        Work that is not `heavy` stays in this process, unless workers were asked for.
        """
        wanted = self.workers or (usable_cores() if heavy else 1)
        if not self.ray and min(wanted, tasks) <= 1:
            yield Pool()
            return
        executor = registry.find("executor", "ray" if self.ray else "local", "executor")(
            self.workers if self.ray else wanted, self.ray or ""
        )
        try:
            yield Pool(executor, tasks, plugin_versions(registry) if self.ray else None)
        finally:
            executor.close()


@dataclass(frozen=True, eq=False)
class Run:
    """What a strategy is given besides the problem."""

    registry: Registry
    options: SolverOptions
    limits: Limits = field(default_factory=Limits)
    resources: Resources = field(default_factory=Resources)
    listener: Callable[[Progress], None] | None = None
    method: Method = field(default_factory=Method)
    """The record of how the result was obtained."""
    started: float = field(default_factory=time.monotonic)
    memory: dict[str, Any] = field(default_factory=dict, kw_only=True)
    """What strategies have left, under their own names, in earlier solves of the same series."""

    def plugin(self, kind: str, name: str) -> Any:
        """Return a backend or a strategy, with the options that the study gives it."""
        plugin = self.registry.find(kind, name, f"solver.{kind}")
        options = unpack(self.options.options.get(name), plugin.options_type, "solver.options")
        return plugin(options, self.registry) if kind == "backend" else plugin(options)

    def solver(self, preferred: str = "auto") -> Solver:
        """Return the backend that the user chose; or, if that is `auto`, the one preferred."""
        chosen = self.options.backend or "auto"
        return Solver(self.plugin("backend", preferred if chosen == "auto" else chosen))

    def auxiliary_solver(self) -> Solver:
        """Return a solver that takes anything, for a strategy's own small problems."""
        return Solver(self.plugin("backend", "auto"))

    @contextlib.contextmanager
    def pool(self, tasks: int, heavy: bool = True) -> Iterator[Pool]:
        """Yield workers for up to `tasks` calls at once, as `Resources.pool` does."""
        with self.resources.pool(self.registry, tasks, heavy) as pool:
            yield pool
        if pool.losses:
            self.note(f"Workers lost: {pool.losses}. Their unfinished work was done again.")

    def checkpoint(self, problem: Problem, strategy: str) -> Checkpoint:
        """Return the place where a strategy keeps its state on this problem."""
        path = self.resources.checkpoint
        return Checkpoint(path, f"{strategy} {problem.fingerprint()}" if path else "")

    def aside(self, limits: Limits | None = None) -> Run:
        """Return a run for a side problem, whose bounds and state are not the study's."""
        resources = replace(self.resources, checkpoint=None)
        return Run(self.registry, self.options, limits or self.limits, resources)

    def note(self, text: str) -> None:
        """Record, once, a choice or a fallback that the user should know of."""
        if text not in self.method.notes:
            self.method.notes.append(text)
            self.progress(text)

    def credit(self, solution: Solution) -> Solution:
        """Record which solver produced a solution, and return it."""
        names = dict.fromkeys([*self.method.backend.split(", "), *solution.solver.split(", ")])
        self.method.backend = ", ".join(filter(None, names))
        for text in solution.notes:
            self.note(text)
        return solution

    def progress(self, message: str, objective: float = math.inf, bound: float = -math.inf) -> None:
        """Report the best plan's objective and the best proven bound so far."""
        update = Progress(seconds=time.monotonic() - self.started, message=message)
        figures = {"objective": objective, "bound": bound, "gap": relative_gap(objective, bound)}
        for name, figure in figures.items():
            if math.isfinite(figure):
                setattr(update, name, figure)
        if update.HasField("objective") or update.HasField("bound"):
            self.method.progress.append(update)
        if self.listener is not None:
            self.listener(update)
