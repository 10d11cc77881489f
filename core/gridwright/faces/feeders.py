"""The feeder tools, from Python."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from gridwright.abilities.calling import Caller
from gridwright.errors import GridwrightError
from gridwright.explain.words import recommendation, verdict
from gridwright.faces.files import AnyPath, StudySource, opened, read_file, registry_for
from gridwright.plugins.v1 import feeder_abilities_pb2 as pb
from gridwright.plugins.v1.feeder_checks_pb2 import HostingCapacity
from gridwright.registry import Registry
from gridwright.v1.result_pb2 import Progress, Result
from gridwright.v1.study_pb2 import SolverOptions


def check_ac(
    study: StudySource,
    *,
    every_step: bool = False,
    tighten: bool = False,
    rounds: int | None = None,
    script: AnyPath | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    strategy: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    registry: Registry | None = None,
) -> pb.CheckAcResponse:
    """Replay a plan through OpenDSS's power flow. A study or its file is solved first.

    `check` holds what was found, and `study` and `result` the plan that it is of. `tighten` solves
    up to `rounds` more times within tighter limits. A study with no plan raises `GridwrightError`.
    With `script`, the master file that the study came from, the plan is replayed on that.
    """
    caller = Caller.of(registry_for(study, registry), workers, ray, progress, cancelled)
    solver = SolverOptions(
        gap=gap, time_limit=time_limit, backend=backend or "", strategy=strategy or ""
    )
    with opened(study, caller.registry) as (given, result):
        request = pb.CheckAcRequest(
            study=given,
            result=result,
            solver=solver,
            every_step=every_step,
            tighten=tighten,
            rounds=rounds,
        )
        found: pb.CheckAcResponse = (
            caller.run("check_ac", request)
            if script is None
            else caller.run(
                "check_ac_on_script",
                pb.CheckAcOnScriptRequest(check=request, master=os.fspath(script)),
            )
        )
    if not found.HasField("check"):
        raise _no_plan(found.unsolved)
    return found


def hosting_capacity(
    study: StudySource,
    *,
    profile: str = "",
    by_phase: bool = False,
    buses: Sequence[str] = (),
    gap: float | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    strategy: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    registry: Registry | None = None,
) -> HostingCapacity:
    """Return how much more each bus can take beside a plan. A study or its file is solved first.

    New generation follows the study's series `profile`, or is always at full output. A study with
    no plan raises `GridwrightError`.
    """
    caller = Caller.of(registry_for(study, registry), workers, ray, progress, cancelled)
    solver = SolverOptions(
        gap=gap, time_limit=time_limit, backend=backend or "", strategy=strategy or ""
    )
    with opened(study, caller.registry) as (given, result):
        request = pb.HostingCapacityRequest(
            study=given,
            result=result,
            solver=solver,
            profile=profile,
            by_phase=by_phase,
            buses=[buses] if isinstance(buses, str) else buses,
        )
        found = caller.run("hosting_capacity", request)
    if not found.HasField("capacity"):
        raise _no_plan(found.unsolved)
    return found.capacity


def import_opendss(
    master: AnyPath,
    *,
    profile: AnyPath | None = None,
    column: str = "",
    folder: AnyPath = ".",
    solar_column: str = "",
    snapshot: bool = False,
) -> pb.ImportOpendssResponse:
    """Return a feeder's study file as `study_yaml`, with `notes` on what was left behind.

    OpenDSS runs the commands of `master`: import only files that you trust. Every load follows the
    file `profile`, which the study names as seen from the `folder` where it will be saved, and
    existing solar follows its `solar_column`. Otherwise each follows its own shape, unless `snapshot`.
    """
    request = pb.ImportOpendssRequest(
        master=os.fspath(master), column=column, solar_column=solar_column, snapshot=snapshot
    )
    if profile is not None:
        request.profile.CopyFrom(read_file(profile))
        relative = os.path.relpath(Path(profile).resolve(), Path(folder).resolve())
        request.profile_path = Path(relative).as_posix()
    return Caller().run("import_opendss", request)


def _no_plan(result: Result) -> GridwrightError:
    found = f"{result.study} has no plan to examine: {verdict(result)}."
    return GridwrightError(" ".join([found, *recommendation(result)]))
