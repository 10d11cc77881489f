"""`gridwright survival`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gridwright.errors import StudyError
from gridwright_cli import options, planned

if TYPE_CHECKING:
    from gridwright.plugins.v1.survival_pb2 import Survival

_DURATIONS = (1, 2, 4, 8, 12, 24, 48, 72, 96, 168, 336, 720)
_FLAGS = ("year", "site", "critical_share", "max_hours")


@click.command()
@options.study_arguments
@click.option("--year", type=int, help="The year of the plan.  [default: the first]")
@click.option("--site", default="", help="One site on its own.  [default: all together]")
@click.option(
    "--critical-share",
    type=float,
    help="The share of load to serve.  [default: as `islanding` has it, or 1]",
)
@click.option("--max-hours", type=int, help="The longest outage to follow.  [default: 336]")
@options.json_option
@options.solver_options
def command(
    study_file: Path,
    overrides: tuple[str, ...],
    as_json: bool,
    workers: int | None,
    ray: str | None,
    **given: Any,
) -> None:
    """Show the chance that a plan lasts through an outage of each length.

    An outage starts in every hour of the year, from the plan's own state of charge. STUDY is a study
    file, which is solved first, or a folder from `solve --out`.
    """
    from gridwright.abilities.calling import Caller
    from gridwright.faces.requests import filled
    from gridwright.plugins.v1.survival_pb2 import SurvivalRequest
    from gridwright.results import to_json
    from gridwright.v1.study_pb2 import SolverOptions

    asked = {key: value for key in _FLAGS if (value := given.pop(key)) not in (None, "")}
    with (
        planned.study_or_saved(study_file, overrides) as (study, saved),
        options.interruptible() as stop,
    ):
        request = SurvivalRequest(study=study, result=saved, solver=SolverOptions(**given))
        caller = Caller.of(None, workers, ray, options.ProgressPrinter(), stop)
        try:
            answer = caller.run("survival", filled(request, asked, caller.registry))
        except StudyError as error:
            raise StudyError(
                replace(i, path=f"--{i.path.replace('_', '-')}") if i.path in _FLAGS else i
                for i in error.issues
            ) from None
    if answer.HasField("unsolved"):
        planned.end_without_plan(answer.unsolved)
    click.echo(to_json(answer.survival) if as_json else "\n\n".join(_in_words(answer.survival)))


def _in_words(found: Survival) -> Iterator[str]:
    from gridwright_cli.summary import table

    most = len(found.chances)
    yield (
        f"{found.study}: an outage from each of {len(found.starts):,} starts in year {found.year}, "
        f"with up to {found.critical_peak_kw:,.0f} kW of critical load"
    )
    shown = [hours for hours in _DURATIONS if hours < most] + [most]
    # Rounding down keeps a rare failure from showing as certainty.
    rows = [[str(n), f"{int(found.chances[n - 1] * 1000 + 1e-6) / 1000:.1%}"] for n in shown]
    yield table(["hours", "chance of lasting"], rows, 0)
    if found.least_hours >= most:
        yield f"It lasts all {most} hours from every start."
    else:
        at_least = "at least " * (found.chances[-1] > 0)
        yield (
            f"It lasts {at_least}{found.mean_hours:,.1f} hours on average, and only "
            f"{found.least_hours:g} from {found.worst_start}."
        )
    yield from (f"Note: {note}" for note in found.notes)
