"""Expressions against NumPy, and scaling and presolve against SciPy's own solve."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from gridwright.algebra.presolve import implied_bounds
from gridwright.api import Builder, Expr, Label, Run, Status, tail_of
from gridwright.registry import default_registry
from gridwright.v1.study_pb2 import SolverOptions

ANY = Label("test")


@pytest.mark.parametrize("seed", range(5))
def test_expressions_evaluate_as_numpy_would(seed):
    rng, builder = np.random.default_rng(seed), Builder()
    values, factors, picks = rng.normal(size=7), rng.normal(size=6), rng.integers(0, 6, 6)

    def formula(x, single):
        mixed = (factors * x - single * 2.5 + 1.0)[picks] / 4 - (3 - x)[::-1]
        return mixed + (x * factors).sum() * factors

    expr = formula(builder.variable(ANY, 6), builder.variable(ANY))
    expected = formula(values[:6], values[6:])
    np.testing.assert_allclose(expr.value(values), expected)
    np.testing.assert_allclose(expr.sum_by(picks, 6).value(values), np.bincount(picks, expected, 6))


def test_what_is_not_linear_algebra_is_refused():
    builder = Builder()
    x, y = builder.variable(ANY, 2), builder.variable(ANY, 3)
    with pytest.raises(TypeError, match="not linear"):
        x * x
    with pytest.raises(ValueError, match="sizes 3 and 2"):
        x + y
    with pytest.raises(TypeError, match="between"):
        _ = 0 <= x <= 1


def random_program(rng):
    """Rows of one, two and three columns, some columns fixed, and all badly scaled."""
    builder, sizes = Builder(), 10.0 ** rng.integers(-2, 5, 12)
    inside = rng.uniform(1, 2, 12) * sizes
    is_fixed = rng.random(12) < 0.25
    lower, upper = np.where(is_fixed, inside, 0), np.where(is_fixed, inside, 9 * sizes)
    x = builder.variable(ANY, 12, lower=lower, upper=upper, typical=sizes)
    for length in (1, 2, 3):
        body = Expr.add_up(
            (x / sizes)[rng.integers(0, 12, 6)] * rng.normal(size=6) for _ in range(length)
        )
        middle = body.value(inside)
        builder.require(
            ANY,
            (body * 1e3).between(1e3 * (middle - rng.random(6)), 1e3 * (middle + rng.random(6))),
        )
    return builder.compile(x * rng.normal(size=12) / sizes * 1e6)


def by_scipy(program):
    rows = optimize.LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    return optimize.milp(program.cost, constraints=rows, bounds=(program.lower, program.upper))


@pytest.mark.parametrize("seed", range(20))
def test_scaling_and_presolve_keep_the_optimum_and_its_duals(seed):
    program = random_program(np.random.default_rng(seed))
    found = Run(default_registry(), SolverOptions()).solver("highs").solve(program)
    assert found.status is Status.OPTIMAL
    assert found.objective == pytest.approx(by_scipy(program).fun, rel=1e-7)
    reduced = program.cost - program.matrix.T @ found.duals
    dual_objective = found.duals @ np.where(found.duals > 0, program.row_lower, program.row_upper)
    dual_objective += reduced @ np.where(reduced > 0, program.lower, program.upper)
    assert dual_objective == pytest.approx(found.objective, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_implied_bounds_cut_off_nothing_feasible(seed):
    program = random_program(np.random.default_rng(seed))
    lower, upper = implied_bounds(program)
    assert (upper < program.upper).any()
    for column, unit in enumerate(np.eye(12)):
        least, most = (sign * by_scipy(replace(program, cost=sign * unit)).fun for sign in (1, -1))
        slack = 1e-6 * program.typical[column]
        assert lower[column] - slack <= least <= most <= upper[column] + slack


def test_the_tail_splits_the_scenario_on_its_edge():
    """The worst 30% is 0.2 of 100 and 0.1 of 10."""
    assert tail_of(np.array([10.0, 100, 1]), np.array([0.3, 0.2, 0.5]), 0.7) == pytest.approx(
        (10, 70)
    )
