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

    import numpy as np

    from gridwright.errors import StudyError
    from gridwright.registry import default_registry
    from gridwright.study.calendar import format_stamp
    from gridwright.system.context import Context
    from gridwright_cli.summary import table

    market_files.require_apart([study_file], [out])
    with options.opened(study_file, overrides) as study:
        if not study.generated:
            raise StudyError.at("generated", "the study draws no years; add this key")
        series = Context(study, default_registry()).series
    drawn = {
        name: [f"{name}#{number + 1}" for number in range(spec.count)]
        for spec in study.generated
        for name in spec.series
    }
    ranges, rows = [], []
    for name, years in drawn.items():
        for figure, measure in (("mean", np.mean), ("peak", np.max)):
            own, *others = (float(measure(series.values[each])) for each in (name, *years))
            ends = {"lowest": min(others), "highest": max(others)}
            ranges.append({"series": name, "figure": figure, "own": own} | ends)
            shares = (f" ({x / own - 1:+.1%})" if own > 0 else "" for x in ends.values())
            shown = (f"{x:,.6g}{share}" for x, share in zip(ends.values(), shares, strict=True))
            rows.append([name, figure, f"{own:,.6g}", *shown])
    header = ["Series", "Figure", "In the study", "Lowest year", "Highest year"]
    click.echo(json.dumps({"ranges": ranges}, indent=2) if as_json else table(header, rows, 2))
    if out:
        names, text = [year for years in drawn.values() for year in years], io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        # A spreadsheet would run a name that begins like a formula.
        writer.writerow(["time", *(f"'{n}" if n[0] in "=+-@\t\r" else n for n in names)])
        values = np.column_stack([series.values[name] for name in names])
        for stamp, row in zip(series.calendar.stamps, values, strict=True):
            writer.writerow([format_stamp(stamp), *(f"{value:.8g}" for value in row)])
        market_files.write_file(out, text.getvalue())
