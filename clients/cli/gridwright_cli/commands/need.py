"""`gridwright need`."""

from __future__ import annotations

from pathlib import Path

import click

from gridwright_cli import options
from gridwright_cli.commands.solve import out_option


@click.command()
@options.study_arguments
@options.json_option
@out_option
def command(study_file: Path, overrides: tuple[str, ...], as_json: bool, out: Path | None) -> None:
    """Show how far the forecast goes over each rating, normal and N-1, in each year.

    Nothing is optimised, and every step counts, whichever days the study models. --out adds each
    year's design day and heat map.
    """
    import gridwright
    from gridwright_cli.analysis_summary import deliver
    from gridwright_cli.sections import as_text
    from gridwright_plugins.reports.sections.solicitation import need_sections

    with options.opened(study_file, overrides) as study:
        need = gridwright.need(study)
    deliver(need, lambda result: as_text(need_sections(result)), as_json, out)
