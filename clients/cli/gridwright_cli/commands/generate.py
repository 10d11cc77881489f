"""`gridwright generate`."""

from __future__ import annotations

from pathlib import Path

import click

from gridwright_cli import market_files, options


@click.command()
@options.study_arguments
@options.json_option
@click.option("--out", type=market_files.FILE, help="Write every year to this CSV file.")
def command(study_file: Path, overrides: tuple[str, ...], as_json: bool, out: Path | None) -> None:
    """Draw the years that a study's `generated` key asks for, and show their range.

    The ranges are shares of the study's own series, which is how `robust` takes them.
    """
    import csv
    import io
    import json

    import gridwright
    from gridwright_cli.summary import table

    market_files.require_apart([study_file], [out])
    with options.opened(study_file, overrides) as study:
        drawn = gridwright.generate(study)
    ranges, rows = [], []
    for found in drawn.ranges:
        ranges.append({field.name: getattr(found, field.name) for field in found.DESCRIPTOR.fields})
        own, ends = found.own, (found.lowest, found.highest)
        shown = (f"{x:,.6g}" + (f" ({x / own - 1:+.1%})" if own > 0 else "") for x in ends)
        rows.append([found.series, found.figure, f"{own:,.6g}", *shown])
    header = ["Series", "Figure", "In the study", "Lowest year", "Highest year"]
    click.echo(json.dumps({"ranges": ranges}, indent=2) if as_json else table(header, rows, 2))
    if out:
        names, text = [year.name for year in drawn.years], io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        # A spreadsheet would run a name that begins like a formula.
        writer.writerow(["time", *(f"'{n}" if n[0] in "=+-@\t\r" else n for n in names)])
        for time, *row in zip(drawn.times, *(year.values for year in drawn.years), strict=True):
            writer.writerow([time, *(f"{value:.8g}" for value in row)])
        market_files.write_file(out, text.getvalue())
