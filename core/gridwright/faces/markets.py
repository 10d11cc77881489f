"""The market tools, from Python. Their keys are the flags of their commands."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from gridwright.abilities.calling import Caller
from gridwright.faces import market_files
from gridwright.faces.files import AnyPath
from gridwright.faces.requests import AnyMessage, filled, taken
from gridwright.registry import Registry, default_registry
from gridwright.v1.files_pb2 import File
from gridwright.v1.market_pb2 import Backtest, BacktestResult, BidProblem, Bids
from gridwright.v1.prices_pb2 import Draws, PriceHistory, PriceModel, PriceScenarios
from gridwright.v1.result_pb2 import Progress
from gridwright.v1.scenario_service_pb2 import DrawPricesRequest


def fit_prices(history: PriceHistory | AnyPath, **keys: Any) -> PriceModel:
    """Return the model of a day's hourly prices, from the history before that day.

    `keys` are the fields of `PriceHistory` and `PriceOptions`. With a file they also say how to
    read it: `column`, `temperature`, `time_zone`, `unit` and so on.
    """
    if not isinstance(history, PriceHistory):
        history = PriceHistory(**_read(history, {"prices": keys.pop("column", None)}, keys))
    return Caller().run("fit_prices", _with_keys(history, keys, "options"))


def draw_prices(
    model: PriceModel | AnyPath,
    *,
    count: int | None = None,
    seed: int = 0,
    reduce: int | None = None,
) -> PriceScenarios:
    """Return `count` traces of a fitted or saved model's day, or `reduce` scenarios of them."""
    model = model if isinstance(model, PriceModel) else market_files.read_model(model)
    draws = filled(Draws(), {"count": count, "seed": seed, "reduce": reduce}, default_registry())
    return Caller().run("draw_prices", DrawPricesRequest(model=model, draws=draws))


def bid(
    prices: PriceScenarios | BidProblem | AnyPath,
    *,
    cancelled: Callable[[], bool] | None = None,
    registry: Registry | None = None,
    **keys: Any,
) -> Bids:
    """Return a battery's best bids against scenarios of prices, or a file of them.

    `keys` are the fields of `BidProblem` and `Battery`, such as `power_kw` and `cvar_weight`.
    """
    if not isinstance(prices, PriceScenarios | BidProblem):
        prices = market_files.read_scenarios(prices)
    problem = prices if isinstance(prices, BidProblem) else BidProblem(prices=prices)
    return Caller.of(registry, cancelled=cancelled).run("bid", _with_keys(problem, keys, "battery"))


def backtest(
    history: Backtest | AnyPath,
    *,
    workers: int | None = None,
    ray: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    registry: Registry | None = None,
    **keys: Any,
) -> BacktestResult:
    """Simulate a battery's bids in the day-ahead and real-time markets, hour by hour.

    `keys` are the fields of `Backtest`, `Battery`, `Draws` and `PriceOptions`. With a file,
    `day_ahead`, `real_time` and `temperature` name its columns, as in `fit_prices`.
    """
    if not isinstance(history, Backtest):
        columns = {market: keys.pop(market, market) for market in ("day_ahead", "real_time")}
        history = Backtest(**_read(history, columns, keys))
    request = _with_keys(history, keys, "battery", "draws", "options")
    return Caller.of(registry, workers, ray, progress, cancelled).run("backtest", request)


def _read(file: AnyPath, columns: Mapping[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(file, str | os.PathLike | File):
        return market_files.from_pandas(
            file, columns, **taken(keys, ("temperature", "unit", "time_zone"))
        )
    reading = taken(keys, market_files.KEYS_OF_READING)
    found = market_files.read_history(file, columns, keys.pop("temperature", None), reading)
    for note in market_files.reading_notes(file, found):
        warnings.warn(note, stacklevel=3)
    return found


def _with_keys(message: AnyMessage, keys: dict[str, Any], *parts: str) -> AnyMessage:
    """Return a copy of a message with each key set in it, or in the part that has such a field."""
    copy, registry = type(message)(), default_registry()
    copy.CopyFrom(message)
    inner = {part: taken(keys, getattr(copy, part).DESCRIPTOR.fields_by_name) for part in parts}
    filled(copy, keys, registry)
    for part, values in inner.items():
        filled(getattr(copy, part), values, registry)
    return copy
