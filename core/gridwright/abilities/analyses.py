"""Bills, the frontier and the assessment as abilities."""

from __future__ import annotations

from gridwright.abilities.calling import engine_of
from gridwright.errors import StudyError
from gridwright.hookspecs import hookimpl
from gridwright.interfaces.ability import Ability, Call
from gridwright.interfaces.plugin import Plugin
from gridwright.study.rules import broken_rules
from gridwright.system.context import Context
from gridwright.v1.abilities_pb2 import AssessRequest, BillRequest, FrontierRequest
from gridwright.v1.alternatives_pb2 import Alternatives, AlternativesRequest
from gridwright.v1.analysis_pb2 import Assessment, AssessmentOptions, Frontier
from gridwright.v1.bill_pb2 import Bills


class BillStudy(Ability[BillRequest, Bills]):
    """The first year's monthly bills, without optimising."""

    name = "bill"
    request_type = BillRequest
    response_type = Bills

    def run(self, request: BillRequest, call: Call) -> Bills:
        from gridwright.analysis.bills import bill

        return bill(request.study, registry=call.registry)


class TraceFrontier(Ability[FrontierRequest, Frontier]):
    """The least expected cost at each level of risk."""

    name = "frontier"
    request_type = FrontierRequest
    response_type = Frontier

    def check(self, request: FrontierRequest, call: Call) -> None:
        Context(request.study, call.registry)
        if issues := list(broken_rules(request.options, "options")):
            raise StudyError(issues)

    def run(self, request: FrontierRequest, call: Call) -> Frontier:
        from gridwright.analysis.frontier import frontier

        return frontier(engine_of(call), request.study, request.options)


class FindAlternatives(Ability[AlternativesRequest, Alternatives]):
    """The least and the most of each decision, among plans that cost nearly the least."""

    name = "alternatives"
    request_type = AlternativesRequest
    response_type = Alternatives
    _yields_name = True

    def check(self, request: AlternativesRequest, call: Call) -> None:
        from gridwright.analysis.alternatives import checked

        checked(Context(request.study, call.registry), request.options)

    def run(self, request: AlternativesRequest, call: Call) -> Alternatives:
        from gridwright.analysis.alternatives import alternatives

        return alternatives(engine_of(call), request.study, request.options)


class AssessPlan(Ability[AssessRequest, Assessment]):
    """A plan's cost and lost load over many futures."""

    name = "assess"
    request_type = AssessRequest
    response_type = Assessment

    def check(self, request: AssessRequest, call: Call) -> None:
        Context(request.study, call.registry)
        options = AssessmentOptions()
        options.CopyFrom(request.options)
        options.ClearField("plan")  # A result, which has no rules.
        series = {*request.study.series, *options.futures.series}
        if issues := list(broken_rules(options, "options", series)):
            raise StudyError(issues)

    def run(self, request: AssessRequest, call: Call) -> Assessment:
        from gridwright.analysis.assess import assess

        return assess(engine_of(call), request.study, request.options)


@hookimpl
def gridwright_abilities() -> list[type[Plugin]]:
    return [BillStudy, TraceFrontier, FindAlternatives, AssessPlan]
