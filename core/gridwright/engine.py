"""From a study to an audited result. Every face of Gridwright comes through here."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib import metadata
from typing import Any

from gridwright.algebra.solution import Limits
from gridwright.delegation import current_server
from gridwright.explain.explanation import explain
from gridwright.explain.inquiry import Inquiry
from gridwright.interfaces.formulation import Formulation
from gridwright.model.model import Model
from gridwright.registry import Registry, default_registry
from gridwright.settling import settle
from gridwright.solving.heartbeat import Heartbeat
from gridwright.solving.run import Resources, Run
from gridwright.study.days import every_step, with_time
from gridwright.study.rules import with_defaults
from gridwright.system.context import Context
from gridwright.v1.result_pb2 import Progress, Result
from gridwright.v1.study_pb2 import SolverOptions, Study
from gridwright.whole_year.figures import settle_for_whole_year, unchecked_days, write_savings
from gridwright.whole_year.rounds import wants_replay

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Engine:
    """The plugins, resources and audience of a series of solves."""

    registry: Registry = field(default_factory=default_registry)
    resources: Resources = field(default_factory=Resources)
    listener: Callable[[Progress], None] | None = None
    cancelled: Callable[[], bool] = Limits.cancelled
    deadline: float = math.inf
    """On the clock of `time.monotonic`. A study's own time limit may end its solve sooner."""
    compares_only: bool = False
    """Whether an explanation stops at the baselines, and values nothing at the margin."""
    memory: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """What strategies leave to the next solve of the series."""

    def validate(self, study: Study) -> list[str]:
        """Return a study's warnings, or raise a `StudyError` with all that is wrong with it."""
        if server := current_server():
            return server.validate(study)
        model = Model(Context(study, self.registry))
        for stage in model.context.stages:
            model.block(stage.periods.first)
        return list(model.context.warnings())

    def solve(self, study: Study, *, reflect: bool = True) -> Result:
        """Solve a study. `reflect` adds the comparisons and explanations that take more solves."""
        if server := current_server():
            return server.solve(study, self.listener, self.cancelled)
        started = time.monotonic()
        if self.listener is None:
            return self._solve(study, reflect, started)
        heartbeat = Heartbeat(self.listener, self.cancelled, started)
        heard = replace(self, listener=heartbeat.hear, cancelled=heartbeat.cancelled)
        return heard._solve(study, reflect, started)

    def _solve(self, study: Study, reflect: bool, started: float) -> Result:
        context = Context(study, self.registry)
        options = context.study.solver
        allowed = options.time_limit if options.HasField("time_limit") else math.inf
        limits = Limits(options.gap, min(self.deadline, started + allowed), self.cancelled)
        result = Result(format_version=FORMAT_VERSION, study=study.name)
        horizon = context.study.horizon
        result.currency = horizon.currency
        if horizon.HasField("first_year"):
            result.first_year = horizon.first_year
        resources = replace(self.resources, checkpoint=None)
        aside = replace(self, resources=resources, listener=None, deadline=limits.deadline)
        solved: dict[bytes, Result] = {}
        context = _anticipated(context, functools.partial(aside._resolve, solved))
        run = Run(
            self.registry, options, limits, self.resources, self.listener, result.method, started
        )
        # Marginal prices need the duals behind every cut, which an earlier solve has not left.
        if reflect and not (context.study.explain.skip or self.compares_only):
            self.memory.clear()
        run = replace(run, memory=self.memory)
        first, year = context, None
        if wants_replay(study.time):
            model, point, year = settle_for_whole_year(first, run, result)
            context = model.context
        else:
            result.warnings.extend(context.warnings())
            model, point = settle(context, run, result)
            result.warnings.extend(unchecked_days(context) if reflect and point else ())
        if reflect:
            for formulation in context.formulations:
                formulation.reflect(context, result, functools.partial(aside._resolve, solved))
            if not context.study.explain.skip:
                inquiry = aside._inquiry(context, run, self.deadline, solved)
                explain(model, point, result, inquiry, self.compares_only)
            if year is not None:
                write_savings(*year, aside._inquiry(context, run, self.deadline, solved), result)
        _record_provenance(first, result)
        result.method.seconds = time.monotonic() - started
        return result

    def _resolve(self, solved: dict[bytes, Result], study: Study) -> Result:
        """Solve a side study once, however many formulations and explanations ask for it."""
        key = _digest(study)
        if key not in solved or solved[key].limit:
            solved[key] = self.solve(study, reflect=False)
        return solved[key]

    def _inquiry(
        self, context: Context, main: Run, latest: float, solved: dict[bytes, Result]
    ) -> Inquiry:
        """Return the solves of an explanation, which may briefly outlast the study's time limit."""
        now, options = time.monotonic(), context.study.explain
        taken = now - main.started
        allowed = options.time_limit if options.HasField("time_limit") else max(60.0, taken)
        deadline = min(now + allowed, max(self.deadline, now + max(1.0, 0.05 * taken)), latest)
        limits = Limits(deadline=deadline, cancelled=self.cancelled)
        run = Run(self.registry, with_defaults(SolverOptions()), limits, self.resources)
        return Inquiry(run, functools.partial(replace(self, deadline=deadline)._resolve, solved))


def check_study(study: Study, registry: Registry) -> None:
    """Raise what is wrong with a study, short of building its model. It may need a server's plugins."""
    if (server := current_server()) and server.stand_ins:
        server.validate(study)
    else:
        Context(study, registry)


def _anticipated(context: Context, resolve: Callable[[Study], Result]) -> Context:
    """Return the context with the options that formulations complete by solves of their own."""
    asking = [f for f in context.formulations if type(f).anticipate is not Formulation.anticipate]
    given, known = context.given, context
    if asking and wants_replay(given.time):  # The plan will be held to them on every step.
        known = Context(with_time(context.original, every_step(given.time)), context.registry)
    for formulation in asking:
        if (options := formulation.anticipate(known, resolve)) is not None:
            study = Study()
            study.CopyFrom(context.original)
            study.formulations[formulation.name].Pack(options, deterministic=True)
            context = Context(study, context.registry)
            context.given = given
    return context


def _digest(study: Study) -> bytes:
    return hashlib.sha256(study.SerializeToString(deterministic=True)).digest()


def _record_provenance(context: Context, result: Result) -> None:
    method = result.method
    method.study_digest = _digest(context.given).hex()
    packages = {"numpy", "scipy"}
    for entry in context.registry.entries:
        packages.add(entry.package)
        if entry.kind == "backend" and entry.name in method.backend:
            packages.update(entry.plugin.packages)
    for package in sorted(packages):
        with contextlib.suppress(metadata.PackageNotFoundError):
            method.versions[package] = _version(package)


_version = functools.cache(metadata.version)
