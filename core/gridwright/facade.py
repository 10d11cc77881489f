"""The functions of the Python API."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gridwright.algebra.solution import Limits
from gridwright.engine import Engine, check_study
from gridwright.errors import StudyError
from gridwright.registry import Registry, default_registry
from gridwright.results import Plan
from gridwright.solving.run import Resources
from gridwright.study.load import read_study
from gridwright.v1.result_pb2 import Progress
from gridwright.v1.study_pb2 import Study

StudySource = Study | Plan | Mapping[str, Any] | str | os.PathLike[str]


def load_study(
    path: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    registry: Registry | None = None,
) -> Study:
    """Read a study file with its data, or raise a `StudyError` that lists all that is wrong.

    A dictionary of the same shape serves too, with pandas and NumPy values anywhere in it.
    `overrides` replaces keys as `--set` does, as in `{"horizon.discount_rate": 0.05}`.
    """
    registry = registry or default_registry()
    source = read_study(path, overrides or {}, registry)
    with source.located():
        check_study(source.study, registry)
    return source.study


def as_study(source: StudySource, registry: Registry) -> Study:
    """Return a study, a plan's study, or that of a file or a dictionary."""
    if isinstance(source, Plan):
        return source.study
    return source if isinstance(source, Study) else load_study(source, registry=registry)


def validate(study: StudySource, *, registry: Registry | None = None) -> list[str]:
    """Return a study's warnings, or raise a `StudyError` that lists all that is wrong."""
    registry = registry or default_registry()
    return Engine(registry).validate(as_study(study, registry))


def solve(
    study: StudySource,
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    strategy: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    registry: Registry | None = None,
) -> Plan:
    """Solve a study, a study file or a dictionary of its keys, and audit the plan.

    `gap`, `time_limit` (seconds), `backend` and `strategy` override the study's `solver` keys.
    `workers` counts processes, and `ray` is a cluster's address. A long solve saves its state to
    `checkpoint` and resumes from it. Once `cancelled` returns true, the best plan so far is
    returned. A study with no plan is a result, not an error.
    """
    registry = registry or default_registry()
    study = as_study(study, registry)
    study = with_solver(study, gap=gap, time_limit=time_limit, backend=backend, strategy=strategy)
    resources = Resources(workers, ray, Path(checkpoint) if checkpoint else None)
    engine = Engine(registry, resources, progress, cancelled or Limits.cancelled)
    return Plan(study, engine.solve(study), registry)


def with_solver(study: Study, **settings: Any) -> Study:
    """Return a copy of a study with those of its `solver` keys replaced that are not None."""
    copy = Study()
    copy.CopyFrom(study)
    for key, value in settings.items():
        try:
            if value is not None:
                setattr(copy.solver, key, value)
        except (TypeError, ValueError):
            kind = "a name" if key in ("backend", "strategy") else "a number"
            raise StudyError.at(key, f"it cannot be {repr(value)[:50]}; give {kind}") from None
    return copy
