"""200 one-year site studies in one batch; then some again on Ray, losing a node halfway.

`--quick` runs 8 and 4 of them, where the target does not apply.
"""

import csv
import itertools
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import GRIDWRIGHT, ROOT, measure, print_table, shared

CITIES = ("los_angeles", "houston", "san_francisco", "seattle")
STUDY = """
horizon: {years: 20, discount_rate: 0.07, stage_years: 20}
series:
  load: {file: given by each row, column: given by each row}
  sun: {file: given by each row, column: pv}
tariffs:
  rate:
    energy: [{price: 0.22, days: weekdays, from_hour: 16, to_hour: 21}, {price: 0.11}]
    demand: [{price: 15}]
    export: {price: 0.03}
sites:
  - name: site
    load: load
    tariff: rate
    technologies:
      - {name: pv, type: solar, profile: sun, cost_per_kw: 1500, om_per_kw_year: 18}
      - {name: battery, type: storage, cost_per_kw: 450, cost_per_kwh: 280, charge_efficiency: 0.9}
"""


def write_table(path: Path, count: int) -> Path:
    """Write a row for each solar price, building and city."""
    with shared("data/loads/doe_seattle.csv").open() as file:
        buildings = next(csv.reader(file))[1:]
    cases = itertools.product((1500, 1200, 1800, 900), buildings, CITIES)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        series = ["series.load.file", "series.load.column", "series.sun.file"]
        writer.writerow(["name", *series, "sites.site.technologies.pv.cost_per_kw"])
        for price, building, city in itertools.islice(cases, count):
            load, sun = shared(f"data/loads/doe_{city}.csv"), shared(f"data/solar/{city}.csv")
            writer.writerow([f"{building} {city} {price}", load, building, sun, price])
    return path


def losing_a_node(line: list, count: int) -> dict:
    """Run a batch on two Ray nodes, and kill one when half of it is done."""
    sys.path.insert(0, str(ROOT / "tests"))
    from support.ray_lab import LoopbackCluster

    with LoopbackCluster() as cluster, tempfile.TemporaryFile("w+") as output:
        cluster.add_node()
        words = [*map(str, line), "--ray", cluster.address]
        environment, is_lost = os.environ | cluster.environment, False
        streams = {"stdout": output, "stderr": subprocess.PIPE}
        with subprocess.Popen(words, **streams, env=environment, text=True) as process:
            for said in process.stderr:
                if f" {count // 2} of {count}:" in said:
                    cluster.remove_node()
                    is_lost = True
        assert is_lost
        output.seek(0)
        return json.load(output)


def main() -> None:
    count, again = (8, 4) if "--quick" in sys.argv else (200, 40)
    with tempfile.TemporaryDirectory() as name:
        (study := Path(name, "study.yaml")).write_text(STUDY)
        line = [*GRIDWRIGHT, "batch", "--json", study]
        run = measure(
            [*line, write_table(Path(name, "all.csv"), count), "--out", Path(name, "out")]
        )
        shaken = losing_a_node([*line, write_table(Path(name, "some.csv"), again)], again)
    rows = {row["name"]: row for row in run.json["studies"]}
    assert [row["status"] for row in rows.values()] == ["optimal"] * count
    ideal = sum(row["seconds"] for row in rows.values()) / len(os.sched_getaffinity(0))
    same = sum(
        math.isclose(r["cost"], rows[r["name"]]["cost"]) for r in shaken["studies"] if r["rank"]
    )
    header = ["Seconds", "Solve times ÷ cores", "Over that", "MB", "Same answers with a node lost"]
    figures = f"{run.seconds:.0f}", f"{ideal:.0f}", f"{run.seconds / ideal - 1:.1%}"
    row = *figures, f"{run.megabytes:.0f}", f"{same} of {again}"
    print_table(f"A batch of {count} site studies", header, [row])


if __name__ == "__main__":
    main()
