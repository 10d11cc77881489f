"""examples/solicitation: its need and its proven plan. With --rank, its ranked bids as well."""

import math
import sys

from harness import GRIDWRIGHT, ROOT, measure, print_table, solve

STUDY = ROOT / "examples/solicitation/study.yaml"
TARGET_SECONDS = 30
CHOSEN_DAYS = "--set=time={choose_days: {count: 8}}"


def main() -> None:
    need = measure([*GRIDWRIGHT, "need", STUDY, "--json"])
    hourly, chosen = solve(STUDY), solve(STUDY, CHOSEN_DAYS)
    plan = hourly.json
    assert plan["status"] == "STATUS_OPTIMAL" and plan["audit"]["passed"] and plan["gap"] <= 1e-4
    # A plan found on a few days and replayed on every hour can do no better than the bound.
    assert chosen.json["whole_year"]["objective"] >= plan["bound"] * (1 - 1e-6)
    # The explanation finds the shortfall by solving, and the need by arithmetic.
    shortfalls = plan["explanation"]["do_nothing"]["shortfalls"]
    largest = max(row["kw"] for row in need.json["needs"])
    assert math.isclose(largest, max(each["amount"] for each in shortfalls), rel_tol=1e-5)
    runs = {
        "`need`": need,
        f"`solve`, proven within 0.01% (target: {TARGET_SECONDS} s)": hourly,
        "`solve` on chosen days, with its replay": chosen,
    }
    if "--rank" in sys.argv:
        runs["`rank-bids`"] = measure([*GRIDWRIGHT, "rank-bids", STUDY, "--json"])
        runs["`rank-bids` on chosen days"] = measure(
            [*GRIDWRIGHT, "rank-bids", STUDY, "--json", CHOSEN_DAYS]
        )
    rows = [[name, f"{run.seconds:.1f}", f"{run.megabytes:.0f}"] for name, run in runs.items()]
    print_table("A solicitation over ten hourly years", ["Command", "Seconds", "MB"], rows)


if __name__ == "__main__":
    main()
