"""`gridwright prices`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from gridwright_cli import market_files, options
from gridwright_cli.market_files import FILE, WHOLE


@click.command()
@click.argument("history", required=False, type=click.Path(path_type=Path))
@click.option("--column", help="The column of prices.  [default: the only one]")
@click.option("--day", metavar="YYYY-MM-DD", help="[default: the day after the last price]")
@market_files.draw_options
@click.option("--reduce", type=WHOLE, metavar="K", help="Reduce to K scenarios by k-means.")
@click.option(
    "--out",
    type=FILE,
    multiple=True,
    help="Write the scenarios: as JSON to .json, charts to .html, or else CSV. May be repeated.",
)
@options.json_option
@click.option("--save-model", type=FILE, help="Write the fitted model, as YAML or to .json.")
@click.option("--model", "model_file", type=FILE, help="Draw from a saved model, with no HISTORY.")
@market_files.history_options
@click.option("--temperature-is-forecast", is_flag=True, help="Use the day's own temperatures.")
@market_files.model_options
def command(
    history: Path | None,
    count: int,
    seed: int,
    reduce: int | None,
    out: tuple[Path, ...],
    as_json: bool,
    save_model: Path | None,
    model_file: Path | None,
    **flags: Any,
) -> None:
    """Draw a day's hourly prices, per MWh, from the history before that day."""
    import gridwright
    from gridwright.faces.market_files import read_model
    from gridwright.results import to_json
    from gridwright.v1.prices_pb2 import PriceHistory
    from gridwright_cli.summary import table
    from gridwright_plugins.markets import layout, pages

    market_files.require_apart([history, model_file], [*out, save_model])
    if history and not model_file:
        series = market_files.read_history(history, flags, prices=flags["column"])
        request = PriceHistory(
            day=flags["day"],
            temperature_is_forecast=flags["temperature_is_forecast"],
            options=market_files.price_options(flags),
            **series,
        )
        with market_files.as_flags(history):
            model = gridwright.fit_prices(request)
    elif model_file and not history:
        if given := [name for name, v in flags.items() if v is not None and v is not False]:
            flag = f"--{given[0].replace('_', '-')}"
            raise click.UsageError(f"{flag} is for fitting; with --model, edit the model instead")
        model = read_model(model_file)
    else:
        raise click.UsageError("give either HISTORY or --model")
    with market_files.as_flags(model_file):
        prices = gridwright.draw_prices(model, count=count, seed=seed, reduce=reduce)

    if not model.known_until.startswith(f"{model.day} 00:00"):
        gap = f"no price is known from {model.known_until}, so the traces start from there"
        click.echo(f"Warning: {gap}.", err=True)
    if as_json:
        click.echo(to_json(prices))
    else:
        listing = pages.price_listing(prices)
        click.echo(f"Prices per MWh for {prices.day}, over {len(prices.scenarios):,} scenarios\n")
        click.echo(table(listing.header, listing.rows))
    writers: dict[str, Any] = {".json": to_json, ".html": pages.prices_page}
    for path in out:
        market_files.write_file(
            path, writers.get(path.suffix.lower(), layout.scenarios_csv)(prices)
        )
    if save_model:
        market_files.write_file(save_model, market_files.model_text(model, save_model))
