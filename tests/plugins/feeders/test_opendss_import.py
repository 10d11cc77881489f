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
    ("master", "nodes"),
    [
        ("ieee13/IEEE13Nodeckt.dss", 41),
        ("ieee34/ieee34Mod1.dss", 95),
        ("ieee37/ieee37.dss", 117),
        ("ieee123/IEEE123Master.dss", 278),
        ("laws38/master.dss", 38),
        ("smartds_rural/OpenDSS/Master.dss", 2656),
    ],
)
def test_published_feeders_import_as_they_are(master, nodes, tmp_path):
    feeder = ImportedFeeder(shared(f"data/feeders/{master}"))
    assert len(feeder.true_voltages) == nodes
    assert max(errors(feeder, tmp_path)) < 3e-4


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


def test_every_kind_of_connection_is_carried(tmp_path):
    master = with_lines(
        tmp_path,
        "New Transformer.pole phases=1 windings=3 buses=[farms.2 home.1.0 home.0.2]"
        " kvs=[7.2 0.12 0.12] kvas=[25 25 25] %noloadloss=0.5 %imag=1"
        " xhl=2 xht=2 xlt=1.4 normhkva=30 emerghkva=40",
        "New Load.home bus1=home.1.2 phases=1 kv=0.24 kw=9",
        "New Load.lamp bus1=home.2 phases=1 kv=0.12 kw=4",
        "New Transformer.between phases=1 buses=[village.1.3 shed.2.0] kvs=[12.47 0.24] kvas=[50 50]",
        "New Load.shed bus1=shed.2 phases=1 kv=0.24 kw=20",
        "New Transformer.triple windings=3 buses=[village t1 t2] conns=[delta wye wye]"
        " kvs=[12.47 4.16 0.48] kvas=[500 400 200] xhl=5 xht=7 xlt=3",
        "New Load.t1 bus1=t1.1 phases=1 kv=2.4 kw=40",
        "New Load.t2 bus1=t2 kv=0.48 kw=90 pf=-0.9",
        "New Transformer.open1 phases=1 buses=[village.1 pump.1.2] kvs=[7.2 0.48] kvas=[50 50]",
        "New Transformer.open2 phases=1 buses=[village.2 pump.2.3] kvs=[7.2 0.48] kvas=[50 50]",
        "New Load.pump bus1=pump kv=0.48 conn=delta kw=30",
        "New Line.swapped phases=1 bus1=village.3 bus2=odd.1 r1=2 x1=1 r0=2 x0=1",
        "New Load.odd bus1=odd.1 phases=1 kv=7.2 kw=30",
        "New PVSystem.roof bus1=village kv=12.47 kva=50 pmpp=50",
        "New Load.gone bus1=village kv=12.47 kw=5 enabled=no",
        "New Line.tie bus1=mill bus2=substation linecode=trunk",
        "New Line.spare bus1=mill bus2=village linecode=trunk enabled=no",
        "Open Line.tie 1",
        "Export Voltages",
        "Show Voltages",
    )
    feeder = ImportedFeeder(master)
    assert "Load.gone" in "\n".join(feeder.notes())
    branches = {branch.name: branch for branch in feeder.study.network.branches}
    assert (branches["pole"].rating_kva, branches["pole"].short_time_rating_kva) == (30, 40)
    assert [branches[name].rating_kva for name in ("triple", "triple_t1", "triple_t2")] == [
        500,
        400,
        200,
    ]
    assert {name for name, branch in branches.items() if branch.open} == {"tie", "spare"}
    assert list(tmp_path.iterdir()) == [master]
    assert max(errors(feeder, tmp_path)) < 3e-4
    on_script = gridwright.check_ac(tmp_path / "study.yaml", script=master).check
    assert on_script.passed
    assert on_script.max_voltage_error < 3e-4
    for seen in on_script.branches:
        assert seen.peak_loading == pytest.approx(seen.linear_loading, abs=2e-3), seen.branch


def test_a_loop_is_merged_or_opened_where_that_changes_nothing(tmp_path):
    master = with_lines(
        tmp_path,
        *(f"New Line.s{n} bus1=village bus2=mid{n} switch=yes" for n in (1, 2)),
        *(
            f"New Line.c{n} bus1=mid{n} bus2=park r1={n} x1={n} r0={n} x0={n} normamps=100"
            for n in (1, 2)
        ),
        "New Load.park bus1=park kv=12.47 kw=100",
        *(
            f"New Line.{a}{b} bus1={a} bus2={b} switch=yes"
            for a, b in (("mill", "x"), ("x", "y"), ("y", "mill"))
        ),
        *(f"New Load.{bus} bus1={bus} kv=12.47 kw=5" for bus in "xy"),
    )
    feeder = ImportedFeeder(master)
    branches = feeder.study.network.branches
    [merged] = [branch for branch in branches if branch.to_bus == "park"]
    # The shorter cable takes two thirds of the current, so it is full at 150 A in all.
    assert merged.rating_kva == pytest.approx(150 * 12.47 * 3**0.5, rel=1e-3)
    assert [branch.name for branch in branches if branch.open] == ["xy"]
    assert max(errors(feeder, tmp_path)) < 3e-4


def test_shapes_and_storage_come_from_the_script(tmp_path):
    master = with_lines(
        tmp_path,
        "New Loadshape.evening npts=4 interval=6 mult=[0.2 0.4 0.6 1]",
        "New Loadshape.sun npts=4 interval=6 mult=[0 1 0.5 0]",
        "BatchEdit Load..* daily=evening",
        "New PVSystem.roof bus1=village kv=12.47 kva=50 pmpp=50 daily=sun",
        "New Storage.bank bus1=village kv=12.47 kwrated=25 kwhrated=100",
    )
    (tmp_path / "study.yaml").write_text(gridwright.import_opendss(master).study_yaml)
    plan = solved(gridwright.load_study(tmp_path / "study.yaml"))
    loads = {t.site: t.values for t in plan.result.periods[0].traces if t.name == "load_kw"}
    assert loads["mill"][::6] == pytest.approx([70, 140, 210, 350])
    assert loads["roof"][::6] == pytest.approx([0, -50, -25, 0], abs=0.01)
    [battery] = [t for site in plan.study.sites for t in site.technologies]
    assert (battery.type, battery.existing_kw) == ("storage", 25)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "New Line.tie bus1=mill bus2=substation linecode=trunk",
            "buses substation, village, mill",
        ),
        ("New Vsource.other bus1=mill basekv=12.47", "Vsource.other"),
        (
            "New Line.four phases=4 bus1=mill.1.2.3.0 bus2=x.1.2.3.4\n"
            "New Load.x bus1=x.1.4 phases=1 kv=7.2",
            "Line.four, Load.x",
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
    [shared_by_all] = loaded.series.values()
    assert max(shared_by_all.values) * loaded.sites[2].load.scale == pytest.approx(350, rel=1e-5)
    checked = command("check-ac", study, "--json")
    assert json.loads(checked.stdout)["passed"]
    again = command(*line)
    assert (again.returncode, study.read_text()) == (2, written)
