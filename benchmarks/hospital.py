"""examples/hospital on every hour: its proven plan, and then survival from each of 8,760 starts."""

import sys
import tempfile

from harness import GRIDWRIGHT, ROOT, measure, print_table, solve

MOST_SECONDS = {"solve": 20.0, "survival": 2.0}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        solved = solve(ROOT / "examples/hospital/study.yaml", "--out", folder)
        survived = measure([*GRIDWRIGHT, "survival", folder, "--json"])
    assert solved.json["status"] == "STATUS_OPTIMAL" and solved.json["audit"]["passed"]
    assert len(survived.json["starts"]) == 8760
    runs = {"solve": solved, "survival": survived}
    print_table(
        f"examples/hospital, proven within {solved.json['gap']:.4%}",
        ["Command", "Seconds", "Target", "MB"],
        [
            (name, f"{run.seconds:.1f}", f"{MOST_SECONDS[name]:g}", f"{run.megabytes:.0f}")
            for name, run in runs.items()
        ],
    )
    if slow := [name for name, run in runs.items() if run.seconds > MOST_SECONDS[name]]:
        sys.exit(f"Over the target: {', '.join(slow)}.")


if __name__ == "__main__":
    main()
