"""`gridwright sweep`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

from gridwright_cli import options
from gridwright_cli.commands.solve import out_option
from gridwright_cli.main import NO_PLAN


@click.command()
@options.study_arguments
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="KEY.PATH=VALUES",
    help="A key as in --set, with values as A,B,C or FIRST:LAST:STEP. Repeat it for every combination.",
)
@options.json_option
@out_option
@options.solver_options
def command(
    study_file: Path,
    overrides: tuple[str, ...],
    vary: tuple[str, ...],
    as_json: bool,
    out: Path | None,
    workers: int | None,
    ray: str | None,
    **solver: Any,
) -> None:
    """Solve a study at each value of a key, and tabulate the plans.

    --gap and --time-limit apply to each solve. Ctrl-C returns the plans found so far.
    """
    from gridwright.abilities.calling import Caller
    from gridwright.faces.sweep import sweep_file
    from gridwright.v1.result_pb2 import STATUS_FEASIBLE, STATUS_OPTIMAL
    from gridwright_cli.sweeping import cases_of, summarise_sweep

    cases = cases_of(vary, taken=overrides, flags=solver)
    with options.interruptible() as stop:
        caller = Caller.of(None, workers, ray, cancelled=stop, audience=options.say)
        sweep = sweep_file(study_file, options.pairs(overrides), cases, solver, caller)
    click.echo(sweep.to_json() if as_json else summarise_sweep(sweep.result))
    if out:
        sweep.write(out)
        click.echo(f"Report: {out / 'sweep.html'}", err=True)
    has_plan = any(run.status in (STATUS_OPTIMAL, STATUS_FEASIBLE) for run in sweep.result.runs)
    sys.exit(0 if has_plan else NO_PLAN)
