"""`gridwright solve`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from gridwright_cli import options, remote
from gridwright_cli.main import NO_PLAN

if TYPE_CHECKING:
    from gridwright.results import Plan

out_option = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write the result's files here.",
)


@click.command()
@options.study_arguments
@options.json_option
@out_option
@options.solver_options
@click.option(
    "--checkpoint",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Save a long solve's state in this file, and resume from it.",
)
def command(
    study_file: Path,
    overrides: tuple[str, ...],
    as_json: bool,
    out: Path | None,
    **settings: Any,
) -> None:
    """Find and audit the best plan for a study, here or on a server.

    Ctrl-C returns the best plan so far.
    """
    import gridwright

    resources = {name: settings.pop(name) for name in ("workers", "ray", "checkpoint")}
    if server := remote.engine():
        server.wants_series = bool(out) or not as_json
    with (
        options.opened(study_file, overrides, **settings) as study,
        options.interruptible() as stop,
    ):
        progress = options.ProgressPrinter()
        plan = gridwright.solve(study, **resources, progress=progress, cancelled=stop)
    deliver(plan, as_json, out)


def deliver(plan: Plan, as_json: bool, out: Path | None) -> NoReturn:
    """Print a plan, write its files, and exit with its code."""
    from gridwright_cli.summary import summarise

    click.echo(plan.to_json() if as_json else summarise(plan.result))
    if out:
        plan.write(out)
        click.echo(f"\nWrote {out}. Report: {out / 'report.html'}", err=as_json)
    sys.exit({"optimal": 0, "feasible": 0, "rejected": 1}.get(plan.status, NO_PLAN))
