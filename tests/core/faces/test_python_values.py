"""Dictionaries, pandas and NumPy in place of files, and answers in a notebook."""

import ast
import datetime
import json

import numpy as np
import pandas as pd
import pytest

import gridwright
from support import ROOT

HOURS = pd.date_range("2025-01-06", periods=48, freq="h")
LOAD = pd.Series(np.tile([10.0, 30.0], 24), HOURS)


def keys(load=LOAD, **more):
    """The load is 960 kWh, at 0.5."""
    return {
        "horizon": {"years": np.int64(1), "discount_rate": np.float32(0)},
        "time": {"partial_year": "as_is"},
        "tariffs": {"rate": {"energy": [{"price": 0.5}]}},
        "sites": [{"name": "shop", "load": load, "tariff": "rate"}],
    } | more


@pytest.mark.parametrize(
    "study",
    [
        keys(),
        keys(LOAD[::-1].astype("Int64")),
        keys(LOAD.to_period()),
        keys(LOAD.tz_localize("America/Chicago")),
        keys(
            LOAD.resample("15min")
            .ffill()
            .reindex(pd.date_range(HOURS[0], periods=192, freq="15min"), method="ffill")
        ),
        keys([LOAD / 2, LOAD / 4, 5]),
        keys(LOAD.to_numpy(), series={"other": LOAD * 0}),
        keys(LOAD.tolist(), series={"other": LOAD * 0}),
        keys("a", series={"a": {"values": LOAD.to_numpy(), "start": HOURS[0]}}),
        keys("a", series={"a": {"values": LOAD / 1000, "unit": "mw"}}),
        keys(pd.Index(["a", "b"]), series=pd.DataFrame({"a": LOAD / 2, "b": LOAD / 2})),
        keys(time={"days": [{"date": datetime.date(2025, 1, 7), "weight": np.float64(2)}]}),
        keys(
            sites=pd.DataFrame({"name": ["a", "b"], "load": [20, None], "tariff": "rate"}),
            series={"x": LOAD},
        ),
    ],
)
def test_each_way_to_give_a_load_bills_the_same(study):
    assert gridwright.bill(study).total == pytest.approx(480)


def test_an_index_with_a_zone_keeps_its_clock_through_the_short_day():
    hours = pd.date_range("2025-03-09", "2025-03-10 23:00", freq="h", tz="America/Chicago")
    study = keys(pd.Series(hours.hour == 18, hours, float))
    study["tariffs"]["rate"]["energy"].insert(0, {"price": 7, "from_hour": 18, "to_hour": 19})
    assert (len(hours), gridwright.bill(study).total) == (47, 14)


def test_every_function_takes_a_dictionary_and_overrides_take_arrays():
    study = keys()
    assert isinstance(gridwright.validate(study), list)
    assert gridwright.solve(study, gap=np.float64(1e-6)).objective == pytest.approx(480)
    assert gridwright.run_ability("bill", study=study).total == pytest.approx(480)
    runs = gridwright.sweep(study, {"horizon.years": np.arange(1, 3)}, workers=1).runs
    assert runs.objective.tolist() == pytest.approx([480, 960])
    assert gridwright.batch({"one": study}, workers=1).studies.status.tolist() == ["optimal"]
    doubled = gridwright.load_study(study, {"sites.shop.load": LOAD * 2})
    assert gridwright.frame(gridwright.bill(doubled)).total.tolist() == pytest.approx([960])


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (7, "it is a int; give a study file"),
        (keys(object()), r"sites\[0\].load: a study cannot hold a object"),
        (keys(LOAD.to_numpy()), r"sites\[0\].load: it is not known when these values begin"),
        (keys(LOAD.drop(HOURS[5])), "gap"),
        (keys(pd.concat([LOAD, LOAD[:1]])), "in its index twice"),
        (keys(LOAD.set_axis(HOURS.astype(str))), "convert it with pd.to_datetime"),
        (keys(LOAD.resample("D").mean()), "resample it"),
        (keys(np.ones((48, 2))), "one number for each step"),
    ],
)
def test_what_cannot_be_a_study_gets_one_clear_error(study, message):
    with pytest.raises(gridwright.StudyError, match=message) as raised:
        gridwright.solve(study)
    assert len(raised.value.issues) == 1


def test_a_plan_shows_names_as_text():
    pv = {"name": "<b>pv", "type": "solar", "profile": 1, "cost_per_kw": 1, "max_kw": 5}
    study = keys()
    study["sites"][0]["technologies"] = [pv]
    page = gridwright.solve(study)._repr_html_()
    assert "&lt;b&gt;pv" in page and "<b>pv" not in page and "365" in page


def test_the_notebook_runs(monkeypatch):
    """Each cell runs as a kernel would run it, and its last value is displayed."""
    monkeypatch.chdir(ROOT / "examples")
    cells = json.loads((ROOT / "examples/first_plan.ipynb").read_text("utf-8"))["cells"]
    names, shown = {}, []
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        *statements, last = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Module(statements, []), "cell", "exec"), names)
        value = eval(compile(ast.Expression(last.value), "cell", "eval"), names)
        shown.append(value._repr_html_() if hasattr(value, "_repr_html_") else value)
    assert shown[1] == [] and names["plan"].status == "optimal"
    assert "battery" in shown[3] and all("<table" in page for page in shown[2:])


def test_a_history_of_prices_gives_the_model_of_its_file():
    path = ROOT / "examples/market/prices.csv"
    table = pd.read_csv(path, index_col=0, parse_dates=True)
    expected = gridwright.fit_prices(path, column="day_ahead")
    assert gridwright.fit_prices(table["day_ahead"]) == expected
