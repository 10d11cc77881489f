"""Runs an OpenDSS script, and then reads its circuit or replays some steps on it.

A script is a program: it may write files, change directory or crash the library. So this module
runs as a process of its own, in a folder that holds its job and takes its answer.
"""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Any

from gridwright_plugins.feeders.opendss_dump import dump
from gridwright_plugins.feeders.opendss_replay import replay


def _work(dss: Any, job: dict[str, Any], folder: Path) -> dict[str, Any]:
    basic = dss.Basic
    for allow in (basic.AllowDOScmd, basic.AllowEditor, basic.AllowForms):
        allow(False)
    basic.DataPath(str(folder))
    dss.Text.Command(f'redirect "{job["master"]}"')
    if not basic.NumCircuits():
        return {"error": "it defines no circuit; name the master file"}
    dss.Text.Command("set mode=snapshot maxiterations=100 maxcontroliter=100")
    if "opened" in job:
        return dump(dss, job["opened"])
    import numpy as np

    try:
        found = replay(dss, job, dict(np.load(folder / "inputs.npz")))
    except LookupError as error:
        return {"error": f"it has no {error.args[0]}; name the script that the study came from"}
    np.savez(folder / "outputs.npz", **found)
    return {}


def _main(folder: Path) -> None:
    import opendssdirect as dss

    try:
        answer = _work(dss, json.loads((folder / "job.json").read_text("utf-8")), folder)
    except dss.DSSException as error:
        answer = {"error": f"OpenDSS stopped: {' '.join(str(error).split())[:600]}"}
    (folder / "answer.json").write_text(json.dumps(answer), "utf-8")


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
