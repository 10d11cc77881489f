"""Safe bounds, forcing rows and big-M cuts, against SciPy on seeded programs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from gridwright.algebra.big_m import tightened
from gridwright.algebra.presolve import reduce
from gridwright.algebra.proof import least_violation, proves_infeasible, safe_bound
from gridwright.api import Builder, Label, Solution, Status

ANY = Label("any")


def by_scipy(program):
    """Return the optimum of a linear program with its duals, or None."""
    matrix = program.matrix.toarray()
    rows, sides = np.vstack([matrix, -matrix]), np.append(program.row_upper, -program.row_lower)
    kept = np.isfinite(sides)
    found = optimize.linprog(
        program.cost, rows[kept], sides[kept], bounds=np.c_[program.lower, program.upper]
    )
    if found.status:
        return None
    prices = np.zeros(len(sides))
    prices[kept] = found.ineqlin.marginals
    duals = np.subtract(*np.split(prices, 2))
    return Solution(Status.OPTIMAL, found.x, found.fun + program.offset, duals=duals)


def seeded(seed, upper):
    rng, builder = np.random.default_rng(seed), Builder()
    x = builder.variable(ANY, 12, upper=upper)
    for _ in range(8):
        builder.require(ANY, (x * (rng.random(12) * (rng.random(12) < 0.6))).sum() >= rng.random())
    builder.require(ANY, x[0] - x[1] == 0.1)
    return builder.compile(x * rng.uniform(0.1, 2, 12) + 5.0), rng


@pytest.mark.parametrize("upper", [3.0, 1e9, np.inf])
@pytest.mark.parametrize("seed", range(5))
def test_exact_duals_prove_the_optimum_and_no_duals_prove_more(seed, upper):
    program, rng = seeded(seed, upper)
    best = by_scipy(program)
    assert safe_bound(program, best.duals, best.values) == pytest.approx(best.objective, abs=1e-9)
    for error in (1e-8, 1e-4, 1.0, 1e6):
        wrong = best.duals + error * rng.normal(size=program.row_count)
        assert safe_bound(program, wrong, best.values) <= best.objective + 1e-12


def test_duals_that_are_not_numbers_prove_nothing():
    program, _ = seeded(0, 3.0)
    assert safe_bound(program, np.full(program.row_count, np.nan)) == -np.inf


def test_a_price_hidden_by_a_penalty_is_charged_in_full():
    """Buying at 2 looks optimal within 1e-7 of a penalty of 1e9, though 1 is on offer."""
    builder = Builder()
    x = builder.variable(ANY, 3, upper=10.0)
    builder.require(ANY, x.sum() == 10.0)
    program = builder.compile(x * np.array([1.0, 2.0, 1e9]))
    assert safe_bound(program, np.array([2.0]), np.array([0, 10.0, 0])) == pytest.approx(10)


def test_only_an_infeasible_program_is_proved_so():
    for most, is_infeasible in ((2.9, True), (3.1, False)):
        builder = Builder()
        x = builder.variable(ANY, 3)
        builder.require(ANY, x + x[np.array([1, 2, 0])] >= 2.0)
        builder.require(ANY, x.sum() <= most)
        program = builder.compile(x)
        assert proves_infeasible(program, by_scipy(least_violation(program)).duals) == is_infeasible


@pytest.mark.parametrize("seed", range(5))
def test_a_zero_capacity_is_presolved_away_and_still_priced(seed):
    rng, builder = np.random.default_rng(seed), Builder()
    capacity = builder.variable(ANY, upper=0.0)
    charge, discharge, bought = (builder.variable(ANY, 6) for _ in range(3))
    builder.require(ANY, charge + discharge <= capacity)
    builder.require(ANY, bought + discharge - charge == rng.uniform(1, 2, 6))
    builder.require(ANY, (charge * 0.9 - discharge).sum() == 0.0)
    program = builder.compile(bought * rng.uniform(0.1, 1, 6))
    reduced = reduce(program)
    assert reduced.program.column_count == 0
    found = reduced.restore(Solution(Status.OPTIMAL, np.empty(0), duals=np.empty(0)))
    best = by_scipy(program).objective
    assert program.objective(found.values) == pytest.approx(best)
    assert safe_bound(program, found.duals, found.values) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(5))
def test_cutting_a_big_m_keeps_every_choice_and_its_cost(seed):
    rng, builder = np.random.default_rng(seed), Builder()
    x = builder.variable(ANY, 3)
    on = builder.variable(ANY, 3, upper=1.0, integer=True)
    builder.require(ANY, x.sum() == rng.uniform(5, 9))
    builder.require(ANY, x[0] <= on[0] * 1e6)
    builder.require(ANY, x[1] <= 2.0 + (1.0 - on[1]) * 1e6)
    builder.require(ANY, -x[2] >= -1.0 - on[2] * 1e6)
    program = builder.compile(x * rng.uniform(-1, 1, 3))
    cut = tightened(program)
    assert abs(cut.matrix).max() < 10
    for choice in itertools.product((0.0, 1.0), repeat=3):
        before, after = (by_scipy(p.fixing(p.integer, np.array(choice))) for p in (program, cut))
        assert (before is None) == (after is None)
        assert before is None or after.objective == pytest.approx(before.objective)


def test_a_curved_objective_is_bounded_too():
    builder = Builder()
    x = builder.variable(ANY, 2, lower=-np.inf)
    builder.require(ANY, x.sum() == 3.0)
    program = replace(builder.compile(), quadratic=np.array([2.0, 4.0]))
    assert safe_bound(program, np.array([4.0])) == pytest.approx(6)
    assert safe_bound(program, np.array([3.0])) == pytest.approx(9 - 9 / 4 - 9 / 8)
