"""A ten-year plan of each large public feeder, from its master file to a passed AC check."""

from __future__ import annotations

import json
import sys
import tempfile
from pathlib import Path

from harness import GRIDWRIGHT, measure, print_table
from utility_feeders import ten_years

TARGETS = {"k1": 60, "ckt5": 60, "j1": 60, "ckt24": 180, "ieee8500": 180}


def main() -> None:
    rows = []
    for name in sys.argv[1:] or TARGETS:
        with tempfile.TemporaryDirectory() as folder:
            line = [
                *GRIDWRIGHT,
                "check-ac",
                *ten_years(name),
                "--tighten",
                "--json",
                "--out",
                folder,
            ]
            run = measure(line, timeout=10 * TARGETS[name])
            found = ["timed out", "", ""]
            if not run.timed_out:
                result = json.loads((Path(folder) / "result.json").read_text())
                passed = "passed" if run.json["passed"] else "FAILED"
                found = [
                    f"{result.get('gap', 0):.3%}",
                    passed,
                    str(len(result.get("upgrades", ()))),
                ]
        rows.append([name, f"{run.seconds:.0f}", TARGETS[name], f"{run.megabytes:,.0f}", *found])
    header = ["Model", "Seconds", "Target", "MB", "Gap", "AC check", "Wires projects"]
    print_table("Ten years in five stages, 12 days and the peak, 15 candidate buses", header, rows)


if __name__ == "__main__":
    main()
