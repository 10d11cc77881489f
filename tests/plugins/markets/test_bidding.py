"""Bids, against hand calculations and a search over every order."""

import itertools
import json

import numpy as np
import pytest
from scipy.optimize import linprog

from gridwright.api import StudyError
from gridwright.registry import default_registry
from gridwright.v1.market_pb2 import Bid
from gridwright.v1.result_pb2 import STATUS_FEASIBLE, STATUS_OPTIMAL
from gridwright_plugins.markets import bidding
from gridwright_plugins.markets.clearing import cleared_kw
from gridwright_plugins.markets.layout import read_scenarios
from support import shared
from support.market_data import problem


def bid(*arguments, **keys):
    return bidding.bid(problem(*arguments, **keys), default_registry())


@pytest.mark.parametrize("weight", ["0", "0.5"])
def test_the_reference_case(weight):
    expected = json.loads(shared("cases/expected.json").read_text())["bid-scenarios.csv"]
    rows = read_scenarios(shared("cases/bid-scenarios.csv")).scenarios
    battery = {"energy_kwh": 2000, "efficiency": 0.95}
    paths, shares = [row.prices for row in rows], [row.probability for row in rows]
    bids = bid(paths, shares, battery, cvar_weight=float(weight))
    assert bids.status == STATUS_OPTIMAL
    assert bids.objective == pytest.approx(expected["objective_by_cvar_weight"][weight], abs=1e-3)


def test_an_order_clears_at_its_own_price():
    order = Bid(buy_kw=3, buy_price=-5, sell_kw=2, sell_price=40)
    assert list(cleared_kw(order, np.array([-6, -5, 0, 40, 41, np.nan]))) == [-3, -3, 0, 2, 2, 0]


def test_power_is_limited_at_the_grid_side():
    bids = bid([[10, 100]], battery={"energy_kwh": 5000, "efficiency": 0.9})
    assert (bids.bids[0].buy_kw, bids.bids[1].sell_kw) == pytest.approx((1000, 810))
    assert bids.objective == pytest.approx(81 - 10)


def test_a_full_battery_does_not_burn_energy_at_a_negative_price():
    battery = {"efficiency": 0.8, "initial_kwh": 1000}
    assert bid([[-50]], battery=battery).objective == 0
    # Paying to deliver 640 kWh makes room to be paid for 1,000.
    later = bid([[-50, -50]], battery=battery, market="MARKET_REAL_TIME")
    assert later.objective == pytest.approx(50 - 32)


def test_scenarios_with_one_price_clear_together():
    assert bid([[20, 50], [20, 0]]).objective == pytest.approx(5)


def test_cvar_gives_up_a_bet_that_can_lose():
    paths, shares = [[20, 100], [20, 0]], [0.9, 0.1]
    assert bid(paths, shares).objective == pytest.approx(70)
    assert bid(paths, shares, cvar_weight=0.5).objective == pytest.approx(35 - 10)
    assert bid(paths, shares, cvar_weight=0.9).objective == pytest.approx(0)


def test_real_time_recourse_sees_each_scenario():
    # Day-ahead, no offer can clear at 30 but not at 40 in hour 1, so one scenario sells badly.
    paths = [[10, 40, 90], [10, 30, 0]]
    assert bid(paths).objective == pytest.approx(35)
    bids = bid(paths, market="MARKET_REAL_TIME")
    assert (len(bids.bids), bids.objective) == (1, pytest.approx(50))
    hedged = bid(paths, market="MARKET_REAL_TIME", sold_ahead_kw=[0, 0, 1000])
    assert list(hedged.scenario_profits) == pytest.approx([80 - 90, 20])


def best_by_search(prices, shares, efficiency, initial, weight):
    """Try every place of every bid and offer, with a linear program for the quantities."""
    count, steps = prices.shape
    places = []
    for column in prices.T:
        limits = itertools.product([-np.inf, *set(column)], [*set(column), np.inf])
        places.append([(column <= buy, column >= sell) for buy, sell in limits if buy < sell])
    best = -np.inf
    for choice in itertools.product(*places):
        buys, sells = (np.array(side, float).T for side in zip(*choice, strict=True))
        profit = np.hstack([-buys * prices, sells * prices])
        so_far = np.tril(np.ones((steps, steps)))
        pairs = zip(buys, sells, strict=True)
        stored = np.vstack(
            [np.hstack([so_far * b * efficiency, -so_far * s / efficiency]) for b, s in pairs]
        )
        stored = np.hstack([stored, np.zeros((len(stored), count + 1))])
        shortfall = np.hstack([-profit, np.ones((count, 1)), -np.eye(count)])
        answer = linprog(
            np.r_[-(1 - weight) * shares @ profit, -weight, weight * shares / 0.4],
            np.vstack([stored, -stored, shortfall]),
            np.r_[
                np.full(len(stored), 1 - initial), np.full(len(stored), initial), np.zeros(count)
            ],
            bounds=[(0, 1)] * (2 * steps) + [(None, None)] + [(0, None)] * count,
        )
        best = max(best, -answer.fun)
    return best


@pytest.mark.parametrize("seed", range(10))
def test_no_orders_do_better(seed):
    random = np.random.default_rng(seed)
    prices, shares = random.integers(-4, 7, (3, 2)) * 10.0, random.dirichlet([2, 2, 2])
    weight, initial = random.choice([0, 0.6]), random.choice([0, 0.5, 1])
    battery = {"efficiency": 0.8, "initial_kwh": 1000 * initial}
    bids = bid(prices, shares, battery, cvar_weight=weight, confidence=0.6)
    assert bids.objective == pytest.approx(
        best_by_search(prices, shares, 0.8, initial, weight), abs=1e-4
    )
    assert all(b.buy_price < b.sell_price for b in bids.bids if b.buy_kw and b.sell_kw)


@pytest.mark.parametrize("factor", [1e-3, 1e4])
def test_scale_changes_nothing(factor):
    prices = np.random.default_rng(3).normal(30, 20, (4, 8))
    plain = bid(prices, cvar_weight=0.5).objective
    large = {"power_kw": 1000 * factor, "energy_kwh": 1000 * factor}
    assert bid(prices * factor, battery=large, cvar_weight=0.5).objective == pytest.approx(
        plain * factor**2, rel=1e-5
    )


def test_quarter_hours_trade_a_quarter_of_the_energy():
    quarters = problem([[10, 50]])
    quarters.prices.times[:] = ["00:00", "00:15"]
    assert bidding.bid(quarters, default_registry()).objective == pytest.approx(10)


def test_no_time_gives_idle_bids_that_are_not_called_optimal():
    bids = bid([[10, 50]], time_limit=0)
    assert (bids.status, bids.objective, bids.HasField("bound")) == (STATUS_FEASIBLE, 0, False)


@pytest.mark.parametrize(
    ("arguments", "keys", "words"),
    [
        ([[[1, 2], [3, 4]], [0.5, 0.4]], {}, "sum to 0.9"),
        ([[[1, 2], [3]]], {}, "it has 1 values"),
        ([[[1, np.nan]]], {}, "must be a number"),
        ([[[1, 2]]], {"battery": {"efficiency": 95}}, "for 95% write 0.95"),
        ([[[1, 2]]], {"battery": {"initial_kwh": 2000}}, "above energy_kwh"),
        ([[[1, 2]]], {"sold_ahead_kw": [1, 1]}, "real-time market only"),
        ([np.ones((1000, 24))], {}, "--reduce"),
    ],
)
def test_bad_problems_are_refused(arguments, keys, words):
    with pytest.raises(StudyError, match=words):
        bid(*arguments, **keys)
