"""Each built-in ability gives Python what it gives the command line."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import gridwright
from gridwright.api import to_json
from gridwright.v1.files_pb2 import File
from gridwright.v1.sweep_pb2 import SweepRequest
from gridwright_cli.main import gridwright as cli
from support import ROOT, make_study, write_study

DATA = ROOT / "examples/data/synthetic.csv"
HISTORY = ROOT / "examples/market/prices.csv"
PV = "sites.town.technologies.pv"
BATTERY = {"power_kw": 1000, "energy_kwh": 2000}


def run(*words, code=0, **flags):
    flagged = [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]
    done = CliRunner().invoke(cli, [*map(str, words), *flagged], catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done.stdout


def printed(*words, **flags):
    return json.loads(run(*words, "--json", **flags))


def plain(message):
    return json.loads(to_json(message))


@pytest.fixture
def town(tmp_path):
    """A flat 10 kW at 0.1 a kWh, and 12 hours of sun: a kW of solar earns 1.2."""
    pv = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 1}
    return write_study(
        tmp_path,
        {"load": np.full(24, 10), "sun": np.arange(24) // 12, "dim": np.arange(24) // 12 / 2},
        tariffs={"t": {"energy": [{"price": 0.1}]}},
        sites=[{"name": "town", "load": "load", "tariff": "t", "technologies": [pv]}],
    )


def feeder(folder, load=200, gas=True):
    line = {"name": "line", "from_bus": "grid", "to_bus": "x", "resistance_ohm": 0.5}
    built = [{"name": "gas", "type": "generator", "cost_per_kw": 100}] * gas
    return write_study(
        folder,
        sites=[{"name": "x", "load": load, "technologies": built}],
        network={"source_bus": "grid", "source_kv": 1, "branches": [line]},
        formulations={"lindistflow": {}},
    )


def test_series():
    summary = gridwright.describe_series(DATA, column="office", unit="MW")
    shown = printed("series", DATA, column="office", unit="MW")
    assert plain(summary) == {key: value for key, value in shown.items() if value is not None}
    sent = File(name="meter.csv", content=DATA.read_bytes())
    series = gridwright.read_series(sent, column="office", unit="MW")
    assert max(series.values) == pytest.approx(1000 * summary.max)
    with pytest.raises(gridwright.StudyError, match=r"meter\.csv: .*did you mean 'office'"):
        gridwright.read_series(sent, column="ofice")
    with pytest.raises(gridwright.StudyError, match="unit: unknown value 'kVA'"):
        gridwright.read_series(sent, unit="kVA")


def test_bill(town):
    bills = gridwright.bill(town)
    assert bills.total == pytest.approx(24)
    assert plain(bills) == printed("bill", town)
    assert bills == gridwright.bill(gridwright.load_study(town))


@pytest.mark.parametrize("load", [str, gridwright.load_study])
@pytest.mark.parametrize(
    ("key", "values", "objectives"),
    [
        (f"{PV}.cost_per_kw", np.array([0.7, 1.3]), [19, 24]),
        (f"{PV}.profile", ["sun", "dim"], [22, 24]),
        ("series.load.scale", np.array([1, 2]), [22, 44]),
    ],
)
def test_sweep(town, load, key, values, objectives):
    sweep = gridwright.sweep(load(town), {key: values})
    assert list(sweep.runs["objective"]) == pytest.approx(objectives)
    assert list(sweep.runs[key]) == list(values)
    listed = ",".join(map(str, values))
    assert json.loads(sweep.to_json()) == printed("sweep", town, vary=f"{key}={listed}")


def test_a_sweep_of_how_a_file_is_read_needs_the_studys_file(tmp_path):
    rows = "".join(f"2025-01-06 {hour:02}:00,1,3\n" for hour in range(24))
    (tmp_path / "meter.csv").write_text(f"time,a,b\n{rows}")
    path = write_study(
        tmp_path,
        {"load": {"file": "meter.csv", "column": "a"}},
        time={"days": [{"date": "2025-01-06", "weight": 1}]},
        tariffs={"t": {"energy": [{"price": 1}]}},
        sites=[{"name": "s", "load": "load", "tariff": "t"}],
    )
    vary = {"series.load.column": ["a", "b"]}
    assert list(gridwright.sweep(path, vary).runs["objective"]) == pytest.approx([24, 72])
    with pytest.raises(gridwright.StudyError, match="sweep the study's file"):
        gridwright.sweep(gridwright.load_study(path), vary)


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ({f"{PV}.cost_per_kw": [1, -1]}, "at least 0"),
        ({"horizon.yeers": [1]}, "did you mean 'years'"),
        ({"horizon.years": 2}, "give a list"),
        ({"horizon.years": []}, "nothing to sweep"),
        ({}, "nothing to sweep"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_solve(town, vary, cause):
    heard = []
    with pytest.raises(gridwright.StudyError, match=cause):
        gridwright.sweep(gridwright.load_study(town), vary, progress=heard.append)
    assert not heard


@pytest.mark.parametrize("example", ["feeder", "substation", "load_years"])
def test_putting_a_value_into_a_study_changes_nothing_else(example):
    from gridwright.analysis.sweep_cases import study_of

    path = ROOT / "examples" / example / "study.yaml"
    request = SweepRequest(study=gridwright.load_study(path))
    case = request.cases.add(values=[{"key": "horizon.discount_rate", "value": "0.033"}])
    changed = study_of(request, case, gridwright.Registry())
    assert changed == gridwright.load_study(path, {"horizon.discount_rate": 0.033})


def test_report(town, tmp_path):
    plan = gridwright.solve(town)
    plan.write(tmp_path / "plan")
    run("report", tmp_path / "plan", out=tmp_path / "again")
    files = gridwright.report(plan)
    assert files["report.html"] == (tmp_path / "again/report.html").read_bytes()
    assert files["report.xlsx"].startswith(b"PK")
    sweep = gridwright.sweep(plan, {f"{PV}.cost_per_kw": [0.7]})
    gridwright.report(tmp_path / "plan", sweep, out=tmp_path / "both")
    assert "The plan at each value" in (tmp_path / "both/report.html").read_text("utf-8")
    sweep.result.study = "other"
    for results, cause in (([plan, sweep], "different studies"), ([plan] * 2, "shows one")):
        with pytest.raises(gridwright.StudyError, match=cause):
            gridwright.report(*results)


def test_check_ac(tmp_path):
    pytest.importorskip("opendssdirect", reason="the opendss extra is not installed")
    path = feeder(tmp_path)
    first = gridwright.check_ac(gridwright.solve(path))
    assert plain(first.check) == printed("check-ac", path, code=1)
    tight = gridwright.check_ac(path, tighten=True)
    assert plain(tight.check) == printed("check-ac", path, "--tighten")
    assert tight.check.passed and not first.check.passed
    assert gridwright.check_ac(gridwright.Plan(tight.study, tight.result)).check.passed


def test_hosting_capacity(tmp_path):
    path = feeder(tmp_path, load=20)
    plan = gridwright.solve(path)
    found = gridwright.hosting_capacity(plan)
    # With losses, the line delivers V (1 − V) / r at a voltage V. The search stays on the safe side.
    most = 0.95 * (1 - 0.95) * 2000 - 20
    assert 0.995 * most <= found.buses[0].load_kw <= most
    assert plain(found) == printed("hosting-capacity", path)
    other = gridwright.load_study(path, {"sites.x.load": 30})
    with pytest.raises(gridwright.StudyError, match="not that of this study"):
        gridwright.hosting_capacity(gridwright.Plan(other, plan.result))


def test_no_plan_is_never_mistaken_for_no_room(tmp_path):
    path = feeder(tmp_path, gas=False)
    with pytest.raises(gridwright.GridwrightError, match="no plan to examine"):
        gridwright.hosting_capacity(path)
    assert run("hosting-capacity", path, code=3) == ""


def test_import_opendss():
    pytest.importorskip("opendssdirect", reason="the opendss extra is not installed")
    master, keys = ROOT / "examples/feeder/Master.dss", {"profile": DATA, "column": "office"}
    imported = gridwright.import_opendss(master, **keys)
    assert imported.study_yaml == run("import", "opendss", master, **keys)


def test_prices_and_bids(tmp_path):
    fitting, drawing = {"column": "day_ahead", "day": "2025-02-10"}, {"count": 50, "reduce": 3}
    prices = gridwright.draw_prices(gridwright.fit_prices(HISTORY, **fitting), **drawing)
    table, model = tmp_path / "day.csv", tmp_path / "model.yaml"
    shown = printed("prices", HISTORY, **fitting, **drawing, out=table, save_model=model)
    assert plain(prices) == shown == plain(gridwright.draw_prices(model, **drawing))
    bids = gridwright.bid(table, **BATTERY, cvar_weight=0.5)
    assert plain(bids) == printed("bid", table, **BATTERY, cvar_weight=0.5)
    from_memory = gridwright.bid(prices, **BATTERY, cvar_weight=0.5)
    assert from_memory.objective == pytest.approx(bids.objective, rel=1e-4)
    with pytest.raises(gridwright.StudyError, match="did you mean 'cvar_weight'"):
        gridwright.bid(prices, **BATTERY, cvar_wieght=0.5)


def test_backtest():
    keys = {"start": "2025-02-10", "days": 1, "count": 20, "reduce": 2, "workers": 1} | BATTERY
    result = gridwright.backtest(HISTORY, cvar_weights=[0], **keys)
    assert plain(result) == printed("backtest", HISTORY, cvar_weight=0, **keys)
    with pytest.raises(gridwright.GridwrightError, match="no result: it was cancelled"):
        gridwright.backtest(HISTORY, cancelled=lambda: True, **keys)


def test_generate():
    path = ROOT / "examples/load_years/study.yaml"
    drawn = gridwright.generate(gridwright.load_study(path, {"generated.weather.count": 2}))
    shown = printed("generate", path, set="generated.weather.count=2")
    assert plain(drawn)["ranges"] == shown["ranges"]
    assert {len(year.values) for year in drawn.years} == {len(drawn.times)}
    with pytest.raises(gridwright.StudyError, match="draws no years"):
        gridwright.generate(make_study(sites=[{"name": "s"}]))
