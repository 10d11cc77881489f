"""Solves a study at each value of some keys."""

from __future__ import annotations

from collections import defaultdict

from gridwright.abilities.calling import comparing, engine_of
from gridwright.analysis.sweep_cases import check_count, study_of
from gridwright.errors import SolverError, StudyError
from gridwright.explain.whole_year import over_whole_year
from gridwright.explain.words import recommendation
from gridwright.hookspecs import hookimpl
from gridwright.interfaces.ability import Ability, Call
from gridwright.interfaces.plugin import Plugin
from gridwright.v1.result_pb2 import Result
from gridwright.v1.sweep_pb2 import Sweep, SweepRequest


class SweepStudy(Ability[SweepRequest, Sweep]):
    """The plan at each value of some of a study's keys."""

    name = "sweep"
    request_type = SweepRequest
    response_type = Sweep

    def check(self, request: SweepRequest, call: Call) -> None:
        check_count(len(request.cases), "cases")
        keys = [[setting.key for setting in case.values] for case in request.cases]
        for position, case in enumerate(request.cases):
            if not keys[0] or keys[position] != keys[0] or len(set(keys[0])) < len(keys[0]):
                remedy = "give every case the same keys in the same order, each once"
                raise StudyError.at(f"cases[{position}].values", f"they make no table; {remedy}")
            # Whoever made a case's study from a file has checked it against that file's lines.
            if not case.HasField("study"):
                engine_of(call).validate(study_of(request, case, call.registry))

    def run(self, request: SweepRequest, call: Call) -> Sweep:
        self.check(request, call)  # A mistake in the last value should not wait for the solves.
        sweep = Sweep(study=request.study.name, first_year=request.study.horizon.first_year or None)
        for number, case in enumerate(request.cases, start=1):
            if call.cancelled():
                break
            settings = ", ".join(f"{setting.key}={setting.value}" for setting in case.values)
            call.tell(f"{number} of {len(request.cases)}: {settings}", sweep)
            run = sweep.runs.add(values=case.values)
            try:
                record(comparing(call).solve(study_of(request, case, call.registry)), run)
            except SolverError as error:
                run.recommendation = str(error)
        return sweep


def record(result: Result, run: Sweep.Run) -> None:
    """Write the figures of a result that go in a table."""
    run.status, run.recommendation = result.status, " ".join(recommendation(result))
    run.warnings.extend(result.warnings)
    if result.HasField("objective"):
        run.objective = result.objective
    if result.whole_year.HasField("objective"):
        run.whole_year_objective = result.whole_year.objective
    if result.HasField("gap"):
        run.gap = result.gap
    for name in ("wires_only", "do_nothing"):
        if (baseline := getattr(over_whole_year(result).explanation, name)).feasible:
            run.savings.add(name=name, value=baseline.saving)
    sizes: dict[str, float] = defaultdict(float)
    for built in result.investments:
        added_kw, added_kwh = built.kw - built.replaces_kw, built.kwh - built.replaces_kwh
        for unit, amount in (("kW", added_kw), ("kWh", added_kwh)):
            if amount:
                sizes[f"{built.technology} {unit}"] += result.nodes[built.node].probability * amount
    for added in result.expansions:
        sizes[f"{added.branch} kW added"] += result.nodes[added.node].probability * added.kw
    run.sizes.extend(Sweep.Amount(name=name, value=size) for name, size in sizes.items())
    latest_first = sorted(result.upgrades, key=lambda entry: -entry.year)
    for branch, year in {entry.branch: entry.year for entry in latest_first}.items():
        run.upgrade_years.add(branch=branch, year=year)


@hookimpl
def gridwright_abilities() -> list[type[Plugin]]:
    return [SweepStudy]
