"""Reaches the optional OpenDSS library."""

from __future__ import annotations

import importlib.util
import json
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridwright.api import Issue, PluginError, StudyError

MOST_SECONDS = 300
_SECONDS_A_STEP = 10


def require_opendss() -> None:
    """Say how to install the library, if it is missing."""
    if importlib.util.find_spec("opendssdirect") is None:
        raise PluginError("this needs OpenDSS; run `pip install 'gridwright[opendss]'`")


def run_script(master: Path, opened: Sequence[str] = ()) -> dict[str, Any]:
    """Return the solved circuit of an OpenDSS script, with the elements `opened` taken out."""
    return _in_worker(master, {"opened": list(opened)}, {})


def replay_steps(
    master: Path | None, job: Mapping[str, Any], inputs: Mapping[str, Any]
) -> dict[str, Any]:
    """Return what `opendss_replay` finds on a script, or on the job's own commands alone."""
    if master is not None:
        return _in_worker(master, job, inputs)
    require_opendss()
    import opendssdirect

    from gridwright_plugins.feeders.opendss_replay import replay

    return replay(opendssdirect.NewContext(), job, inputs)


def _in_worker(master: Path, job: Mapping[str, Any], inputs: Mapping[str, Any]) -> dict[str, Any]:
    def refusal(message: str) -> StudyError:
        return StudyError([Issue("", message, file=str(master))])

    require_opendss()
    if not master.is_file():
        raise refusal("there is no such file; name the circuit's master file")
    if any(mark in str(master.resolve()) for mark in '"\n\r'):
        raise refusal("OpenDSS cannot open a path with a quote or line break in it; rename it")
    seconds = MOST_SECONDS + _SECONDS_A_STEP * (inputs["powers"].shape[1] if inputs else 0)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "job.json").write_text(
            json.dumps({"master": str(master.resolve()), **job}), "utf-8"
        )
        np.savez(folder / "inputs.npz", **inputs)
        try:
            ended = subprocess.run(
                [sys.executable, "-P", "-m", f"{__package__}.opendss_worker", scratch],
                cwd=scratch,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=seconds,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise refusal(f"it ran for over {seconds} s; remove its long simulations") from None
        if not (folder / "answer.json").exists():
            last = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
            cause = f"OpenDSS crashed on it ({last or f'exit code {ended.returncode}'})"
            raise refusal(f"{cause}; check that it is a script in UTF-8 that OpenDSS can solve")
        answer: dict[str, Any] = json.loads((folder / "answer.json").read_text("utf-8"))
        if "error" in answer:
            raise refusal(answer["error"])
        return dict(np.load(folder / "outputs.npz")) if inputs else answer
