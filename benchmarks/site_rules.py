"""Rules of export over an hourly year, and REopt's hospital with and without its replacement."""

import math
import tempfile
from pathlib import Path
from typing import Any

import yaml

from harness import Measurement, print_table, shared, solve

EXPORTS = [
    "{price: 0.04, max_kw: 150}",
    "{price: 0.04, surplus_only: true}",
    "{net_metering: true, surplus_only: true}",
    "{net_metering: true, true_up_month: 3}",
    "{net_metering: true, net_metering_max_kw: 400, price: 0.04}",
    "{net_metering: true, bank_kwh: true}",
    "{net_metering: true, bank_kwh: true, surplus_price: 0.03}",
]
SUPERMARKET = """
horizon: {years: 20, discount_rate: 0.07, stage_years: 20}
tariffs:
  rate:
    escalation: 0.025
    energy:
      - {price: 0.3, from_hour: 14, to_hour: 21, months: [6, 7, 8, 9]}
      - {price: 0.2, from_hour: 14, to_hour: 21}
      - {price: 0.11}
    demand: [{price: 10}]
sites:
  - name: store
    load: load
    tariff: rate
    technologies:
      - {name: pv, type: solar, profile: sun, cost_per_kw: 1500, om_per_kw_year: 18, max_kw: 2000}
      - {name: battery, type: storage, cost_per_kw: 450, cost_per_kwh: 280, max_kw: 400,
         max_kwh: 1600, charge_efficiency: 0.95, discharge_efficiency: 0.95}
explain: {skip: true}
"""
HOSPITAL = """
horizon: {years: 25, stage_years: 25, discount_rate: 0.083}
tariffs: {rate: {escalation: 0.023, escalate_first_year: true}}
sites:
  - name: hospital
    load: load
    tariff: rate
    technologies:
      - {name: pv, type: solar, profile: sun, cost_per_kw: 1600, om_per_kw_year: 16,
         existing_kw: 300, degradation_per_year: 0.005}
      - {name: battery, type: storage, cost_per_kw: 840, cost_per_kwh: 420, max_kw: 500,
         max_kwh: 1000, min_soc: 0.2, charge_efficiency: 0.947924, discharge_efficiency: 0.947924,
         replacements: [{after_years: 10, cost_per_kw: 410, cost_per_kwh: 200}]}
fixed: {investments: [{site: hospital, technology: pv, year: 1, kw: 700}]}
formulations:
  finance:
    tax_rate: 0.26
    om_escalation: 0.025
    escalate_first_year: true
    incentives:
      pv: {tax_credit: 0.26, depreciation: macrs_5, bonus: 1}
      battery: {depreciation: macrs_7, bonus: 1}
explain: {skip: true}
"""
REOPT_KW, REOPT_KWH, REOPT_COST = 151.6, 537.6, 12_568_412
"""The sizes follow from the run's published initial and replacement costs."""


def run(study: dict[str, Any], **series: tuple[str, str]) -> Measurement:
    files = {n: {"file": str(shared(f"data/{f}.csv")), "column": c} for n, (f, c) in series.items()}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "study.yaml").write_text(yaml.safe_dump(study | {"series": files}))
        found = solve(path, "--time-limit", 120)
    assert found.json["audit"]["passed"]
    return found


def main() -> None:
    study, rows = yaml.safe_load(SUPERMARKET), []
    for export in EXPORTS:
        study["tariffs"]["rate"]["export"] = yaml.safe_load(export)
        load, sun = ("loads/doe_los_angeles", "supermarket"), ("solar/los_angeles", "pv")
        found = run(study, load=load, sun=sun)
        rows.append([f"`{export}`", f"{found.json.get('gap', 0):.4%}", f"{found.seconds:.1f}"])
    print_table("A supermarket with solar and storage", ["Export", "Gap", "Seconds"], rows)

    study, rows = (
        yaml.safe_load(HOSPITAL),
        [["REopt", str(REOPT_KW), str(REOPT_KWH), f"{REOPT_COST:,}"]],
    )
    study["tariffs"]["rate"]["urdb"] = str(shared("data/reopt/hospital_tariff.json"))
    for name in ("Gridwright", "Without replacements"):
        result = run(study, load=("reopt/hospital", "load"), sun=("reopt/hospital", "sun")).json
        kw, kwh = (result["investments"][-1][size] for size in ("kw", "kwh"))
        rows.append([name, f"{kw:.1f}", f"{kwh:.1f}", f"{result['objective']:,.0f}"])
        if study["sites"][0]["technologies"][1].pop("replacements", None):
            assert math.isclose(kwh, REOPT_KWH, rel_tol=0.03)
    print_table("REopt's hospital", ["", "Battery kW", "Battery kWh", "Life-cycle cost"], rows)


if __name__ == "__main__":
    main()
