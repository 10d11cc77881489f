"""Every range of a deferral study over fifteen hourly years, beside its one solve."""

from harness import GRIDWRIGHT, measure, print_table, shared, solve


def main() -> None:
    study = shared("cases/everyday/deferral.yaml")
    best, ranged = solve(study), measure([*GRIDWRIGHT, "alternatives", study, "--json"])
    assert ranged.json["status"] == "STATUS_OPTIMAL"
    rows = [
        ("solve", f"{best.seconds:.1f}"),
        (f"alternatives, {len(ranged.json['ranges'])} ranges", f"{ranged.seconds:.1f}"),
    ]
    print_table("Plans within 1% of the best", ["Command", "Seconds"], rows)


if __name__ == "__main__":
    main()
