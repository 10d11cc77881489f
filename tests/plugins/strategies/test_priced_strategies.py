"""What progressive hedging and Dantzig-Wolfe both promise: limits, resuming and workers."""

import functools
import json

import pytest

import gridwright
from gridwright.api import StudyError
from gridwright.v1 import result_pb2
from support import command, write_study
from support.random_studies import brackets, random_keys, random_study

pytestmark = pytest.mark.parametrize("strategy", ["progressive_hedging", "dantzig_wolfe"])


@functools.cache
def study():
    return random_study(36, uncapped=False)


def stopped_after(rounds, strategy, **options):
    heard = []
    return gridwright.solve(
        study(),
        strategy=strategy,
        gap=1e-6,
        progress=heard.append,
        cancelled=lambda: any(f"round {rounds}" in update.message for update in heard),
        **options,
    )


def rounds(plan):
    return [(u.message, u.objective, u.bound) for u in plan.result.method.progress]


def test_no_time_gives_no_plan(strategy):
    plan = gridwright.solve(study(), strategy=strategy, time_limit=0)
    assert (plan.status, plan.result.limit) == ("no_solution", result_pb2.LIMIT_TIME)


def test_a_cancelled_solve_keeps_its_plan_and_resumes_where_it_stopped(strategy, tmp_path):
    first = stopped_after(3, strategy, checkpoint=tmp_path / "state")
    assert (first.status, first.result.limit) == ("feasible", result_pb2.LIMIT_CANCELLED)
    assert first.gap > 0 and brackets(first, study())

    at_once = gridwright.solve(
        study(), strategy=strategy, time_limit=0, checkpoint=tmp_path / "state"
    )
    assert (at_once.status, at_once.result.limit) == ("feasible", result_pb2.LIMIT_TIME)
    assert at_once.objective == pytest.approx(first.objective)

    resumed = stopped_after(5, strategy, checkpoint=tmp_path / "state")
    assert "Resumed after round 3." in resumed.result.method.notes
    assert rounds(first) + rounds(resumed) == rounds(stopped_after(5, strategy))

    with pytest.raises(StudyError, match="not a checkpoint of this study"):
        gridwright.solve(random_study(1), strategy=strategy, checkpoint=tmp_path / "state")


def test_two_workers_on_the_command_line_agree_with_one_process(strategy, tmp_path):
    data, keys = random_keys(36, uncapped=False)
    path = write_study(tmp_path, data, **keys)
    done = command("solve", path, "--strategy", strategy, "--gap", 0.005, "--workers", 2, "--json")
    assert done.returncode == 0, done.stderr
    alone = gridwright.solve(study(), strategy=strategy, gap=0.005, workers=1)
    assert alone.status == "optimal" and brackets(alone, study())
    assert json.loads(done.stdout)["objective"] == pytest.approx(alone.objective, rel=1e-7)
