"""Falling tiers and dear exports over hourly years, and the replay of a fixed plan."""

import tempfile

from harness import GRIDWRIGHT, measure, print_table, shared, solve

VARIANTS = {
    "as given": {},
    "Houston": {"city": "houston"},
    "Seattle": {"city": "seattle"},
    "four stages": {"horizon.stage_years": 5, "sites.0.load_growth": 0.01},
}


def flags(changes: dict) -> list[str]:
    changes = dict(changes)
    if city := changes.pop("city", ""):
        changes["series.load.file"] = shared(f"data/loads/doe_{city}.csv")
        changes["series.sun.file"] = shared(f"data/solar/{city}.csv")
    return [word for key, value in changes.items() for word in ("--set", f"{key}={value}")]


def main() -> None:
    rows = []
    for name in ("falling-tiers", "net-billing"):
        for variant, changes in VARIANTS.items():
            run = solve(shared(f"cases/everyday/{name}.yaml"), "--gap", 0.001, *flags(changes))
            found = run.json
            assert found["status"] == "STATUS_OPTIMAL"
            figures = f"{found['objective']:,.0f}", f"{found['gap']:.3%}", f"{run.seconds:.1f}"
            rows.append((name, variant, *figures, f"{run.megabytes:.0f}"))
    header = ["Study", "Variant", "Objective", "Gap", "Seconds", "MB"]
    print_table("Yes-or-no choices in operation", header, rows)

    study = shared("cases/everyday/deferral.yaml")
    with tempfile.TemporaryDirectory() as folder:
        days = solve(study, "--set", "time.choose_days.count=6", "--out", folder)
        line = [*GRIDWRIGHT, "assess", study, "--plan", folder, "--whole-year", "--json"]
        replayed = measure(line)
    costs = days.json["whole_year"], replayed.json["performance"]["expected_cost"]
    rows = [
        (
            "solve on chosen days, with its replay",
            f"{costs[0]['objective']:,.0f}",
            f"{days.seconds:.1f}",
        ),
        (
            "assess --whole-year of that plan",
            f"{costs[1]['value']:,.0f}",
            f"{replayed.seconds:.1f}",
        ),
    ]
    print_table("deferral", ["Command", "Cost over the whole year", "Seconds"], rows)


if __name__ == "__main__":
    main()
