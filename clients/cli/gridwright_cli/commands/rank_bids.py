"""`gridwright rank-bids`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from gridwright_cli import options, planned
from gridwright_cli.commands.solve import out_option


@click.command()
@options.study_arguments
@click.option(
    "--price",
    multiple=True,
    metavar="BID",
    help="Find the winning price of this loser only. May be repeated.  [default: every loser]",
)
@click.option("--skip-prices", is_flag=True, help="Find no winning price.")
@options.json_option
@out_option
@options.solver_options
def command(
    study_file: Path, overrides: tuple[str, ...], as_json: bool, out: Path | None, **settings: Any
) -> None:
    """Rank a solicitation's bids, and show the most to pay for deferral in each year.

    STUDY is a study file, which is solved first, or a folder from `solve --out`. Each loser's
    winning price takes a few more solves. Ctrl-C returns what is known so far.
    """
    import gridwright
    from gridwright_cli.analysis_summary import deliver
    from gridwright_cli.sections import as_text
    from gridwright_plugins.reports.sections.solicitation import bid_sections

    with (
        planned.study_or_saved(study_file, overrides) as (study, saved),
        options.interruptible() as stop,
    ):
        source = study if saved is None else gridwright.Plan(study, saved)
        progress = options.ProgressPrinter()
        ranked = gridwright.rank_bids(source, **settings, progress=progress, cancelled=stop)
    deliver(ranked, lambda result: as_text(bid_sections(result)), as_json, out)
