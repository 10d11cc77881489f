"""Benders on expansion-30-days.yaml with one worker, two and Ray; and a projection beyond them.

Start-up is the time until every worker has answered once, and is left out of the other figures.
`--quick` runs expansion-small.yaml, where the targets do not apply.
"""

from __future__ import annotations

import contextlib
import heapq
import json
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from harness import ROOT, measure, print_table, shared

GAP = 1e-3
BYTES_PER_SECOND = 125e6
"""Assumed for the driver's link: 1 Gbit/s."""
MESSAGE_SECONDS = 1e-3
"""Assumed for the driver to send one message and take its reply."""


def solve(case: str, workers: int, address: str = "") -> None:
    """Solve a case, and print the times and bytes of each call to the pool."""
    import gridwright
    from gridwright.api import Limits, Pool
    from gridwright.engine import Engine
    from gridwright.solving.run import Resources

    calls: list[dict[str, Any]] = []
    start_up = 0.0

    def record(pool: Pool) -> None:
        call = pool.call

        def timed(factory: Any, method: str, asked: Any, limits: Limits) -> Any:
            began, before = time.perf_counter(), pool.traffic
            replies = call(factory, method, asked, limits)
            seconds, tasks = time.perf_counter() - began, [pool.seconds[key] for key in asked]
            calls.append({"seconds": seconds, "tasks": tasks, "bytes": pool.traffic - before})
            return replies

        pool.call = timed

    class Recorded(Resources):
        @contextlib.contextmanager
        def pool(self, *arguments: Any, **keys: Any) -> Iterator[Pool]:
            nonlocal start_up
            began = time.perf_counter()
            with super().pool(*arguments, **keys) as pool:
                pool.map(abs, range(pool.size), Limits())
                start_up += time.perf_counter() - began
                record(pool)
                yield pool

    settings = {"solver.strategy": "benders", "solver.gap": GAP}
    study = gridwright.load_study(shared(f"cases/{case}"), settings)
    began = time.perf_counter()
    result = Engine(resources=Recorded(workers, address or None)).solve(study, reflect=False)
    figures = {
        "seconds": time.perf_counter() - began - start_up,
        "start_up": start_up,
        "objective": result.objective,
        "gap": result.gap,
        "passed": result.audit.passed,
        "calls": calls,
    }
    print(json.dumps(figures))


@dataclass(frozen=True)
class Solve:
    """What one solve measured."""

    seconds: float
    start_up: float
    objective: float
    gap: float
    passed: bool
    calls: list[dict[str, Any]] = field(repr=False)

    @property
    def serial(self) -> float:
        """The seconds in which the driver worked alone."""
        return self.seconds - sum(call["seconds"] for call in self.calls)

    def projected(self, workers: int) -> dict[str, float]:
        """Return where the seconds would go, were the same tasks dealt to so many workers."""
        even = spans = messages = 0.0
        for call in self.calls:
            loads = [0.0] * workers
            for task in sorted(call["tasks"], reverse=True):
                heapq.heapreplace(loads, loads[0] + task)
            even, spans = even + sum(loads) / workers, spans + max(loads)
            messages += call["bytes"] / BYTES_PER_SECOND + len(call["tasks"]) * MESSAGE_SECONDS
        return {
            "the driver's serial work": self.serial,
            "the tasks": even,
            "waiting for the longest task": spans - even,
            "messages": messages,
        }


def run(case: str, *where: Any, **environment: str) -> Solve:
    """Measure a solve in its own process, with one thread as a worker has."""
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--solve", case, *where]
    return Solve(**measure(command, **threads, **environment).json)


def report(case: str, solves: dict[str, Solve]) -> None:
    """Print what was measured, and what is projected from the run on Ray."""
    one, _, ray = solves.values()
    rows = [
        [
            name,
            f"{solve.seconds:.1f}",
            f"{one.seconds / solve.seconds:.2f}",
            f"{solve.start_up:.1f}",
            len(solve.calls),
            f"{sum(sum(call['tasks']) for call in solve.calls):.1f}",
            f"{solve.serial / solve.seconds:.1%}",
            f"{sum(call['bytes'] for call in solve.calls) / 1e6:.1f}",
            f"{solve.gap:.3%}",
        ]
        for name, solve in solves.items()
    ]
    header = ["Workers", "Seconds", "Speed-up", "Start-up, s", "Rounds of tasks", "Tasks, s"]
    print_table(f"Benders on {case}", [*header, "Serial share", "MB moved", "Gap"], rows)
    rows, alone = [], sum(ray.projected(1).values())
    for workers in (2, 8, 64, 512):
        parts = ray.projected(workers)
        total, split = sum(parts.values()), (f"{seconds:.1f}" for seconds in parts.values())
        rows.append(
            [workers, f"{total:.1f}", f"{alone / total:.1f}", *split, max(parts, key=parts.get)]
        )
    header = [
        "Workers",
        "Seconds",
        "Speed-up",
        "Serial, s",
        "Tasks, s",
        "Waiting, s",
        "Messages, s",
    ]
    print_table("A projection, not a measurement", [*header, "Limited by"], rows)
    print(
        f"\nIt deals the Ray run's task times to the workers, longest first, and assumes 1 Gbit/s and "
        f"{MESSAGE_SECONDS * 1000:g} ms for each task's messages. Workers past the "
        f"{max(len(call['tasks']) for call in ray.calls)} tasks of a round stay idle."
    )


def main() -> None:
    sys.path.append(str(ROOT / "tests"))
    from support.ray_lab import LoopbackCluster

    is_quick = "--quick" in sys.argv
    case = "expansion-small.yaml" if is_quick else "expansion-30-days.yaml"
    expected = json.loads(shared("cases/expected.json").read_text())[case]
    low, high = expected.get("between") or [expected["objective"]] * 2
    one, two = run(case, 1), run(case, 2)
    with LoopbackCluster() as cluster:
        cluster.add_node()
        ray = run(case, 2, cluster.address, **cluster.environment)
    report(case, {"1 local": one, "2 local": two, "2 on Ray, two nodes": ray})
    for solve in (one, two, ray):
        assert solve.passed and solve.gap <= GAP, solve
        assert low * (1 - 1e-6) <= solve.objective <= high / (1 - GAP), solve
    targets = {
        "two workers at least 1.7 times as fast as one": one.seconds >= 1.7 * two.seconds,
        "Ray within 15% of local processes": ray.seconds <= 1.15 * two.seconds,
    }
    for target, is_met in targets.items():
        print(f"{'Met' if is_met else 'Missed'}: {target}.")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--solve"]:
        solve(sys.argv[2], int(sys.argv[3]), *sys.argv[4:])
    else:
        main()
