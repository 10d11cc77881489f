"""The options and files that `prices`, `bid` and `backtest` share."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gridwright.errors import Issue, StudyError
from gridwright_cli.options import together

if TYPE_CHECKING:
    from gridwright.v1.market_pb2 import Battery
    from gridwright.v1.prices_pb2 import PriceModel, PriceOptions

FILE = click.Path(dir_okay=False, path_type=Path)
WHOLE = click.IntRange(0, 2**31 - 1)


def numbers(kind: type) -> Any:
    """Return an option's callback that reads a list of numbers."""

    def convert(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
        try:
            values = [kind(item) for item in text.split(",")] if text else None
        except ValueError:
            raise click.BadParameter(f"expected numbers between commas, not {text!r}") from None
        if values and max(map(abs, values)) >= 2**31:
            raise click.BadParameter("a number is out of range")
        return values

    return convert


history_options = together(
    click.option("--temperature", metavar="COLUMN", help="Explain prices by this column too."),
    click.option(
        "--unit",
        type=click.Choice(["per_MWh", "per_kWh", "cents_per_kWh"], case_sensitive=False),
        help="Of the prices.  [default: the header's, or per_MWh]",
    ),
    click.option(
        "--time-zone", metavar="ZONE", help="The market's clock, such as America/Chicago."
    ),
    click.option("--date-order", type=click.Choice(["day_first", "month_first", "year_first"])),
    click.option("--stamps", type=click.Choice(["beginning", "ending"])),
    click.option("--decimal", type=click.Choice(["point", "comma"])),
    click.option("--encoding"),
    click.option("--sheet"),
)
model_options = together(
    click.option("--method", type=click.Choice(["asinh", "thesis"]), help="[default: asinh]"),
    click.option("--window-days", type=WHOLE, help="Days on which the ARIMA is fitted."),
    click.option("--look-back-days", type=WHOLE, help="Days that give diffusion and spikes."),
    click.option("--weight-by", type=click.Choice(["recency", "price_level", "day_type"])),
    click.option(
        "--weight-shape", type=click.Choice(["flat", "linear", "quadratic", "exponential"])
    ),
    click.option("--spike-fence", type=float, help="Interquartile ranges beyond a quartile."),
    click.option("--spike-edges", callback=numbers(float), metavar="P,P,...", help="Between bins."),
    click.option("--ar-lags", callback=numbers(int), metavar="H,H,...", help="In hours."),
    click.option("--ma-order", type=WHOLE, help="Moving-average terms."),
    click.option("--difference", is_flag=True, help="Model the change from hour to hour."),
    click.option("--floor", type=float, help="The market's lowest price."),
    click.option("--cap", type=float, help="The market's highest price."),
)
draw_options = together(
    click.option("--count", type=WHOLE, default=1000, show_default=True, help="Traces to draw."),
    click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, show_default=True),
)
battery_options = together(
    click.option("--power-kw", type=float, required=True, help="At the grid side."),
    click.option("--energy-kwh", type=float, required=True, help="The most that it stores."),
    click.option("--efficiency", type=float, default=0.95, show_default=True, help="Each way."),
    click.option("--initial-kwh", type=float, default=0.0, show_default=True),
    click.option(
        "--confidence",
        type=float,
        default=0.9,
        show_default=True,
        help="At 0.9, CVaR is the mean of the worst tenth.",
    ),
)


def battery_of(flags: Mapping[str, Any]) -> Battery:
    """Return the battery that `battery_options` describe."""
    from gridwright.v1.market_pb2 import Battery

    return Battery(**{field.name: flags[field.name] for field in Battery.DESCRIPTOR.fields})


def price_options(flags: Mapping[str, Any]) -> PriceOptions:
    """Return what `model_options` describe."""
    from gridwright.v1.prices_pb2 import PriceOptions

    return PriceOptions(**_fields(PriceOptions, flags, PriceOptions.DESCRIPTOR.fields_by_name))


def read_history(file: Path, flags: Mapping[str, Any], **columns: str | None) -> dict[str, Any]:
    """Return a `Series` for each column of prices, and any temperatures, on the market's clock."""
    from gridwright.faces import market_files

    reading = {key: flags[key] for key in market_files.KEYS_OF_READING}
    found = market_files.read_history(file, columns, flags["temperature"], reading, "--time-zone")
    for note in market_files.reading_notes(file, found):
        click.echo(f"Warning: {note}", err=True)
    return found


def model_text(model: PriceModel, file: Path) -> str:
    """Return a model as JSON or, for any other ending, as YAML."""
    import json

    import yaml

    from gridwright.results import to_json

    text = to_json(model)
    if file.suffix.lower() == ".json":
        return f"{text}\n"
    keys = json.loads(text)
    ordered = {
        field.name: keys[field.name] for field in model.DESCRIPTOR.fields if field.name in keys
    }
    return yaml.safe_dump(ordered, sort_keys=False, default_flow_style=None, width=100)


def require_apart(inputs: Iterable[Path | None], outputs: Iterable[Path | None]) -> None:
    """Refuse to write over an input, or to write one file twice."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise StudyError.at(str(path), "this command already uses that file; choose another")
        taken.add(path.resolve())


def write_file(path: Path, text: str) -> None:
    """Write a whole file, or leave what was there."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
            path.write_text(text, "utf-8")
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, "utf-8", newline="\n")
        draft.replace(path.resolve())
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        cause = f"cannot write there: {error.strerror}"
        raise StudyError.at(str(path), f"{cause}; choose another place") from None
    click.echo(f"Wrote {path}", err=True)


@contextlib.contextmanager
def as_flags(file: Path | None) -> Iterator[None]:
    """Name the flag behind each field in the issues raised inside, or else the file."""
    parameters = click.get_current_context().command.params
    flags = {p.name: p.opts[0] for p in parameters if isinstance(p, click.Option)}

    def located(issue: Issue) -> Issue:
        flag = flags.get(re.sub(r".*\.", "", issue.path))
        return replace(issue, path=flag) if flag else replace(issue, file=str(file or ""))

    try:
        yield
    except StudyError as error:
        raise StudyError(map(located, error.issues)) from None


def _fields(message_type: Any, flags: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    known = message_type.DESCRIPTOR.fields_by_name
    given = {name: flags[name] for name in names if flags[name] is not None}
    return {n: f"{n}_{v}".upper() if known[n].enum_type else v for n, v in given.items()}
