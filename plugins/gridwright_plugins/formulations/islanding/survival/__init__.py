"""How long a plan carries its critical load, whenever an outage starts."""

from __future__ import annotations

import hashlib

import numpy as np

from gridwright.api import (
    Ability,
    Call,
    Context,
    Label,
    PeriodScope,
    Stage,
    StudyError,
    free_decisions,
    unknown,
    verdict,
)
from gridwright.plugins.v1 import survival_pb2 as pb
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formulations.islanding.survival.survey import has_every_step, survey


class FindSurvival(Ability[pb.SurvivalRequest, pb.SurvivalResponse]):
    """The chance that a plan lasts through an outage of each length."""

    name = "survival"
    request_type = pb.SurvivalRequest
    response_type = pb.SurvivalResponse
    _yields_name = True

    def check(self, request: pb.SurvivalRequest, call: Call) -> None:
        context = Context(_study(request), call.registry)
        _stage(request, context)
        critical_shares(context, request)

    def run(self, request: pb.SurvivalRequest, call: Call) -> pb.SurvivalResponse:
        study = _study(request)
        context, notes = Context(study, call.registry), list[str]()
        (year, stage), shares = _stage(request, context), critical_shares(context, request)
        plan = request.result if request.HasField("result") else call.solve(_unexplained(study))
        if not plan.audit.passed:
            return pb.SurvivalResponse(unsolved=plan)
        if not has_every_step(context):
            call.tell("Operating the plan on every step of the year")
            context, plan = _on_every_step(context, plan, call, notes)
        found = survey(context, plan, context.stages[stage.index], shares, request.max_hours)
        found.year = year
        found.notes.extend(notes)
        if len(stage.years) > 1:
            found.notes.append(
                f"One modelled year stands for years {stage.first_year} to {stage.last_year}, with "
                "the load of the last."
            )
        return pb.SurvivalResponse(survival=found)


def critical_shares(context: Context, request: pb.SurvivalRequest) -> dict[str, float]:
    """Return the critical share of each site that the request is about."""
    names = [site.name for site in context.study.sites]
    if request.site and request.site not in names:
        raise StudyError.at("site", unknown("site", request.site, names))
    shares = {}
    for name in [request.site] if request.site else names:
        scope = PeriodScope(context, context.periods[0], Label(site=name), [])
        own = scope.adjusted("critical_share", np.ones(len(scope.steps))).max()
        shares[name] = request.critical_share if request.HasField("critical_share") else float(own)
    return shares


def _study(request: pb.SurvivalRequest) -> Study:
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


def _unexplained(study: Study) -> Study:
    plain = Study()
    plain.CopyFrom(study)
    plain.explain.skip = True
    return plain


def _stage(request: pb.SurvivalRequest, context: Context) -> tuple[int, Stage]:
    horizon, year = context.study.horizon, request.year
    if horizon.HasField("first_year") and year >= horizon.first_year:
        year += 1 - horizon.first_year
    for stage in context.stages:
        if stage.first_year <= year <= stage.last_year:
            return year, stage
    raise StudyError.at(
        "year", f"it is not among the plan's {horizon.years} years; choose one that is"
    )


def _on_every_step(
    context: Context, plan: Result, call: Call, notes: list[str]
) -> tuple[Context, Result]:
    """Operate a plan that was made on a few days over the whole calendar."""
    study = _unexplained(context.original)
    study.fixed.CopyFrom(free_decisions(plan, context))
    for key in ("days", "choose_days", "link_storage"):
        study.time.ClearField(key)
    study.time.partial_year = study.time.partial_year or study.time.PARTIAL_YEAR_SCALE
    notes.append("The plan was made on a few days, and was operated again on every step for this.")
    if not (whole := call.solve(study)).audit.passed and not whole.limit:
        for formulation in context.formulations:
            formulation.prepare_baseline(study)
            formulation.relax_for_baseline(study)
        notes.append("It cannot meet its goals or outages on every step, so it ran without them.")
        whole = call.solve(study)
    if not whole.audit.passed:
        cause = f"over every step of the year its plan's operation ends as: {verdict(whole)}"
        raise StudyError.at("time", f"{cause}; make the plan on more days, or on every step")
    return Context(study, call.registry), whole
