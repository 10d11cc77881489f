"""`import opendss`, against OpenDSS's own solution of the same script."""

import json

import pytest
import yaml

import gridwright
from gridwright.api import Context
from gridwright.plugins.v1.lindistflow_pb2 import LindistflowDetails
from gridwright.registry import default_registry
from gridwright_plugins.feeders.ac_check import AcReplay
from gridwright_plugins.feeders.imported import ImportedFeeder
from support import ROOT, command, shared, solved

pytest.importorskip("opendssdirect", reason="the opendss extra is not installed")

EXAMPLE = ROOT / "examples" / "feeder" / "Master.dss"


def with_lines(folder, *lines):
    path = folder / "with space.dss"
    path.write_text("\n".join([EXAMPLE.read_text(), *lines, "CalcVoltageBases", ""]))
    return path


def errors(feeder, folder):
    """Return the worst misses of the plan's voltages, and of the AC check's, from the script's."""
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump(feeder.keys()))
    plan, details = solved(gridwright.load_study(path)), LindistflowDetails()
    plan.result.details["lindistflow"].Unpack(details)
    check = AcReplay(Context(plan.study, default_registry()), plan.result).report
    assert check.passed
    linear, true = ({(n.bus, n.phase): n.lowest for n in ns} for ns in (details.nodes, check.nodes))
    theirs = feeder.true_voltages
    return (
        max(abs(linear[node] - voltage) for node, voltage in theirs.items()),
        max(abs(true[node] - theirs[node]) for node in theirs.keys() & true.keys()),
    )


@pytest.mark.parametrize(
    ("master", "nodes", "allowed"),
    [
        ("ieee13/IEEE13Nodeckt.dss", 41, 0.01),
        ("ieee34/ieee34Mod1.dss", 95, 0.03),
        ("ieee123/IEEE123Master.dss", 278, 0.01),
        ("laws38/master.dss", 38, 0.01),
    ],
)
def test_published_feeders_import_as_they_are(master, nodes, allowed, tmp_path):
    feeder = ImportedFeeder(shared(f"data/feeders/{master}"))
    linear, rebuilt = errors(feeder, tmp_path)
    assert len(feeder.true_voltages) == nodes
    assert linear < allowed
    assert rebuilt < 3e-4


def test_unbalance_crosses_a_delta_winding(tmp_path):
    master = with_lines(
        tmp_path,
        "New Load.welder bus1=mill_lv.1 phases=1 kv=0.277 kw=90 pf=0.8",
        "New Load.pump bus1=village.3.1 phases=1 conn=delta kv=12.47 kw=80 pf=0.9",
        "BatchEdit Load..* vminpu=0.7",
    )
    linear, rebuilt = errors(ImportedFeeder(master), tmp_path)
    assert linear < 0.005
    assert rebuilt < 1e-4


def test_what_is_left_behind_is_listed(tmp_path):
    master = with_lines(
        tmp_path,
        "New Transformer.pole phases=1 windings=3 buses=[farms.2 home.1.0 home.0.2]"
        " kvs=[7.2 0.12 0.12] kvas=[25 25 25]",
        "New Load.home bus1=home.1.2 phases=1 kv=0.24 kw=9",
        "New Load.pump bus1=village kv=12.47 kw=80 pf=-0.9",
        "New Transformer.up buses=[high village] conns=[wye delta] kvs=[33 12.47] kvas=[900 900]",
        "New PVSystem.roof bus1=village kv=12.47 kva=50 pmpp=50",
        "New Load.gone bus1=village kv=12.47 kw=5 enabled=no",
        "New Line.tie bus1=mill bus2=substation linecode=trunk",
        "New Line.spare bus1=mill bus2=village linecode=trunk enabled=no",
        "Open Line.tie 1",
        "Export Voltages",
        "Show Voltages",
    )
    feeder = ImportedFeeder(master)
    notes = "\n".join(feeder.notes())
    for name in ("Transformer.pole", "Transformer.up", "PVSystem.roof", "Load.gone", "Load.pump"):
        assert name in notes
    [home] = [site for site in feeder.study.sites if site.name == "home"]
    assert (home.bus, home.phases, home.load.constant) == ("farms", "b", 9)
    assert {b.name for b in feeder.study.network.branches if b.open} == {"tie", "spare"}
    assert list(tmp_path.iterdir()) == [master]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "New Line.tie bus1=mill bus2=substation linecode=trunk",
            "buses substation, village, mill",
        ),
        ("Redirect missing.dss", "missing.dss"),
        ("Clear", "circuit"),
    ],
)
def test_a_bad_script_is_refused(line, words, tmp_path):
    with pytest.raises(gridwright.StudyError, match=words):
        ImportedFeeder(with_lines(tmp_path, line))


def test_the_command_writes_a_study_that_solves_and_never_overwrites(tmp_path):
    study, data = tmp_path / "new" / "study.yaml", ROOT / "examples" / "data" / "synthetic.csv"
    line = ["import", "opendss", EXAMPLE, "--out", study, "--profile", data, "--column", "office"]
    assert command(*line).returncode == 0
    written = study.read_text()
    loaded = gridwright.load_study(study)
    mill = loaded.series[loaded.sites[2].load.series[0]]
    assert max(mill.values) * mill.scale == pytest.approx(350)
    checked = command("check-ac", study, "--json")
    assert json.loads(checked.stdout)["passed"]
    again = command(*line)
    assert (again.returncode, study.read_text()) == (2, written)
