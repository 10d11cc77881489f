"""`gridwright bid`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gridwright_cli import market_files, options

if TYPE_CHECKING:
    from gridwright.v1.market_pb2 import Bids


@click.command()
@click.argument("scenarios", type=click.Path(path_type=Path))
@market_files.battery_options
@click.option(
    "--cvar-weight",
    type=float,
    default=0.0,
    show_default=True,
    help="The weight on the worst outcomes; the rest is on expected profit.",
)
@click.option(
    "--market",
    type=click.Choice(["day_ahead", "real_time"]),
    default="day_ahead",
    show_default=True,
    help="In real time only the first step is bid.",
)
@click.option(
    "--sold-ahead-kw",
    callback=market_files.numbers(float),
    metavar="KW,KW,...",
    help="For real time: each step's day-ahead award, negative if bought.",
)
@click.option("--gap", type=float, help="The relative gap that counts as optimal.  [default: 1e-6]")
@click.option("--time-limit", type=float, metavar="SECONDS", help="[default: 300]")
@options.json_option
def command(scenarios: Path, as_json: bool, **flags: Any) -> None:
    """Find a battery's best price-quantity bids against scenarios of prices per MWh.

    Ctrl-C returns the best bids so far.
    """
    import gridwright
    from gridwright.faces.market_files import read_scenarios
    from gridwright.results import to_json

    prices = read_scenarios(scenarios)
    with market_files.as_flags(scenarios), options.interruptible() as stop:
        bids = gridwright.bid(prices, cancelled=stop, **flags)
    click.echo(to_json(bids) if as_json else _summary(bids, flags["confidence"]))


def _summary(bids: Bids, confidence: float) -> str:
    from gridwright.v1.result_pb2 import STATUS_OPTIMAL
    from gridwright_cli.summary import table

    def side(kw: float, price: float) -> list[str]:
        return [f"{kw:,.1f}", f"{price:,.2f}"] if kw else ["", ""]

    orders = [bid for bid in bids.bids if bid.buy_kw or bid.sell_kw]
    rows = [[b.time, *side(b.buy_kw, b.buy_price), *side(b.sell_kw, b.sell_price)] for b in orders]
    header = ["Time", "Buy kW", "at or below", "Sell kW", "at or above"]
    pages = (table(header, rows[first : first + 24]) for first in range(0, len(rows), 24))
    bound = f"; none is above {bids.bound:,.2f}" if bids.HasField("bound") else ""
    status = "optimal" if bids.status == STATUS_OPTIMAL else f"stopped early{bound}"
    return "\n".join(
        [
            *(pages if rows else ["No bid is worth making."]),
            f"\nExpected profit {bids.expected_profit:,.2f}",
            f"Mean profit of the worst {1 - confidence:.0%} {bids.tail_profit:,.2f}",
            f"Objective {bids.objective:,.2f} ({status})",
        ]
    )
