"""`gridwright alternatives`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

from gridwright_cli import options
from gridwright_cli.commands.solve import out_option


@click.command()
@options.study_arguments
@click.option(
    "--within",
    type=click.FloatRange(0, 1, max_open=True),
    metavar="SHARE",
    help="How much more than the best a plan may cost: 0.01 is 1%.  [default: 0.01]",
)
@click.option(
    "--only",
    multiple=True,
    metavar="NAME",
    help="A technology or branch to range. May be repeated.",
)
@click.option("--by-site", is_flag=True, help="Range a technology at each site apart.")
@click.option(
    "--through-year",
    type=click.IntRange(1, 9999),
    metavar="YEAR",
    help="Count only what is built up to this year.",
)
@click.option(
    "--precision",
    type=click.FloatRange(1e-6, 0.5),
    metavar="SHARE",
    help="How closely to prove each extreme.  [default: 0.001]",
)
@options.json_option
@out_option
@options.solver_options
def command(
    study_file: Path, overrides: tuple[str, ...], as_json: bool, out: Path | None, **settings: Any
) -> None:
    """Find how far each decision can move at nearly the least cost.

    It gives the least and the most of each technology, and the earliest and the latest upgrade.
    --gap applies to the best plan, and --time-limit to each solve. Ctrl-C returns what is known.
    """
    import gridwright
    from gridwright_cli.alternatives_summary import summarise
    from gridwright_cli.main import NO_PLAN

    with options.opened(study_file, overrides) as study, options.interruptible() as stop:
        progress = options.ProgressPrinter()
        found = gridwright.alternatives(study, **settings, progress=progress, cancelled=stop)
    click.echo(found.to_json() if as_json else summarise(found.result))
    if out:
        found.write(out)
        click.echo(f"\nWrote {out}.", err=as_json)
    sys.exit({"optimal": 0, "feasible": 0, "rejected": 1}.get(found.status, NO_PLAN))
