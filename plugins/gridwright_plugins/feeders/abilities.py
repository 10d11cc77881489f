"""The feeder tools as abilities. Each loads its own code only when it is run."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Any

from gridwright.api import Ability, Call, Context, StudyError, hookimpl
from gridwright.plugins.v1 import feeder_abilities_pb2 as pb
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

_OfPlan = pb.CheckAcRequest | pb.HostingCapacityRequest


class CheckAc(Ability[pb.CheckAcRequest, pb.CheckAcResponse]):
    """A plan replayed through OpenDSS's power flow, and tightened until it passes."""

    name = "check_ac"
    request_type = pb.CheckAcRequest
    response_type = pb.CheckAcResponse

    def check(self, request: pb.CheckAcRequest, call: Call) -> None:
        self._context(request, call)

    def run(
        self, request: pb.CheckAcRequest, call: Call, master: Path | None = None
    ) -> pb.CheckAcResponse:
        from gridwright_plugins.feeders.ac_check import AcReplay

        context = self._context(request, call)
        result = _plan(request, call)
        if not result.audit.passed:
            return pb.CheckAcResponse(unsolved=result)
        replay = AcReplay(context, result, request.every_step, master)
        study = request.study if request.HasField("result") else _study(request)
        found = pb.CheckAcResponse(check=replay.report, study=study, result=result)
        for _ in range(request.rounds if request.tighten else 0):
            if found.check.passed or call.cancelled() or (tighter := replay.tightened()) is None:
                break
            call.tell("Tightening the broken limits", found)
            if not (result := call.solve(tighter)).audit.passed:
                found.unsolved.CopyFrom(result)
                break
            replay = AcReplay(Context(tighter, call.registry), result, request.every_step, master)
            replay.report.objectives[:0] = found.check.objectives
            found = pb.CheckAcResponse(check=replay.report, study=tighter, result=result)
        return found

    def _context(self, request: pb.CheckAcRequest, call: Call) -> Context:
        from gridwright_plugins.feeders.opendss import require_opendss
        from gridwright_plugins.feeders.ratings import voltage_formulation

        require_opendss()
        context = Context(_study(request), call.registry)
        voltage_formulation(context)
        return context


class CheckAcOnScript(Ability[pb.CheckAcOnScriptRequest, pb.CheckAcResponse]):
    """A plan added to the OpenDSS script that its study came from, and replayed there."""

    name = "check_ac_on_script"
    request_type = pb.CheckAcOnScriptRequest
    response_type = pb.CheckAcResponse
    local_only = True  # The script is a program.

    def run(self, request: pb.CheckAcOnScriptRequest, call: Call) -> pb.CheckAcResponse:
        if not Path(request.master).is_file():
            raise StudyError.at(
                request.master, "there is no such file; name the circuit's master file"
            )
        return CheckAc().run(request.check, call, Path(request.master))


class FindHostingCapacity(Ability[pb.HostingCapacityRequest, pb.HostingCapacityResponse]):
    """How much more generation or load each bus can take beside a plan."""

    name = "hosting_capacity"
    request_type = pb.HostingCapacityRequest
    response_type = pb.HostingCapacityResponse

    def check(self, request: pb.HostingCapacityRequest, call: Call) -> None:
        from gridwright_plugins.feeders.hosting import Hosting

        Hosting(
            Context(_study(request), call.registry),
            request.profile,
            request.by_phase,
            request.buses,
        )

    def run(self, request: pb.HostingCapacityRequest, call: Call) -> pb.HostingCapacityResponse:
        from gridwright_plugins.feeders.hosting import Hosting

        context = Context(_study(request), call.registry)
        hosting = Hosting(context, request.profile, request.by_phase, request.buses)
        if not (result := _plan(request, call)).audit.passed:
            return pb.HostingCapacityResponse(unsolved=result)

        def tell(progress: str) -> None:
            if call.cancelled():
                raise StudyError.at("buses", "it was stopped before all were examined; name fewer")
            call.tell(progress)

        return pb.HostingCapacityResponse(capacity=hosting.beside(result, tell))


class ImportOpendss(Ability[pb.ImportOpendssRequest, pb.ImportOpendssResponse]):
    """A study file from an OpenDSS script."""

    name = "import_opendss"
    request_type = pb.ImportOpendssRequest
    response_type = pb.ImportOpendssResponse
    local_only = True  # The script is a program, and names the files that it includes.

    def run(self, request: pb.ImportOpendssRequest, call: Call) -> pb.ImportOpendssResponse:
        from gridwright_plugins.feeders.study_file import imported_study

        return imported_study(request, call.registry)


def _study(request: _OfPlan) -> Study:
    """Return the study with the request's solver keys, once any result is known to be its own."""
    if request.HasField("result"):
        digest = hashlib.sha256(request.study.SerializeToString(deterministic=True)).hexdigest()
        if digest != request.result.method.study_digest:
            raise StudyError.at("result", "it is not that of this study; solve the study again")
        if request.result.audit.passed and not request.result.periods:
            raise StudyError.at("result", "it lacks its time series; give the whole result")
    study = Study()
    study.CopyFrom(request.study)
    if request.solver.ListFields():
        study.solver.MergeFrom(request.solver)
    return study


def _plan(request: _OfPlan, call: Call) -> Result:
    return request.result if request.HasField("result") else call.solve(_study(request))


@hookimpl
def gridwright_abilities() -> list[type[Ability[Any, Any]]]:
    return [CheckAc, CheckAcOnScript, FindHostingCapacity, ImportOpendss]
