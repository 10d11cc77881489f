"""`gridwright backtest`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gridwright_cli import market_files, options, remote
from gridwright_cli.market_files import WHOLE

if TYPE_CHECKING:
    from gridwright.v1.market_pb2 import Backtest, BacktestResult
    from gridwright_client.remote_engine import RemoteEngine


@click.command()
@click.argument("history", type=click.Path(path_type=Path))
@click.option("--day-ahead", default="day_ahead", show_default=True, metavar="COLUMN")
@click.option("--real-time", default="real_time", show_default=True, metavar="COLUMN")
@click.option("--start", required=True, metavar="YYYY-MM-DD", help="The first day of operation.")
@click.option("--days", type=WHOLE, required=True, help="Days of operation.")
@market_files.battery_options
@click.option(
    "--cvar-weight",
    "cvar_weights",
    type=float,
    multiple=True,
    help="Add a stochastic bidder. May be repeated.  [default: 0 and 0.5]",
)
@market_files.draw_options
@click.option("--reduce", type=WHOLE, default=10, show_default=True, help="Scenarios to bid on.")
@click.option("--gap", type=float, help="Of each bidding problem.  [default: 0.01]")
@click.option("--workers", type=click.IntRange(1, 4096), help="Processes.  [default: all cores]")
@options.json_option
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write backtest.json, backtest.csv and backtest.html here.",
)
@market_files.history_options
@market_files.model_options
def command(
    history: Path,
    workers: int | None,
    as_json: bool,
    out: Path | None,
    **flags: Any,
) -> None:
    """Simulate a battery's bids in the day-ahead and real-time markets, hour by hour.

    Stochastic bidders are set against persistence and perfect foresight.
    """
    from gridwright.results import to_json
    from gridwright.v1.market_pb2 import Backtest
    from gridwright.v1.prices_pb2 import Draws
    from gridwright_cli.summary import table
    from gridwright_plugins.markets import pages

    writers = {"json": to_json, "csv": pages.daily_csv, "html": pages.backtest_page}
    files = {out / f"backtest.{ending}": writers[ending] for ending in writers} if out else {}
    market_files.require_apart([history], files)
    columns = {market: flags[market] for market in ("day_ahead", "real_time")}
    request = Backtest(
        battery=market_files.battery_of(flags),
        draws=Draws(count=flags["count"], seed=flags["seed"], reduce=flags["reduce"]),
        options=market_files.price_options(flags),
        **{key: flags[key] for key in ("start", "days", "cvar_weights", "confidence", "gap")},
        **market_files.read_history(history, flags, **columns),
    )
    with market_files.as_flags(history):
        result = (
            _on_server(request, server) if (server := remote.engine()) else _here(request, workers)
        )
    if result.hours_without_price:
        gaps = f"nothing is traded in {result.hours_without_price} hour(s) that lack a price"
        click.echo(f"Warning: {gaps}.", err=True)
    listing = pages.profit_listing(result)
    click.echo(to_json(result) if as_json else table(listing.header, listing.rows))
    for path, write in files.items():
        market_files.write_file(path, write(result))  # type: ignore[operator]


def _here(request: Backtest, workers: int | None) -> BacktestResult:
    import gridwright

    return gridwright.backtest(
        request, workers=workers, progress=lambda update: options.say(update.message)
    )


def _on_server(request: Backtest, server: RemoteEngine) -> BacktestResult:
    """Use the market service, which a server may run without the others."""
    from gridwright_client.remote_engine import as_bad_input

    with as_bad_input():
        name = server.client.submit_backtest(request).name
        click.echo(f"Submitted {name}", err=True)
        server.follow(name, options.ProgressPrinter(), lambda: False)
        return server.client.backtest_result(name)
