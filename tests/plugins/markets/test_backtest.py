"""The two-settlement simulation: its money, its physics, and its blindness to the future."""

import numpy as np
import pytest

from gridwright.api import StudyError
from gridwright.registry import default_registry
from gridwright.solving.run import Resources
from gridwright_plugins.markets.backtest import backtest, check_backtest
from gridwright_plugins.markets.settlement import settle
from support.market_data import date, hourly, market, small_backtest


def rough_markets():
    """Real-time prices that spike and go negative, so that bids often clear unexpectedly."""
    day_ahead = market(13)
    return day_ahead, day_ahead + 8 * np.random.default_rng(4).standard_t(2, day_ahead.shape)


def run(*markets, **keys):
    return backtest(small_backtest(*markets, **keys), default_registry())


@pytest.fixture(scope="module")
def rough():
    return run(*rough_markets())


def test_a_repeating_day_earns_what_it_does_on_paper():
    day = 33 - 0.2 * np.arange(24)
    day[[2, 3, 4]], day[[17, 18]] = [10, 10, 12], [100, 90]
    result = run(np.tile(day, 12), np.tile(day, 12), gap=1e-7)
    # 2,000 / 0.9 kWh are bought, and 1,800 sold.
    daily = 100 + 0.8 * 90 - 20 - 12 * 2 / 9
    assert [b.profit for b in result.bidders] == pytest.approx([2 * daily] * 3, rel=1e-4)
    assert result.bidders[0].day_ahead_profit == pytest.approx(2 * daily)


def test_profits_follow_from_the_trades(rough):
    day_ahead, real_time = (prices[10:12].ravel() for prices in rough_markets())
    for bidder in rough.bidders:
        sold, delivered = np.array(bidder.sold_ahead_kw), np.array(bidder.delivered_kw)
        assert bidder.day_ahead_profit == pytest.approx(day_ahead @ sold / 1000)
        assert bidder.real_time_profit == pytest.approx(real_time @ (delivered - sold) / 1000)
        assert bidder.profit == pytest.approx(bidder.day_ahead_profit + bidder.real_time_profit)
    assert rough.bidders[-1].profit > max(bidder.profit for bidder in rough.bidders[:-1])


def test_the_battery_keeps_its_limits_whatever_clears(rough):
    for bidder in rough.bidders:
        delivered = np.array(bidder.delivered_kw)
        stored = np.cumsum(np.where(delivered > 0, -delivered / 0.9, -delivered * 0.9))
        assert 0 < np.abs(delivered).max() <= 1000
        assert -1e-6 <= stored.min() <= stored.max() <= 2000 + 1e-6
        assert list(bidder.stored_kwh) == pytest.approx(stored, abs=1e-6)
        assert (delivered != bidder.sold_ahead_kw).any()


def test_future_prices_change_no_earlier_trade(rough):
    day_ahead, real_time = rough_markets()
    # Day 11's day-ahead prices come out at 14:00 on day 10.
    day_ahead[11:] = day_ahead[11:, ::-1] * 5
    real_time.ravel()[10 * 24 + 14 :] *= -3
    changed = run(day_ahead, real_time)
    for before, after in zip(rough.bidders[:-1], changed.bidders, strict=False):
        assert after.delivered_kw[:14] == before.delivered_kw[:14]
        assert after.sold_ahead_kw[:24] == before.sold_ahead_kw[:24]
        assert after.delivered_kw[14:] != before.delivered_kw[14:]
    assert changed.bidders[-1].delivered_kw[:14] != rough.bidders[-1].delivered_kw[:14]


def test_each_forecast_sees_up_to_its_deadline_and_no_further():
    def record(market_name=None, first=0):
        series = dict(zip(("day_ahead", "real_time"), rough_markets(), strict=True))
        series["temperature"] = market(13, seed=9)
        if market_name:
            series[market_name].ravel()[first:] += 7
        weather = hourly(series.pop("temperature"))
        return check_backtest(small_backtest(*series.values(), temperature=weather))[1]

    def sees(method, hour, name, first):
        plain, other = record(), record(name, 240 + first)
        one, two = (getattr(r, method)(plain.start + hour).prices for r in (plain, other))
        return not np.array_equal(one, two)

    for method, hour, name, unknown_from in [
        ("day_ahead_forecast", 24, "day_ahead", 24),
        ("day_ahead_forecast", 24, "temperature", 10),
        ("day_ahead_persistence", 24, "day_ahead", 24),
        ("real_time_forecast", 13, "real_time", 13),
        ("real_time_forecast", 13, "temperature", 13),
        ("real_time_forecast", 13, "day_ahead", 24),
        ("real_time_forecast", 14, "day_ahead", 48),
        ("real_time_persistence", 14, "real_time", 14),
    ]:
        assert sees(method, hour, name, unknown_from - 1), (method, name)
        assert not sees(method, hour, name, unknown_from), (method, name)
    assert not sees("day_ahead_forecast", 24, "real_time", 10)


def test_workers_do_not_change_the_result(rough):
    with Resources(workers=2).pool(default_registry(), 2) as pool:
        assert backtest(small_backtest(*rough_markets()), default_registry(), pool) == rough


def test_nothing_is_traded_in_an_hour_without_a_price():
    day_ahead, real_time = rough_markets()
    day_ahead[10, 5] = real_time[10, 17] = np.nan
    result = run(day_ahead, real_time, days=1)
    assert result.hours_without_price == 2
    for bidder in result.bidders:
        assert np.isfinite(bidder.profit)
        assert not np.array([bidder.sold_ahead_kw[:], bidder.delivered_kw[:]])[:, [5, 17]].any()


def test_the_interval_matches_theory_for_independent_days():
    days = 700
    prices = np.zeros((10 + days, 24))
    prices[:, 0] = np.random.default_rng(0).normal(50, 10, 10 + days)
    request, record = check_backtest(small_backtest(prices, 0 * prices, days=days))
    sold = np.full((2, 24 * days), 1000.0)
    _, bidder = settle(request, record, sold, 0 * sold).bidders
    half = 1.96 * 10 * days**0.5
    interval = np.array([bidder.profit_interval.low, bidder.profit_interval.high])
    assert interval - bidder.profit == pytest.approx([-half, half], rel=0.15)
    assert (bidder.gain_interval.low, bidder.gain_interval.high) == (0, 0)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"days": 9}, "simulate fewer days"),
        ({"start": date(3)}, "at least 7 days after"),
        ({"start": "soon"}, "YYYY-MM-DD"),
        ({"cvar_weights": [2]}, "at most 1"),
    ],
)
def test_bad_backtests_are_refused(keys, words):
    with pytest.raises(StudyError, match=words):
        run(*rough_markets(), **keys)
