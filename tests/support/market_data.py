"""Small synthetic markets for the tests of prices, bids and backtests."""

import numpy as np

from gridwright.v1.market_pb2 import Backtest, Battery, BidProblem
from gridwright.v1.prices_pb2 import Draws, PriceHistory, PriceOptions, PriceScenarios
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.markets.prices import draw_prices, fit_prices

SHAPE = 30 + 12 * np.sin(2 * np.pi * (np.arange(24) - 11) / 24)


def market(days=60, seed=0, persistence=0.8):
    """Return prices by day and hour: a daily shape plus an AR(1) with shocks of 2."""
    noise = np.random.default_rng(seed).normal(0, 2, 24 * days)
    return SHAPE + np.convolve(noise, persistence ** np.arange(100))[: 24 * days].reshape(days, 24)


def hourly(values, **keys):
    """Return a series from Monday 6 January 2025."""
    return Series(start="2025-01-06 00:00", values=np.ravel(values), **keys)


def date(day):
    return str(np.datetime64("2025-01-06") + day)


def fitted(prices, day=None, temperature=None, is_forecast=False, **options):
    return fit_prices(
        PriceHistory(
            prices=prices if isinstance(prices, Series) else hourly(prices),
            day=date(day) if day else "",
            temperature=None if temperature is None else hourly(temperature),
            temperature_is_forecast=is_forecast,
            options=PriceOptions(**options),
        )
    )


def traces(model, **draws):
    return np.array([s.prices[:] for s in draw_prices(model, Draws(**draws)).scenarios])


def problem(prices, probability=None, battery=None, **keys):
    """Return a bidding problem; by default for a lossless battery of 1 MW and 1 MWh."""
    scenarios = PriceScenarios(times=[f"{hour:02}:00" for hour in range(len(prices[0]))])
    for number, path in enumerate(prices):
        share = 1 / len(prices) if probability is None else probability[number]
        scenarios.scenarios.add(name=str(number), probability=share, prices=path)
    sizes = {"power_kw": 1000, "energy_kwh": 1000, "efficiency": 1} | (battery or {})
    return BidProblem(prices=scenarios, battery=Battery(**sizes), **keys)


def small_backtest(day_ahead, real_time, days=2, **keys):
    """Return a backtest from day 10, with few traces."""
    settings = {
        "battery": Battery(power_kw=1000, energy_kwh=2000, efficiency=0.9),
        "cvar_weights": [0.5],
        "draws": Draws(count=40, reduce=3, seed=1),
        "start": date(10),
    }
    return Backtest(
        day_ahead=hourly(day_ahead), real_time=hourly(real_time), days=days, **settings | keys
    )
