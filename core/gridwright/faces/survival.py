"""Survival of outages, from Python."""

from __future__ import annotations

from collections.abc import Callable

from gridwright.abilities.calling import Caller
from gridwright.errors import GridwrightError
from gridwright.explain.words import recommendation
from gridwright.faces.files import StudySource, opened, registry_for
from gridwright.plugins.v1.survival_pb2 import Survival, SurvivalRequest, SurvivalResponse
from gridwright.registry import Registry
from gridwright.v1.result_pb2 import Progress
from gridwright.v1.study_pb2 import SolverOptions


def survival(
    study: StudySource,
    *,
    year: int | None = None,
    site: str = "",
    critical_share: float | None = None,
    max_hours: int | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    strategy: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    registry: Registry | None = None,
) -> Survival:
    """Return how long a plan lasts in an outage from each hour. A study or its file is solved first.

    `chances[n - 1]` is the chance of lasting `n` hours. A study with no plan raises `GridwrightError`.
    """
    caller = Caller.of(registry_for(study, registry), workers, ray, progress, cancelled)
    solver = SolverOptions(
        gap=gap, time_limit=time_limit, backend=backend or "", strategy=strategy or ""
    )
    with opened(study, caller.registry) as (given, result):
        request = SurvivalRequest(
            study=given,
            result=result,
            solver=solver,
            year=year,
            site=site,
            critical_share=critical_share,
            max_hours=max_hours,
        )
        found: SurvivalResponse = caller.run("survival", request)
    if found.HasField("unsolved"):
        raise GridwrightError(" ".join(recommendation(found.unsolved)))
    return found.survival
