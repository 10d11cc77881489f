"""The everyday studies and two full-size ones, with default settings, beside the first release.

Name studies to run only those. --alone leaves out the first release and PyPSA.
"""

import json
import sys
import tempfile
from pathlib import Path

from everyday_inputs import write_inputs
from harness import PEER_PYTHON, ROOT, Measurement, measure, print_table, shared, solve

RELEASED = [ROOT / ".venv-released" / "bin" / "python", "-P", "-m", "gridwright_cli"]
PATIENCE = 150
"""Seconds. The first release and PyPSA are stopped there."""
# Each study's gap and target in seconds. Without a target it must not get slower.
STUDIES = {
    "everyday/ratchet": (1e-4, None),
    "everyday/rising-tiers": (1e-4, None),
    "everyday/outages": (1e-4, None),
    "everyday/quarter-hours": (1e-4, None),
    "everyday/lumpy": (1e-4, 8),
    "everyday/deferral": (1e-4, 10),
    "everyday/weather-years": (1e-4, 12),
    "everyday/yearly-site": (1e-4, 15),
    "everyday/falling-tiers": (1e-3, 20),
    "everyday/net-billing": (1e-3, 20),
    "everyday/deferral-tree": (1e-4, 40),
    "everyday/portfolio": (1e-3, 180),
    "deferral-campus": (1e-4, 50),
    "expansion-30-days": (1e-3, 70),
}


def check(study: Path, run: Measurement, gap: float) -> None:
    """Insist on a proven plan whose bounds agree with any that are known."""
    result = run.json
    assert result["status"] == "STATUS_OPTIMAL", (study.stem, result["status"])
    if truth := json.loads(study.with_name("expected.json").read_text()).get(study.name):
        least, most = truth.get("between") or [truth["objective"]] * 2
        assert result["bound"] <= most * (1 + 1e-6), (study.stem, result["bound"])
        assert least * (1 - 1e-6) <= result["objective"] <= most / (1 - gap) * (1 + 1e-6), (
            study.stem
        )


def released(study: Path, gap: float) -> str:
    flags = ["--json", f"--gap={gap}", f"--time-limit={PATIENCE}"]
    run = measure([*RELEASED, "solve", study, *flags], PATIENCE + 20)
    result = {} if run.timed_out else run.json
    if result.get("status") == "STATUS_OPTIMAL":
        return f"{run.seconds:.1f}"
    return f"gap {result['gap']:.2%} at {PATIENCE}" if "gap" in result else f"no plan at {PATIENCE}"


def pypsa(study: Path) -> str:
    """Time PyPSA, once it has reached our objective on a shortened form of the study."""
    short = {"yearly-site": {"horizon.years": 2}, "weather-years": {"generated.0.count": 2}}
    if study.stem not in short:
        return ""
    with tempfile.TemporaryDirectory() as folder:
        runs, inputs = [], Path(folder) / "inputs.npz"
        for settings in (short[study.stem], {}):
            write_inputs(study, settings, inputs)
            peer = [PEER_PYTHON, ROOT / "benchmarks/everyday_peer.py", inputs]
            runs.append(measure(peer, PATIENCE, PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS="false"))
    ours = solve(study, *(f"--set={key}={value}" for key, value in short[study.stem].items()))
    assert abs(float(runs[0].output.split()[-1]) / ours.json["objective"] - 1) < 1e-4
    return f"no plan at {PATIENCE}" if runs[1].timed_out else f"{runs[1].seconds:.1f}"


def main() -> None:
    rows, names = [], [name for name in sys.argv[1:] if not name.startswith("-")]
    solve(shared("cases/everyday/ratchet.yaml"))  # So that no study pays for compiling modules.
    for name, (gap, target) in STUDIES.items():
        study = shared(f"cases/{name}.yaml")
        if names and study.stem not in names:
            continue
        run = solve(study, f"--gap={gap}")
        check(study, run, gap)
        ours = [
            run.json["method"]["strategy"],
            f"{run.seconds:.1f}",
            target or "",
            f"{run.megabytes:.0f}",
        ]
        others = ["", ""] if "--alone" in sys.argv else [released(study, gap), pypsa(study)]
        rows.append([f"`{study.stem}`", f"{gap:.2%}", *ours, *others])
        print(rows[-1], file=sys.stderr)
    header = ["Study", "Gap", "Strategy", "Seconds", "Target", "MB", "First release", "PyPSA"]
    print_table("Every hour", header, rows)


if __name__ == "__main__":
    main()
