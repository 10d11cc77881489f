"""The price model: what it recovers from known processes, and what it must never see."""

import numpy as np
import pytest

from gridwright.api import StudyError
from gridwright.v1.prices_pb2 import Draws, PriceOptions
from gridwright.v1.series_pb2 import ClockChange
from gridwright_plugins.markets.arima import fit_arima
from gridwright_plugins.markets.fitting import day_weights
from gridwright_plugins.markets.prices import draw_prices
from gridwright_plugins.markets.reduction import reduce_traces
from support.market_data import SHAPE, fitted, hourly, market, traces

THESIS = {"method": "METHOD_THESIS"}
FLAT = THESIS | {"weight_shape": "WEIGHT_SHAPE_FLAT"}
both_methods = pytest.mark.parametrize("method", ["METHOD_ASINH", "METHOD_THESIS"])


def test_least_squares_agrees_with_maximum_likelihood():
    from statsmodels.tsa.arima.model import ARIMA

    shocks = np.random.default_rng(1).normal(size=3000)
    z = np.convolve(np.convolve(shocks, [1, 0.4]), 0.7 ** np.arange(80))[:3000]
    usable = np.arange(3000) > 10
    ours = fit_arima(z, np.ones((3000, 1)), usable, usable, [1], 1, False)
    theirs = ARIMA(z, order=(1, 0, 1)).fit()
    assert [ours.ar[1], ours.ma[0]] == pytest.approx(theirs.params[1:3], abs=0.02)
    assert np.corrcoef(ours.shocks[50:], shocks[50:])[0, 1] > 0.995


def test_differencing_is_folded_into_the_lags():
    steps = np.convolve(np.random.default_rng(1).normal(size=5000), 0.5 ** np.arange(40))[:5000]
    usable = np.arange(5000) > 10
    arima = fit_arima(steps.cumsum(), np.ones((5000, 1)), usable, usable, [1], 0, True)
    assert arima.ar == pytest.approx({1: 1.5, 2: -0.5}, abs=0.03)


def test_traces_have_the_mean_and_spread_of_the_true_process():
    prices = market(300)
    model = fitted(prices, window_days=290, look_back_days=290, ar_lags=[1], ma_order=0, **FLAT)
    drawn, ahead = traces(model, count=4000), np.arange(1, 25)
    assert drawn.mean(axis=0) == pytest.approx(
        SHAPE + (prices - SHAPE)[-1, -1] * 0.8**ahead, abs=0.7
    )
    assert drawn.std(axis=0) == pytest.approx(2 * np.sqrt((1 - 0.64**ahead) / 0.36), rel=0.12)


def test_diffusion_differs_by_hour():
    noise = np.random.default_rng(2).normal(size=(90, 24)) * np.where(np.arange(24) == 17, 6, 1)
    volatility = fitted(SHAPE + noise, window_days=80, look_back_days=80, **FLAT).volatility
    assert (volatility[17], volatility[5]) == pytest.approx((6, 1), rel=0.2)


def spiky():
    """Of the last 30 days, 6 spike to 300 at 17:00, and 3 of those go on to 900."""
    prices = market(40)
    prices[[12, 16, 20, 24, 28, 32], 17] = 300
    prices[[12, 20, 28], 18] = 900
    return prices


def test_spikes_are_counted_as_by_hand():
    prices = spiky()
    spikes = fitted(prices, spike_edges=[500], **FLAT).spikes
    lower, upper = np.percentile(prices[-30:], [25, 75])
    assert spikes.above == pytest.approx(upper + 3 * (upper - lower))
    assert list(spikes.arrival) == pytest.approx(0.2 * (np.arange(24) == 17))
    assert list(spikes.continuation) == [0.5, 0.0]
    assert [(b.low, b.high, b.first) for b in spikes.bins] == [(300, 300, 1), (900, 900, 0)]
    assert list(spikes.bins[0].next) == [0, 1]


def test_spikes_are_drawn_as_counted():
    drawn = traces(fitted(spiky(), **FLAT), count=5000)
    assert (drawn[:, 17] == 300).mean() == pytest.approx(0.2, abs=0.02)
    assert (drawn[drawn[:, 17] == 300, 18] == 900).mean() == pytest.approx(0.5, abs=0.05)
    assert drawn[drawn[:, 17] < 300].max() < 300
    assert drawn[:, 19:].max() < 300


def test_a_run_under_way_at_midnight_goes_on():
    prices = market(40)
    prices[[20, 30, 39], 23] = prices[[21, 31], 0] = 400
    assert (traces(fitted(prices, **FLAT))[:, 0] == 400).all()


@pytest.mark.parametrize(
    ("weight_by", "shape", "expected"),
    [
        ("RECENCY", "LINEAR", [1, 0.8, 0.6, 0.4, 0.2]),
        ("RECENCY", "QUADRATIC", [1, 0.64, 0.36, 0.16, 0.04]),
        ("RECENCY", "EXPONENTIAL", np.exp(-np.arange(5))),
        ("PRICE_LEVEL", "LINEAR", [1, 0.2, 0.6, 0.4, 0.8]),
        ("DAY_TYPE", "LINEAR", [1, 0.25, 0.25, 1, 1]),
    ],
)
def test_days_are_weighted_as_by_hand(weight_by, shape, expected):
    # Day 0 of 1970 is a Thursday, so these run to a Monday, and a Tuesday is drawn.
    levels = np.repeat([31.0, 50, 25, 90, 30], 24)
    options = PriceOptions(
        look_back_days=5, weight_by=f"WEIGHT_BY_{weight_by}", weight_shape=f"WEIGHT_SHAPE_{shape}"
    )
    assert day_weights(levels, np.arange(120), 120, options) == pytest.approx(expected)


@both_methods
def test_the_future_changes_no_trace(method):
    prices, weather = market(), market(seed=5)
    first = fitted(prices, 40, weather, method=method)
    prices[40:], weather[40:] = 9000, -40
    prices[45] = np.nan
    assert fitted(prices, 40, weather, method=method) == first
    assert fitted(prices[:40], None, weather[:40], method=method) == first
    prices[39, 23] += 1
    assert (traces(fitted(prices, 40, weather, method=method)) != traces(first)).any()


@both_methods
def test_a_forecast_of_heat_raises_prices(method):
    weather = market(41, seed=5, persistence=0.95)
    prices = market(41) + 2 * weather
    mild = traces(fitted(prices, 40, weather, True, method=method)).mean()
    weather[40] += 3
    hot = traces(fitted(prices, 40, weather, True, method=method)).mean()
    assert hot - mild == pytest.approx(6, rel=0.3)


def test_the_seed_alone_decides_the_traces():
    model = fitted(market())
    assert (traces(model, seed=3) == traces(model, seed=3)).all()
    assert (traces(model, seed=3) != traces(model, seed=4)).mean() > 0.99


@both_methods
def test_lowering_every_price_below_zero_lowers_every_trace_alike(method):
    high, low = (traces(fitted(spiky() - drop, method=method), count=50) for drop in (0, 100))
    assert np.median(low) < 0
    assert low == pytest.approx(high - 100, abs=0.05)


def test_spikes_may_point_down():
    assert traces(fitted(-spiky(), **FLAT)).min() == -900


@both_methods
@pytest.mark.parametrize(
    "gap", [slice(0, 500), slice(-190, -21), slice(-30, None), slice(3, None, 7)]
)
def test_gaps_leave_the_daily_shape(method, gap):
    prices = market().ravel()
    prices[gap] = np.nan
    means = traces(fitted(prices, 60, method=method)).mean(axis=0)
    # The market itself strays from its shape by 3.3 in the mean square.
    assert np.abs(means - SHAPE).mean() < 3.3


@both_methods
@pytest.mark.parametrize("minutes", [60, -60])
def test_the_shape_follows_the_local_clock_through_its_change(method, minutes):
    local = np.tile(SHAPE, 40)
    at = 37 * 24 + 2
    values = np.delete(local, at) if minutes > 0 else np.insert(local, at, local[at - 1])
    series = hourly(values, clock_changes=[ClockChange(step=at, minutes=minutes)])
    assert traces(fitted(series, method=method), count=5) == pytest.approx(
        np.tile(SHAPE, (5, 1)), abs=0.01
    )


@both_methods
def test_constant_prices_stay_constant(method):
    assert traces(fitted(np.full(240, 25.0), method=method)) == pytest.approx(25.0)


def test_quarter_hours_per_kwh_become_hours_per_mwh():
    series = hourly(np.repeat(market(), 4) / 1000, step_minutes=15, unit="UNIT_PER_KWH")
    assert traces(fitted(series)) == pytest.approx(traces(fitted(market())), abs=1e-3)


def test_a_window_with_no_spike_draws_none_until_it_is_stressed():
    model = fitted(market(), **THESIS)
    calm = traces(model)
    assert calm.max() < model.spikes.above
    model.multiplier, model.shift = 2, 5
    assert traces(model) == pytest.approx(2 * calm + 5)
    model.spikes.arrival[18] = 0.3
    model.spikes.bins[0].low = model.spikes.bins[0].high = 5000
    assert (traces(model, count=4000)[:, 18] == 10005).mean() == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: m.volatility.pop(), "volatility: it has 23 values"),
        (lambda m: m.spikes.arrival.__setitem__(3, 1.5), "at most 1"),
        (lambda m: m.spikes.bins.add(low=1, high=2), r"bins\[0\].next"),
        (lambda m: m.autoregression.add(lag=900), "keep its lags"),
        (lambda m: setattr(m, "day", "2030-01-01"), "within the 14 days"),
    ],
)
def test_a_broken_model_is_refused(edit, words):
    model = fitted(market())
    edit(model)
    with pytest.raises(StudyError, match=words):
        draw_prices(model, Draws())


@pytest.mark.parametrize(
    ("day", "words"), [(2, "more history"), (-5, "more history"), (90, "end at")]
)
def test_a_day_without_history_is_refused(day, words):
    with pytest.raises(StudyError, match=words):
        fitted(market(), day)


def test_reduction_finds_the_clusters_and_keeps_the_mean():
    random = np.random.default_rng(0)
    paths = np.repeat([[20.0], [60.0], [900.0]], [700, 280, 20], axis=0) + random.normal(
        size=(1000, 24)
    )
    centres, shares = reduce_traces(paths, 3, random)
    assert list(shares) == [0.7, 0.28, 0.02]
    assert centres.mean(axis=1) == pytest.approx([20, 60, 900], abs=0.2)
    assert shares @ centres == pytest.approx(paths.mean(axis=0))
    assert list(reduce_traces(np.ones((50, 24)), 10, random)[1]) == [1.0]
