"""The papers' full-size studies with default settings, each beside plain HiGHS on the same program.

Name cases to run only those. With --alone, HiGHS is left out.
"""

import json
import math
import sys

from harness import Measurement, print_table, shared, solve

# Each case's gap, and how many times our seconds HiGHS is given.
CASES = {
    "deferral-campus": (1e-4, 2),
    "expansion-30-days": (1e-3, 2),
    "expansion-3-days": (1e-3, 10),
    "community-zne": (1e-3, 2),
    "risk-apartment": (1e-4, 2),
    "risk-apartment-yearly": (1e-4, 2),
    "risk-apartment-adaptive": (1e-4, 2),
}


def check(case: str, run: Measurement, gap: float) -> None:
    """Insist on an audited plan whose bounds agree with the independently computed optimum."""
    truth, result = json.loads(shared("cases/expected.json").read_text())[f"{case}.yaml"], run.json
    least, most = truth.get("between") or [truth.get("free_objective", truth["objective"])] * 2
    assert result["status"] == "STATUS_OPTIMAL", (case, result["status"])
    assert result["bound"] <= most * (1 + 1e-6), (case, result["bound"])
    assert least * (1 - 1e-6) <= result["objective"] <= most / (1 - gap), (
        case,
        result["objective"],
    )
    for branch, year in truth.get("upgrades", {}).items():
        assert [u["year"] for u in result["upgrades"] if u["branch"] == branch] == [year]


def plain_highs(case: str, gap: float, patience: int, ours: float) -> list[str]:
    limit = math.ceil(patience * ours)
    flags = ["--strategy=direct", "--backend=highs", "--set=explain.skip=true", f"--gap={gap}"]
    run = solve(shared(f"cases/{case}.yaml"), *flags, f"--time-limit={limit}", timeout=limit + 60)
    result = {} if run.timed_out else run.json
    if result.get("status") == "STATUS_OPTIMAL":
        return [f"{run.seconds:.0f} s", f"{run.seconds / ours:.1f}"]
    reached = f"gap {result['gap']:.1%}" if "gap" in result else "no plan"
    return [f"{reached} at {limit} s", f"over {patience}"]


def main() -> None:
    rows = []
    for case in [name for name in sys.argv[1:] if not name.startswith("-")] or CASES:
        gap, patience = CASES[case]
        run = solve(shared(f"cases/{case}.yaml"), f"--gap={gap}")
        check(case, run, gap)
        figures = [f"{run.seconds:.0f}", f"{run.megabytes:.0f}", f"{run.json['objective']:,.0f}"]
        rival = ["", ""] if "--alone" in sys.argv else plain_highs(case, gap, patience, run.seconds)
        rows.append([f"`{case}`", f"{gap:.2%}", run.json["method"]["strategy"], *figures, *rival])
        print(rows[-1], file=sys.stderr)
    header = ["Case", "Gap", "Strategy", "Seconds", "MB", "Objective", "HiGHS", "Ratio"]
    print_table("Full-size studies", header, rows)


if __name__ == "__main__":
    main()
