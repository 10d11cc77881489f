"""`prices`, `bid`, `backtest` and `generate`, and the services behind them."""

import json

import grpc
import numpy as np
import pytest
import yaml
from click.testing import CliRunner

import gridwright
from gridwright.api import with_generated_years
from gridwright.registry import default_registry
from gridwright.v1.job_service_pb2 import Job
from gridwright.v1.prices_pb2 import Draws, PriceHistory
from gridwright_cli.main import gridwright as program
from gridwright_plugins.markets.backtest import backtest
from gridwright_plugins.markets.layout import read_scenarios
from gridwright_plugins.markets.prices import draw_prices, fit_prices
from support import ROOT
from support.market_data import SHAPE, hourly, market, problem, small_backtest
from support.serving import Server, refusal

HISTORY = ROOT / "examples/market/prices.csv"
DAY = ["--column", "day_ahead", "--day", "2025-02-10", "--seed", 1, "--reduce", 5]
BATTERY = ["--power-kw", 1000, "--energy-kwh", 2000]


def run(*arguments, code=0):
    result = CliRunner().invoke(program, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.stderr if code else result.stdout


@pytest.fixture
def history(tmp_path):
    """The example's first 45 days."""
    path = tmp_path / "history.csv"
    path.write_text("".join(HISTORY.read_text().splitlines(keepends=True)[: 1 + 45 * 24]))
    return path


def test_future_prices_change_no_trace_and_no_bid(history, tmp_path):
    def traces_and_bids():
        run("prices", history, *DAY, "--temperature", "temp_c", "--out", tmp_path / "day.csv")
        bids = run("bid", tmp_path / "day.csv", *BATTERY, "--cvar-weight", 0.5, "--json")
        return (tmp_path / "day.csv").read_text(), json.loads(bids)

    table, bids = before = traces_and_bids()
    assert table.startswith("scenario,probability,00:00,01:00,") and table.count("\n") == 6
    assert bids["objective"] > 0 and len(bids["bids"]) == 24
    lines = history.read_text().splitlines()
    later = [f"{line[:16]},9000,-50,45" for line in lines[1 + 40 * 24 :]]
    history.write_text("\n".join(lines[: 1 + 40 * 24] + later))
    assert traces_and_bids() == before


@pytest.mark.parametrize("name", ["model.yaml", "model.json"])
def test_a_saved_model_draws_the_same_and_can_be_stressed(history, tmp_path, name):
    file = tmp_path / name
    first = run("prices", history, *DAY, "--method", "thesis", "--save-model", file, "--json")
    assert run("prices", "--model", file, *DAY[4:], "--json") == first
    model = json.loads(file.read_text()) if ".json" in name else yaml.safe_load(file.read_text())
    file.write_text(json.dumps(model | {"shift": 100}, indent=1))
    stressed = json.loads(run("prices", "--model", file, *DAY[4:], "--json"))
    one, two = (np.array(each["scenarios"][0]["prices"]) for each in (json.loads(first), stressed))
    assert two == pytest.approx(one + 100)
    file.write_text(json.dumps({"multiplyer": 2} | model, indent=1))
    assert f"{name}:2: multiplyer: unknown key" in run("prices", "--model", file, code=2)


def test_times_in_utc_are_put_on_the_markets_clock(tmp_path):
    stamps = np.arange("2025-06-01T05", "2025-06-21T05", dtype="datetime64[h]")
    rows = [
        f"{stamp}:00:00Z,{price}" for stamp, price in zip(stamps, np.tile(SHAPE, 20), strict=True)
    ]
    (file := tmp_path / "utc.csv").write_text("\n".join(["time,price", *rows]))
    assert "--time-zone" in run("prices", file, code=2)
    drawn = json.loads(
        run("prices", file, "--time-zone", "America/Chicago", "--count", 1, "--json")
    )
    assert drawn["day"] == "2025-06-21"
    assert drawn["scenarios"][0]["prices"] == pytest.approx(SHAPE, abs=0.01)


@pytest.mark.parametrize(
    "content",
    [
        b"scenario,probability,00:00,13:00\na,0.25,1.5,-2000\nb,0.75,3,4\n",
        "Title\r\n\r\nScenario;Probability;0:00;13:00\r\na;0,25;1,5;-2000\r\nb;0,75;3;4\r\n;;;".encode(
            "utf-16"
        ),
        b'\xef\xbb\xbfscenario,probability,12:00:00 AM,1:00 PM,\na,25%,$1.50,"(2,000.00)",\nb,75%,3,4,',
    ],
)
def test_scenarios_are_read_as_spreadsheets_save_them(tmp_path, content):
    (tmp_path / "day.csv").write_bytes(content)
    read = read_scenarios(tmp_path / "day.csv")
    assert list(read.times) == ["00:00", "13:00"]
    assert [(s.probability, *s.prices) for s in read.scenarios] == [
        (0.25, 1.5, -2000),
        (0.75, 3, 4),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no column is called `probability`"),
        ("scenario,probability,00:00,01:00\n0,1,5", "line 2: it has no value under '01:00'"),
        ("scenario,probability,00:00\n0,1,5,6", "line 2: it has more cells"),
        ("scenario,probability,00:00\n0,1,abc", "line 2: 'abc'"),
        ("scenario,probability,00:00\n0,0.5,1", "sum to 0.5"),
        ("scenario,probability,00:00,05:00,01:00\n0,1,1,2,3", "in order"),
    ],
)
def test_bad_scenarios_are_refused(tmp_path, text, words):
    (tmp_path / "day.csv").write_text(text)
    assert words in run("bid", tmp_path / "day.csv", *BATTERY, code=2)


def test_bad_flags_are_named_and_no_input_is_overwritten(history):
    content = history.read_text()
    assert "--window-days: must be at least 5" in run(
        "prices", history, *DAY, "--window-days", 1, code=2
    )
    assert "--count: must be at least 1" in run("prices", history, *DAY, "--count", 0, code=2)
    assert "already uses that file" in run("prices", history, *DAY, "--out", history, code=2)
    assert history.read_text() == content


def test_a_backtest_writes_its_files(history, tmp_path):
    flags = [
        "--start",
        "2025-02-01",
        "--days",
        1,
        "--count",
        30,
        "--reduce",
        2,
        "--cvar-weight",
        0.3,
    ]
    printed = json.loads(run("backtest", history, *BATTERY, *flags, "--json", "--out", tmp_path))
    assert json.loads((tmp_path / "backtest.json").read_text()) == printed
    row = (tmp_path / "backtest.csv").read_text().splitlines()[2].split(",")
    assert row[:3] == ["2025-02-01", "stochastic", "0.3"]
    assert float(row[3]) + float(row[4]) == pytest.approx(printed["bidders"][1]["profit"], abs=1e-3)
    assert "Stochastic, CVaR weight 0.3" in (tmp_path / "backtest.html").read_text()


def test_generate_gives_the_range_of_the_years_that_it_writes(tmp_path):
    study = ROOT / "examples/load_years/study.yaml"
    mean = json.loads(run("generate", study, "--json", "--out", tmp_path / "y.csv"))["ranges"][0]
    years = np.loadtxt(tmp_path / "y.csv", delimiter=",", skiprows=1, usecols=range(1, 6)).mean(
        axis=0
    )
    assert (mean["lowest"], mean["highest"]) == pytest.approx((years.min(), years.max()))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("markets")) as server, server.client() as connected:
        yield connected


def test_the_server_fits_draws_and_bids_as_is_done_locally(client):
    history, draws = PriceHistory(prices=hourly(market(20))), Draws(seed=2, reduce=4)
    model = client.fit_prices(history)
    assert model == fit_prices(history)
    assert client.draw_prices(model, draws) == draw_prices(model, draws)
    assert client.bid(problem([[10, 50]])).objective == pytest.approx(40)
    history.day = "1999-01-01"
    error = refusal(client.fit_prices, history)
    assert (error.code, error.violations[0].field) == (
        grpc.StatusCode.INVALID_ARGUMENT,
        "history.day",
    )


def test_the_server_draws_the_same_years_and_plans_against_them(client):
    study = gridwright.load_study(ROOT / "examples/load_years/study.yaml")
    local, remote = with_generated_years(study, default_registry()), client.generate_years(study)
    assert remote.series["sun#5"] == local.series["sun#5"]
    assert remote.factors[:] == local.uncertainty.factors[:]
    assert client.solve(study).objective == pytest.approx(gridwright.solve(study).objective)


def test_a_backtest_is_a_job(client):
    request = small_backtest(market(60), market(60, seed=1), days=1)
    job = client.wait(client.submit_backtest(request).name)
    assert client.backtest_result(job.name) == backtest(request, default_registry())
    request.days = 50
    name = client.submit_backtest(request).name
    next(change for change in client.watch(name) if change.progress)
    client.cancel(name)
    assert client.wait(name).state == Job.STATE_CANCELLED
    assert refusal(client.backtest_result, name).code == grpc.StatusCode.FAILED_PRECONDITION
    request.days = 500
    assert refusal(client.submit_backtest, request).violations[0].field == "backtest.days"
