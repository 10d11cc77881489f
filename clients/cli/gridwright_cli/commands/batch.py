"""`gridwright batch`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

from gridwright_cli import options
from gridwright_cli.main import NO_PLAN


@click.command()
@click.argument("studies", metavar="FOLDER|STUDY", type=click.Path(path_type=Path))
@click.argument("table_file", metavar="[TABLE]", required=False, type=click.Path(path_type=Path))
@click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY.PATH=VALUE",
    help="Replace a key of every study.",
)
@click.option(
    "--rank-by",
    type=click.Choice(["saving", "saving_share", "deferral", "cost"]),
    default="saving",
    show_default=True,
    help="A saving is against wires only, or else against doing nothing.",
)
@options.json_option
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write the table and its page here, and resume from what is here.",
)
@options.solver_options
def command(
    studies: Path, table_file: Path | None, overrides: tuple[str, ...], as_json: bool, **given: Any
) -> None:
    """Solve a folder of studies, or a study under each row of a table, and rank them.

    TABLE is a CSV file. Its header holds keys as in --set, and may have `name`. One study failing
    does not stop the rest. --gap and --time-limit apply to each solve. Ctrl-C returns the plans
    found so far, and the same --out goes on from there.
    """
    from gridwright.faces.batch import batch
    from gridwright_cli.summary import table
    from gridwright_plugins.reports.sections.batch import batch_listing, batch_remarks, batch_title

    with options.interruptible() as stop:
        ranked = batch(
            studies,
            table_file,
            overrides=options.pairs(overrides),
            progress=options.ProgressPrinter(),
            cancelled=stop,
            **given,
        )
    result, listing = ranked.result, batch_listing(ranked.result)
    shown = table(listing.header, listing.rows, listing.text_columns)
    parts = [f"{result.study}: {batch_title(result)}", shown, *batch_remarks(result)]
    click.echo(ranked.to_json() if as_json else "\n\n".join(parts))
    if given["out"]:
        click.echo(f"Report: {given['out'] / 'batch.html'}", err=True)
    sys.exit(0 if any(row.rank for row in result.rows) else NO_PLAN)
