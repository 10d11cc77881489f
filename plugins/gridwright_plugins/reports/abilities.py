"""The report as an ability."""

from __future__ import annotations

from gridwright.api import Ability, Call, Section, StudyError, hookimpl
from gridwright.v1.abilities_pb2 import ReportRequest
from gridwright.v1.files_pb2 import File, Files
from gridwright_plugins.reports.html import HtmlPage
from gridwright_plugins.reports.workbook import Workbook


class MakeReport(Ability[ReportRequest, Files]):
    """The page and the workbook of stored results."""

    name = "report"
    request_type = ReportRequest
    response_type = Files

    def check(self, request: ReportRequest, call: Call) -> None:
        if not (names := _study_names(request)):
            remedy = "give a result, a frontier, an assessment or a sweep"
            raise StudyError.at("", f"there is nothing to report on; {remedy}")
        if len(names) > 1:
            cause = f"these are results of different studies, {' and '.join(map(repr, names))}"
            raise StudyError.at("", f"{cause}; report on each alone")
        if request.HasField("result") and not (request.study.sites and request.study.name in names):
            cause = "it is missing, or is another result's study"
            raise StudyError.at("study", f"{cause}; give the study that was solved")

    def run(self, request: ReportRequest, call: Call) -> Files:
        from gridwright_plugins.reports.page import render_page

        self.check(request, call)
        sections, others = _analyses(request), []
        if request.HasField("result"):
            page = HtmlPage(call.registry).render(request.study, request.result, sections)
            workbook = Workbook(call.registry).render(request.result)
            others.append(File(name="report.xlsx", content=workbook))
        else:
            has_risk = request.HasField("frontier") or request.HasField("assessment")
            money = "Money is at present value unless it says otherwise"
            kind = "A sweep" if request.HasField("sweep") else "A non-wires solicitation"
            kind = "A batch of studies" if request.HasField("batch") else kind
            page = render_page(_study_names(request)[0], money if has_risk else kind, sections)
        return Files(files=[File(name="report.html", content=page.encode()), *others])


def _study_names(request: ReportRequest) -> list[str]:
    return sorted({part.study for field, part in request.ListFields() if field.name != "study"})


def _analyses(request: ReportRequest) -> list[Section]:
    from gridwright_plugins.reports.sections.analyses import assessment_sections, frontier_section
    from gridwright_plugins.reports.sections.batch import batch_sections
    from gridwright_plugins.reports.sections.solicitation import bid_sections, need_sections
    from gridwright_plugins.reports.sections.sweep import sweep_section

    sections = [frontier_section(request.frontier)] if request.HasField("frontier") else []
    sections += assessment_sections(request.assessment) if request.HasField("assessment") else []
    sections += need_sections(request.need) if request.HasField("need") else []
    sections += bid_sections(request.ranking) if request.HasField("ranking") else []
    sections += batch_sections(request.batch) if request.HasField("batch") else []
    return sections + ([sweep_section(request.sweep)] if request.HasField("sweep") else [])


@hookimpl
def gridwright_abilities() -> list[type[MakeReport]]:
    return [MakeReport]
