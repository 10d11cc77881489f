"""Solar and storage at 20 buses of IEEE 123 over 12 days, planned until the AC check passes."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any

import yaml

from harness import GRIDWRIGHT, measure, print_table, shared, solve

FEEDERS = {
    "IEEE 13": ("ieee13/IEEE13Nodeckt.dss", 0.01),
    "IEEE 34": ("ieee34/ieee34Mod1.dss", 0.03),
    "IEEE 123": ("ieee123/IEEE123Master.dss", 0.01),
}
SOLAR = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 1100, "max_kw": 600}
BATTERY = {
    "name": "battery",
    "type": "storage",
    "cost_per_kwh": 300,
    "hours": 4,
    "max_kwh": 1200,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
}


def imported(name: str, folder: Path, *flags: Any) -> Path:
    path, master = folder / f"{name}.yaml", shared(f"data/feeders/{FEEDERS[name][0]}")
    measure([*GRIDWRIGHT, "import", "opendss", master, "--out", path, *flags])
    return path


def published_load(folder: Path) -> None:
    rows = []
    for name, (_, allowed) in FEEDERS.items():
        check = measure([*GRIDWRIGHT, "check-ac", imported(name, folder), "--json"]).json
        assert check["max_voltage_error"] < allowed
        rows.append([name, f"{check['max_voltage_error']:.4f}", f"{check['peak_losses_kw']:.0f}"])
    print_table(
        "The plan against OpenDSS at published load", ["feeder", "error, p.u.", "losses, kW"], rows
    )


def write_study(folder: Path, days: int) -> Path:
    profile = [
        "--profile",
        shared("data/loads/doe_los_angeles.csv"),
        "--column",
        "midrise_apartment",
    ]
    path = imported("IEEE 123", folder, *profile)
    study = yaml.safe_load(path.read_text())
    study["horizon"] = {"years": 20, "stage_years": 20, "discount_rate": 0.06}
    study["time"] = {
        "choose_days": {"count": days - 1, "replay": False}
    }  # The peak day comes on top.
    study["series"]["sun"] = {"file": str(shared("data/solar/los_angeles.csv")), "column": "pv"}
    energy = [{"price": 0.13, "from_hour": 16, "to_hour": 21}, {"price": 0.07}]
    study["tariffs"] = {"bulk": {"energy": energy, "export": {"share_of_import_price": 0.9}}}
    study["network"]["tariff"] = "bulk"
    # This times the lossless power flow, with every tap at 1.
    study["network"]["power_flow"] = "lossless"
    for branch in study["network"]["branches"]:
        branch.pop("regulators", None)
    study["formulations"] = {"lindistflow": {"min_voltage": 0.95, "max_voltage": 1.05}}
    by_bus = list({site["bus"]: site for site in study["sites"]}.values())
    for site in by_bus[4::4][:20]:
        site["technologies"] = [SOLAR, BATTERY]
    assert sum("technologies" in site for site in by_bus) == 20
    path.write_text(yaml.safe_dump(study, sort_keys=False))
    return path


def planned(folder: Path, days: int) -> None:
    study = write_study(folder, days)
    first = solve(study)
    tightened = measure([*GRIDWRIGHT, "check-ac", study, "--all", "--tighten", "--json"])
    nodes, check = first.json["details"]["lindistflow"]["nodes"], tightened.json
    assert first.json["status"] == "STATUS_OPTIMAL"
    assert check["passed"]
    assert check["steps_checked"] == check["steps_modelled"] == 24 * days
    binding = sum(node["binding"] for node in nodes)
    assert binding
    rows = [
        [step, solves, f"{objective:,.0f}", f"{run.seconds:.1f}", f"{run.megabytes:.0f}"]
        for step, solves, objective, run in (
            ("solve", 1, first.json["objective"], first),
            (
                "check-ac --all --tighten",
                len(check["objectives"]),
                check["objectives"][-1],
                tightened,
            ),
        )
    ]
    header = ["command", "solves", "objective", "seconds", "MB"]
    print_table(f"IEEE 123, 20 candidate buses, {days} days", header, rows)
    lowest, highest = (
        f(n[k] for n in check["nodes"]) for f, k in ((min, "lowest"), (max, "highest"))
    )
    print(
        f"\nVoltage limits bind at {binding} of {len(nodes)} nodes. In the {check['steps_checked']} "
        f"steps of the last plan, true voltages run from {lowest:.4f} to {highest:.4f} p.u., and the "
        f"linear model's error reaches {check['max_voltage_error']:.4f}."
    )


def main() -> None:
    is_quick = "--quick" in sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        if not is_quick:
            published_load(Path(scratch) / "published")
        planned(Path(scratch), 2 if is_quick else 12)


if __name__ == "__main__":
    main()
