"""The bilevel toolkit, on programs small enough to work out on paper or to enumerate."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from gridwright.api import (
    Bilevel,
    Builder,
    Follower,
    Label,
    LinearisationError,
    Product,
    Run,
    ShadowProduct,
    SolverError,
    Status,
    failed_conditions,
    follower_program,
    members,
    solve_bilevel,
)
from gridwright.registry import default_registry
from gridwright.v1.study_pb2 import SolverOptions
from support import ROOT


def backend(name="auto"):
    return Run(default_registry(), SolverOptions(backend=name)).solver()


def own(name):
    return Label(name, site="follower")


def follower(program, objective, site="follower", **details):
    parts = (members(f, lambda label: label.site == site) for f in (program.columns, program.rows))
    return Follower(site, *parts, objective, **details)


@pytest.fixture(params=["auto", "ortools"], ids=["big-M", "SOS1"])
def solve(request):
    if request.param == "ortools":
        pytest.importorskip("ortools")
    return lambda game, **options: solve_bilevel(
        game, backend(), kkt_solver=backend(request.param), **options
    )


def example_3_25(der_cost, pays_dual, highest_price=5.0):
    builder = Builder()
    bulk = builder.variable(Label("bulk"))
    price = builder.variable(Label("price"), upper=highest_price)
    exports, imports, der = (builder.variable(own(n), upper=10.0) for n in ("out", "in", "der"))
    builder.require(own("balance"), imports - exports + der == 1.0)
    builder.require(Label("system"), bulk + exports - imports == 2.0)
    program = builder.compile(bulk)
    customer = follower(
        program,
        der * der_cost + imports,
        products=[Product(price, exports, follower=-1.0, leader=0.0 if pays_dual else 1.0)],
        shadow_products=[ShadowProduct(np.array([0]), exports)] if pays_dual else [],
    )
    return Bilevel(program, [customer], exclusive=[(exports, imports)])


@pytest.mark.parametrize("pays_dual", [True, False])
@pytest.mark.parametrize(("der_cost", "leader_cost"), [(10, 3), (1, 2)])
def test_example_3_25(solve, der_cost, leader_cost, pays_dual):
    game = example_3_25(der_cost, pays_dual)
    found = solve(game)
    assert (found.status, found.objective) == (Status.OPTIMAL, pytest.approx(leader_cost))
    alone = follower_program(game.program, game.followers[0], found.values)
    assert alone.objective(found.values[2:]) == pytest.approx(backend().solve(alone).objective)
    assert alone.objective(found.values[2:]) == pytest.approx(1.0)


@pytest.mark.parametrize("maximise", [False, True])
@pytest.mark.parametrize("method", ["auto", "kkt"])
def test_the_followers_sense(solve, maximise, method):
    builder = Builder()
    x, y = builder.variable(Label("x")), builder.variable(own("y"))
    builder.require(own("first"), 2 * x + y <= 4)
    builder.require(own("second"), x + 2 * y <= 4)
    program = builder.compile(-4 * x - 3 * y)
    answering = follower(program, -y if maximise else y, maximise=maximise)
    found = solve(Bilevel(program, [answering]), method=method)
    assert (found.status, found.objective) == (Status.OPTIMAL, pytest.approx(-8))
    assert found.values == pytest.approx([2, 0], abs=1e-7)


@pytest.mark.parametrize("coefficient", [1e-3, 1e-6])
def test_a_large_dual_is_derived_not_guessed(solve, coefficient):
    builder = Builder()
    x, y = builder.variable(Label("x"), upper=1.0), builder.variable(own("y"))
    builder.require(own("cover"), coefficient * y >= x)
    program = builder.compile(-x)
    found = solve(Bilevel(program, [follower(program, y)]))
    assert found.status is Status.OPTIMAL
    assert found.values == pytest.approx([1, 1 / coefficient])


def test_an_assumed_limit_proves_nothing_but_sos1_needs_none():
    game = example_3_25(1, pays_dual=True, highest_price=np.inf)
    found = solve_bilevel(game, backend())
    assert (found.status, found.objective) == (Status.FEASIBLE, pytest.approx(2))
    assert found.bound == -np.inf
    assert any("assumed" in note for note in found.notes)
    pytest.importorskip("ortools")
    proven = solve_bilevel(game, backend(), kkt_solver=backend("ortools"))
    assert (proven.status, proven.objective) == (Status.OPTIMAL, pytest.approx(2))


def market(weights=(1.0, 1.0), joined=True, integer=False, quota=None):
    """A seller of two goods at unit costs 1 and 2, which are worth 5 and 4 to the leader."""
    builder = Builder()
    prices = builder.variable(Label("price"), 2, upper=3.0, integer=integer)
    sold = builder.variable(own("sold"), 2, upper=2.0)
    cost = (sold * np.array([-5.0, -4.0])).sum()
    most = 3.0
    if quota:
        most = builder.variable(Label("quota"), lower=1.0, upper=3.0, integer=quota == "integer")
        cost += most * 2.5
    builder.require(own("capacity"), sold.sum() <= most if joined else sold <= 1.5)
    builder.require(Label("budget"), prices.sum() <= 5.0)
    program = builder.compile(cost)
    products = [Product(prices, sold, -1.0, np.array(weights))]
    return Bilevel(program, [follower(program, sold * np.array([1.0, 2.0]), products=products)])


@pytest.mark.parametrize(
    ("options", "condition", "place"),
    [
        ({"quota": "continuous"}, 1, "row capacity"),
        ({"weights": (1.0, 0.0)}, 2, "column sold[1]"),
        ({"weights": (1.0, 2.0)}, 5, "column sold[1]"),
    ],
)
def test_a_failed_condition_is_named(options, condition, place):
    [failure] = failed_conditions(market(**options))
    assert (failure.condition, failure.place) == (condition, place)
    with pytest.raises(LinearisationError, match=f"condition {condition} fails for follower"):
        solve_bilevel(market(**options), backend())


@pytest.mark.parametrize(("row", "column", "condition"), [(0, 2, 3), (0, 1, 4), (1, 0, 5)])
def test_the_conditions_on_a_dual_are_named(row, column, condition):
    builder = Builder()
    y = builder.variable(own("y"), 3, upper=5.0)
    builder.require(own("first"), y[0] + y[1] == 1.0)
    builder.require(own("second"), y[1] <= 1.0)
    builder.require(own("apart"), y[2] == 1.0)
    program = builder.compile()
    paid = [ShadowProduct(np.array([row]), y[column])]
    [failure] = failed_conditions(Bilevel(program, [follower(program, y, shadow_products=paid)]))
    assert failure.condition == condition


def test_each_block_may_have_its_own_ratio(solve):
    found = solve(market(weights=(1.0, 1.5), joined=False))
    assert found.objective == pytest.approx(1.5 * (1 - 5) + 1.5 * (1.5 * 2 - 4))


def test_integer_prices_are_expanded_where_a_condition_fails(solve):
    weights, plans = np.array([3.0, 0.5]), [(0, 0), (2, 0), (0, 2), (2, 1), (1, 2)]
    outcomes = []
    for prices in map(np.array, itertools.product(range(4), repeat=2)):
        costs = np.array(plans) @ ([1, 2] - prices)
        answers = np.array(plans)[costs == costs.min()]
        outcomes += list(answers @ (weights * prices - [5, 4])) if prices.sum() <= 5 else []
    found = solve(market(weights=weights, integer=True))
    assert (found.status, found.objective) == (Status.OPTIMAL, pytest.approx(min(outcomes)))


def test_an_integer_in_the_followers_rows_is_expanded(solve):
    # Each unit of quota costs 2.5: worth it for the first good's 5 − 1, not the second's 4 − 2.
    found = solve(market(quota="integer"))
    assert (found.status, found.objective) == (Status.OPTIMAL, pytest.approx(2 * (2.5 - 4)))


def test_the_example_in_the_manual():
    page = (ROOT / "docs/bilevel.md").read_text("utf-8")
    names = {"run": Run(default_registry(), SolverOptions())}
    exec(page.split("```python\n")[1].split("```")[0], names)
    assert names["solution"].objective == pytest.approx(-8)
    assert names["solution"].values == pytest.approx([1, 2])


def test_followers_with_integers_are_refused():
    builder = Builder()
    y = builder.variable(own("y"), upper=3.0, integer=True)
    program = builder.compile(y)
    with pytest.raises(SolverError, match="must be linear"):
        solve_bilevel(Bilevel(program, [follower(program, y)]), backend())


def test_sets_are_refused_by_a_backend_without_them():
    builder = Builder()
    y = builder.variable(own("y"), 2, upper=3.0)
    program = replace(builder.compile(-y), sos1=np.array([[0, 1]]))
    with pytest.raises(SolverError, match="special ordered sets"):
        backend("highs").solve(program)


@pytest.mark.parametrize("seed", range(12))
def test_two_coupled_followers_against_every_integer_choice(seed):
    random, builder = np.random.default_rng(seed), Builder()
    x = builder.variable(Label("x"), 2, upper=2.0, integer=True)
    leader_x, data = random.normal(size=2), {}
    cost = (x * leader_x).sum()
    for site in ("first", "second"):
        y = builder.variable(Label("y", site=site), 3, upper=4.0)
        matrix, moves = random.normal(size=(2, 3)), random.normal(size=(2, 2))
        room, wish, harm = random.uniform(1, 3, 2), random.normal(size=3), random.normal(size=3)
        for row in range(2):
            used = (y * matrix[row]).sum() + (x * moves[row]).sum()
            builder.require(Label("row", site=site), used <= room[row])
        cost += (y * harm).sum()
        data[site] = y, matrix, moves, room, wish, harm

    def leader_cost(choice):
        total = leader_x @ choice
        for _, matrix, moves, room, wish, harm in data.values():
            answer = linprog(wish, matrix, room - moves @ choice, bounds=(0, 4))
            total += np.inf if answer.status else harm @ answer.x
        return total

    program = builder.compile(cost)
    followers = [follower(program, d[0] * d[4], site) for site, d in data.items()]
    found = solve_bilevel(Bilevel(program, followers), backend(), method=["auto", "kkt"][seed % 2])
    best = min(leader_cost(np.array(c)) for c in itertools.product(range(3), repeat=2))
    assert found.objective == pytest.approx(best, rel=1e-4, abs=1e-6)
    assert found.bound <= best + 1e-6
