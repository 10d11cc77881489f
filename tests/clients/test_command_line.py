"""The command line and the Python API, used as a newcomer would."""

import json
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gridwright
from gridwright.api import Report, hookimpl, to_json
from gridwright_cli.synthetic import synthetic_year
from support import ROOT, command, make_study, write_study
from support.hard_studies import hard_study

FAULTY = """\
horizon: {years: 10, discount_rate: 7}
series:
  load: {file: missing.csv}
tariffs:
  flat: {energy: [{price: 0.1, days: weekday}]}
sites:
  - name: hotel
    load: laod
    tariff: flatt
    technologies:
      - name: battery
        type: storage
        cost_per_kwhh: 300
        charge_efficiency: ninety
      - {name: battery, type: solr}
"""
PLAIN = {
    "tariffs": {"t": {"energy": [{"price": 1}]}},
    "sites": [
        {
            "name": "=site",
            "load": 10,
            "tariff": "t",
            "technologies": [{"name": "pv", "type": "solar", "profile": 0.5, "cost_per_kw": 3}],
        }
    ],
}


def test_every_error_is_reported_at_once_with_its_line_and_path(tmp_path):
    (tmp_path / "study.yaml").write_text(FAULTY)
    run = command("validate", "study.yaml", cwd=tmp_path)
    expected = [
        ("1: horizon.discount_rate", "write 0.07"),
        ("3: series.load", "missing.csv"),
        ("5: tariffs.flat.energy[0].days", "did you mean 'weekdays'"),
        ("8: sites[0].load", "did you mean 'load'"),
        ("9: sites[0].tariff", "did you mean 'flat'"),
        ("13: sites[0].technologies[0].cost_per_kwhh", "did you mean 'cost_per_kwh'"),
        ("14: sites[0].technologies[0].charge_efficiency", "'ninety'"),
        ("15: sites[0].technologies[1].type", "did you mean 'solar'"),
        ("15: sites[0].technologies[1].name", "used twice"),
    ]
    lines = run.stderr.splitlines()
    assert (run.returncode, len(lines)) == (2, len(expected)), run.stderr
    for line, (place, remedy) in zip(lines, expected, strict=True):
        assert line.startswith(f"Error: study.yaml:{place}")
        assert remedy in line


def test_json_has_what_scripts_rely_on_and_set_reaches_any_key(tmp_path):
    study = write_study(tmp_path, **PLAIN)
    run = command(
        "solve",
        study,
        "--json",
        "--set",
        "sites.0.technologies.pv.max_kw=8",
        "--out",
        tmp_path / "out",
    )
    result = json.loads(run.stdout)
    assert (run.returncode, result["status"], result["audit"]["passed"]) == (
        0,
        "STATUS_OPTIMAL",
        True,
    )
    assert [result[key] for key in ("objective", "bound", "gap")] == pytest.approx([168, 168, 0])
    assert (
        result["investments"][0].items()
        >= {"technology": "pv", "year": 1, "kw": 8, "kwh": 0}.items()
    )
    assert (result["upgrades"], result["risk"]["cvar"]) == ([], pytest.approx(168))
    assert not result.get("periods")
    assert json.loads((tmp_path / "out/result.json").read_text()) == result
    assert list(pd.read_csv(tmp_path / "out/investments.csv").site) == ["'=site"]
    assert len(pd.read_csv(tmp_path / "out/dispatch.csv")) == 24


def test_exit_codes_tell_no_plan_from_bad_input(tmp_path):
    study = write_study(tmp_path, sites=[{"name": "island", "load": 1}], network={"branches": []})
    infeasible = command("solve", study, "--json")
    assert (infeasible.returncode, json.loads(infeasible.stdout)["status"]) == (
        3,
        "STATUS_INFEASIBLE",
    )
    for flags in (["--backend", "gurobbi"], ["--set", "horizon"], ["--set", "sites.7.load=1"]):
        run = command("solve", study, *flags)
        assert (run.returncode, "Traceback" in run.stderr) == (2, False)


def test_a_study_in_the_json_form_of_its_message_loads_the_same(tmp_path):
    study = make_study(**PLAIN, formulations={"robust": {"load": 0.1}})
    (tmp_path / "study.json").write_text(to_json(study))
    assert gridwright.solve(tmp_path / "study.json").objective == pytest.approx(66)


def test_init_writes_a_study_and_overwrites_nothing(tmp_path):
    assert command("init", tmp_path).returncode == 0
    assert gridwright.validate(gridwright.load_study(tmp_path / "study.yaml")) == []
    (tmp_path / "study.yaml").write_text("mine")
    assert (command("init", tmp_path).returncode, (tmp_path / "study.yaml").read_text()) == (
        2,
        "mine",
    )


def test_a_failing_report_leaves_the_folder_as_it_was(tmp_path):
    class Full(Report):
        name = "zz_full"

        def write(self, study, result, folder):
            raise OSError(28, "No space left on device")

    class Plugin:
        @hookimpl
        def gridwright_reports(self):
            return [Full]

    (tmp_path / "result.json").write_text("earlier")
    plan = gridwright.solve(make_study(**PLAIN), registry=gridwright.Registry([Plugin()]))
    with pytest.raises(gridwright.StudyError, match="No space left"):
        plan.write(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "result.json": "earlier"
    }


def test_ctrl_c_returns_the_best_plan_so_far(tmp_path):
    (tmp_path / "hard.json").write_text(to_json(hard_study()))
    line = [
        sys.executable,
        "-m",
        "gridwright_cli",
        "solve",
        tmp_path / "hard.json",
        "--json",
        "--gap=0",
    ]
    with subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        next(progress for progress in process.stderr if " plan " in progress)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate()[0])
    assert (process.returncode, result["status"], result["limit"]) == (
        0,
        "STATUS_FEASIBLE",
        "LIMIT_CANCELLED",
    )
    assert result["audit"]["passed"]


def test_help_loads_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "gridwright_cli", "--help"]
    run = subprocess.run(line, capture_output=True, text=True, check=True)
    loaded = {row.split("|")[-1].strip().split(".")[0] for row in run.stderr.splitlines()}
    assert "solve" in run.stdout
    assert not loaded & {"numpy", "scipy", "pandas", "grpc", "google", "yaml"}


def test_the_examples_data_is_what_the_seeded_generator_gives():
    stored = pd.read_csv(ROOT / "examples/data/synthetic.csv")
    for name, values in synthetic_year().items():
        np.testing.assert_allclose(stored[name], values, atol=0.0006 if name == "sun" else 0.06)
