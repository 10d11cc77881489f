"""`gridwright hosting-capacity`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from gridwright.errors import StudyError
from gridwright_cli import options, planned

_FLAGS = {"profile": "--profile", "buses": "--bus"}


@click.command()
@options.study_arguments
@click.option(
    "--profile",
    metavar="SERIES",
    default="",
    help="The study's series that new generation follows.  [default: always at full output]",
)
@click.option("--by-phase", is_flag=True, help="Connect to each phase alone.")
@click.option(
    "--bus",
    "buses",
    multiple=True,
    metavar="BUS",
    help="Examine only this bus; give it again for more.  [default: all]",
)
@options.json_option
@options.solver_options
def command(
    study_file: Path,
    overrides: tuple[str, ...],
    profile: str,
    by_phase: bool,
    buses: tuple[str, ...],
    as_json: bool,
    workers: int | None,
    ray: str | None,
    **solver: Any,
) -> None:
    """Show how much more generation or load each bus can take.

    Each figure is for that bus alone, on top of the plan as it is dispatched. STUDY is a study
    file, which is solved first, or a folder from `solve --out`.
    """
    from gridwright.abilities.calling import Caller
    from gridwright.plugins.v1.feeder_abilities_pb2 import HostingCapacityRequest
    from gridwright.results import to_json
    from gridwright.v1.study_pb2 import SolverOptions

    with (
        planned.study_or_saved(study_file, overrides) as (study, saved),
        options.interruptible() as stop,
    ):
        request = HostingCapacityRequest(
            study=study,
            result=saved,
            solver=SolverOptions(**solver),
            profile=profile,
            by_phase=by_phase,
            buses=buses,
        )
        caller = Caller.of(None, workers, ray, options.ProgressPrinter(), stop)
        try:
            answer = caller.run("hosting_capacity", request)
        except StudyError as error:
            raise StudyError(
                replace(i, path=_FLAGS.get(i.path, i.path)) for i in error.issues
            ) from None
    if answer.HasField("unsolved"):
        planned.end_without_plan(answer.unsolved)
    found = answer.capacity
    if as_json:
        click.echo(to_json(found))
        return
    rows = [["bus", "generation kW", "limited by", "load kW", "limited by"]]
    for bus in found.buses:
        rows.append([f"{bus.bus} {bus.phases}".strip()])
        for kw, limit in ((bus.generation_kw, bus.generation_limit), (bus.load_kw, bus.load_limit)):
            rows[-1] += [f"{kw:,.1f}" if limit else "no limit", limit.rpartition(" in year")[0]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (f"{c:{side}{n}}" for c, side, n in zip(row, "<><><", widths, strict=True))
        click.echo("  ".join(cells).rstrip())
