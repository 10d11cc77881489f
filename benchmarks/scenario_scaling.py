"""How the time and memory of building a model grow with its scenarios.

Builds risk-apartment.yaml up to the matrix that a solver is given, as it is and with one more
factor of ten outcomes. Each build has its own process; the best of three counts.
"""

from __future__ import annotations

import json
import resource
import sys
import time

from harness import measure, print_table, shared


def build(outcomes: int) -> None:
    """Build the case with so many times its scenarios, and print the figures."""
    import gridwright
    from gridwright.algebra.problem import Assembly
    from gridwright.model.model import Model
    from gridwright.registry import default_registry
    from gridwright.system.context import Context
    from gridwright.v1.scenario_pb2 import QUANTITY_FUEL_PRICE

    study = gridwright.load_study(shared("cases/risk-apartment.yaml"))
    if outcomes > 1:
        factor = study.uncertainty.factors.add(name="fuel_tax", quantity=QUANTITY_FUEL_PRICE)
        for number in range(outcomes):
            factor.outcomes.add(probability=1 / outcomes, multiplier=1 + 0.02 * number)
    began, cpu = time.perf_counter(), time.process_time()
    context = Context(study, default_registry())
    program = Assembly.of(Model(context)).program
    figures = {
        "seconds": time.perf_counter() - began,
        "cpu": time.process_time() - cpu,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6,
        "scenarios": context.scenarios.count,
        "periods": len(context.periods),
        "rows": program.row_count,
    }
    print(json.dumps(figures))


def main() -> None:
    is_quick, rows, runs = "--quick" in sys.argv, [], []
    for outcomes in (1, 10):
        command = [sys.executable, __file__, "--build", outcomes]
        tries = [measure(command) for _ in range(1 if is_quick else 3)]
        whole = min(tries, key=lambda run: run.json["seconds"])
        runs.append(run := whole.json)
        assert (run["scenarios"], run["periods"]) == (1125 * outcomes, 10), run
        times = (f"{seconds:.2f}" for seconds in (run["seconds"], run["cpu"], whole.seconds))
        rows.append(
            [f"{run['scenarios']:,}", f"{run['rows']:,}", *times, f"{run['megabytes']:.0f}"]
        )
    header = ["Scenarios", "Rows", "Build, s", "Build, CPU s", "Whole process, s", "Peak MB"]
    print_table("Building risk-apartment.yaml", header, rows)
    small, large = runs
    assert small["cpu"] < 3, "the target is 3 s"
    assert all(large[key] < 11 * small[key] for key in ("cpu", "megabytes")), "worse than linear"


if __name__ == "__main__":
    build(int(sys.argv[2])) if sys.argv[1:2] == ["--build"] else main()
