"""`gridwright import`."""

from __future__ import annotations

import os
from pathlib import Path

import click

from gridwright.errors import StudyError


@click.group()
def command() -> None:
    """Write a study from another tool's files."""


@command.command()
@click.argument("master", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Write the study to this new file.  [default: standard output]",
)
@click.option(
    "--profile",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Have every load follow this series, peaking at its published kW.  [default: its own shape]",
)
@click.option("--column", default="", help="The column of --profile.")
@click.option(
    "--solar-column", default="", help="The column of --profile that existing solar follows."
)
@click.option("--snapshot", is_flag=True, help="Leave out the script's own load shapes.")
def opendss(
    master: Path,
    out: Path | None,
    profile: Path | None,
    column: str,
    solar_column: str,
    snapshot: bool,
) -> None:
    """Write a feeder's network and sites, and list what was left behind.

    MASTER is a script, and OpenDSS runs its commands: import only files that you trust.
    """
    import gridwright

    if out and os.path.lexists(out):
        raise StudyError.at(str(out), "it already exists; name another file")
    if (column or solar_column) and not profile:
        flag = "--column" if column else "--solar-column"
        raise click.UsageError(f"{flag} picks a column of --profile; give that too")
    folder = out.parent if out else Path()
    feeder = gridwright.import_opendss(
        master,
        profile=profile,
        column=column,
        folder=folder,
        solar_column=solar_column,
        snapshot=snapshot,
    )
    if out:
        _write_new(out, feeder.study_yaml)
    else:
        click.echo(feeder.study_yaml, nl=False)
    counts = f"{feeder.branches:,} branches and {feeder.sites:,} sites"
    done = f"Imported {counts}{f' to {out}' if out else ''}."
    click.echo("\n".join([done, *feeder.notes]), err=True)


def _write_new(path: Path, text: str) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_text(text, "utf-8")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        cause = f"cannot write there: {error.strerror}"
        raise StudyError.at(str(path), f"{cause}; name another file") from None
