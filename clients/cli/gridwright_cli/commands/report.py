"""`gridwright report`."""

from __future__ import annotations

from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write here.  [default: the same folder]",
)
def command(folder: Path, out: Path | None) -> None:
    """Write report.html and report.xlsx from a stored result, without solving again.

    DIR is what --out wrote for `solve`, `frontier` or `assess`. Where it holds several of them,
    the page shows them together.
    """
    import gridwright

    gridwright.report(folder, out=out or folder)
    click.echo(f"Report: {(out or folder) / 'report.html'}")
