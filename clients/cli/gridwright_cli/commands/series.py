"""`gridwright series`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gridwright_cli import options

if TYPE_CHECKING:
    from gridwright.v1.files_pb2 import SeriesSummary

_UNITS = (
    "W",
    "kW",
    "MW",
    "GW",
    "Wh",
    "kWh",
    "MWh",
    "GWh",
    "per_kWh",
    "per_MWh",
    "cents_per_kWh",
    "number",
)


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--column", help="Its name, or words from it.  [default: the only one]")
@click.option(
    "--unit",
    type=click.Choice(_UNITS, case_sensitive=False),
    metavar="UNIT",
    help="kW, kWh, MW, per_MWh...",
)
@click.option("--time-zone", metavar="ZONE", help="Such as America/Chicago or UTC-06:00.")
@click.option("--date-order", type=click.Choice(["day_first", "month_first", "year_first"]))
@click.option("--stamps", type=click.Choice(["beginning", "ending"]), help="What a time marks.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark.")
@click.option("--encoding", help="Such as cp1250.")
@click.option("--sheet", help="The sheet of a workbook.")
@click.option("--year", type=click.IntRange(1900, 2200), help="The year of a typical year.")
@click.option("--start", metavar="TIME", help="When a file without times begins.")
@click.option("--step-minutes", type=click.IntRange(1, 1440), help="Its step.")
@click.option(
    "--gaps", type=click.Choice(["interpolate", "similar_days"]), help="How to fill them."
)
@click.option("--tilt", type=click.FloatRange(0, 90), help="Solar output from weather, in degrees.")
@click.option(
    "--azimuth", type=click.FloatRange(0, 360), help="From north.  [default: the equator]"
)
@options.json_option
def command(file: Path, as_json: bool, **keys: Any) -> None:
    """Show what is understood of a file of meter readings, prices or solar output.

    Each option is also a key of a study's series.
    """
    import gridwright

    facts = _facts(gridwright.describe_series(file, **keys))
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    for key, value in facts.items():
        text = f"{value:,.10g}" if isinstance(value, float) else value
        if isinstance(value, list):
            text = ("\n" + " " * 15).join(value)
        if text not in ("", None):
            click.echo(f"{key.replace('_', ' '):15}{text}")


def _facts(summary: SeriesSummary) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    for field in summary.DESCRIPTOR.fields:
        value = getattr(summary, field.name)
        is_absent = field.has_presence and not summary.HasField(field.name)  # type: ignore[arg-type]
        facts[field.name] = None if is_absent else list(value) if field.is_repeated else value
    return facts
