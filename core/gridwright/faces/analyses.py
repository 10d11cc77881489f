"""Bills, generated years, the frontier and the assessment, from Python."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import replace

from gridwright.abilities.calling import Caller
from gridwright.analysis.inputs import read_futures, read_result
from gridwright.analysis.outputs import Alternatives, Assessment, Frontier
from gridwright.errors import StudyError
from gridwright.facade import as_study, with_solver
from gridwright.faces.files import StudySource, opened, registry_for
from gridwright.registry import Registry, default_registry
from gridwright.results import Plan
from gridwright.v1.abilities_pb2 import (
    AssessRequest,
    BillRequest,
    DrawnYears,
    FrontierRequest,
    GenerateRequest,
)
from gridwright.v1.alternatives_pb2 import AlternativesOptions, AlternativesRequest
from gridwright.v1.analysis_pb2 import AssessmentOptions, FrontierOptions, Futures
from gridwright.v1.bill_pb2 import Bills
from gridwright.v1.result_pb2 import Progress, Result


def bill(study: StudySource, *, registry: Registry | None = None) -> Bills:
    """Return each meter's monthly bills in the first year, without optimising.

    Solar that exists, or that `fixed` builds in year 1, runs at its profile. The rest is idle.
    """
    caller = Caller.of(registry_for(study, registry))
    with opened(study, caller.registry) as (given, _):
        return caller.run("bill", BillRequest(study=given))


def generate(study: StudySource, *, registry: Registry | None = None) -> DrawnYears:
    """Return the years that a study's `generated` key draws, and their ranges."""
    caller = Caller.of(registry_for(study, registry))
    with opened(study, caller.registry) as (given, _):
        return caller.run("generate", GenerateRequest(study=given))


def frontier(
    study: StudySource,
    *,
    points: int | None = None,
    limits: Iterable[float] = (),
    confidence: float | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    strategy: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    registry: Registry | None = None,
) -> Frontier:
    """Find the least expected cost at `points` evenly spaced CVaR limits, or at `limits`.

    The other arguments are those of `solve`; `gap` and `time_limit` apply to each solve.
    """
    registry = registry or default_registry()
    study = as_study(study, registry)
    study = with_solver(study, gap=gap, time_limit=time_limit, backend=backend, strategy=strategy)
    caller = Caller.of(registry, workers, ray, progress, cancelled)
    options = FrontierOptions(points=points, limits=limits, confidence=confidence)
    return Frontier(caller.run("frontier", FrontierRequest(study=study, options=options)))


def alternatives(
    study: StudySource,
    *,
    within: float | None = None,
    only: Iterable[str] = (),
    by_site: bool = False,
    through_year: int | None = None,
    precision: float | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    strategy: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    registry: Registry | None = None,
) -> Alternatives:
    """Find the least and the most of each decision, among plans `within` a share of the best cost.

    The arguments up to `precision` are the fields of `AlternativesOptions`, and the rest are those
    of `solve`. `gap` applies to the best plan, and `time_limit` to each solve.
    """
    caller = Caller.of(registry_for(study, registry), workers, ray, progress, cancelled)
    options = AlternativesOptions(
        within=within,
        only=[only] if isinstance(only, str) else only,
        by_site=by_site,
        through_year=through_year,
        precision=precision,
    )
    with opened(study, caller.registry) as (given, _):
        given = with_solver(
            given, gap=gap, time_limit=time_limit, backend=backend, strategy=strategy
        )
        request = AlternativesRequest(study=given, options=options)
        return Alternatives(caller.run("alternatives", request))


def assess(
    study: StudySource,
    *,
    plan: Plan | Result | str | os.PathLike[str] | None = None,
    futures: Futures | str | os.PathLike[str] | None = None,
    samples: int | None = None,
    seed: int = 0,
    value_of_lost_load: float | None = None,
    protection_levels: Iterable[float] = (),
    information: bool = False,
    whole_year: bool = False,
    interval: float | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    strategy: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    registry: Registry | None = None,
) -> Assessment:
    """Replay a plan over futures, and report its cost and reliability.

    `plan` is a solved plan or its folder; by default the study is solved first. `futures` is a
    file of other series and uncertainty. The arguments up to `interval` are the fields of
    `AssessmentOptions`, and the rest are those of `solve`, applied to each solve.
    """
    registry = registry or default_registry()
    study = as_study(study, registry)
    study = with_solver(study, gap=gap, time_limit=time_limit, backend=backend, strategy=strategy)
    caller = Caller.of(registry, workers, ray, progress, cancelled)
    source = None
    if isinstance(futures, str | os.PathLike):
        futures, source = read_futures(futures, registry)
    if isinstance(plan, str | os.PathLike):
        plan = read_result(plan)
    options = AssessmentOptions(
        plan=plan.result if isinstance(plan, Plan) else plan,
        futures=futures,
        samples=samples,
        seed=seed,
        value_of_lost_load=value_of_lost_load,
        protection_levels=protection_levels,
        information=information,
        whole_year=whole_year,
        interval=interval,
    )
    try:
        return Assessment(caller.run("assess", AssessRequest(study=study, options=options)))
    except StudyError as error:
        if source is None or not all(i.path.startswith("futures.") for i in error.issues):
            raise
        with source.located():
            raise StudyError(
                replace(issue, path=issue.path.removeprefix("futures.")) for issue in error.issues
            ) from None
