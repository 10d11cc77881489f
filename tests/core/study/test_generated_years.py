"""Generated years: the block bootstrap, and how a study's `generated` key becomes scenarios."""

import numpy as np
import pandas as pd
import pytest

import gridwright
from gridwright.api import Context, StudyError, with_generated_years
from gridwright.plugins.v1.cvar_pb2 import Cvar
from gridwright.registry import default_registry
from gridwright_cli.synthetic import synthetic_year
from support import ROOT, make_study, series, solved
from support.market_data import SHAPE, market

DAY = np.repeat(np.arange(365), 24)
HOUR = np.tile(np.arange(24), 365)
# Each value tells the day and hour that it came from.
TAGGED = {
    "load": series(DAY * 100 + HOUR, "2025-01-01 00:00"),
    "sun": series(DAY, "2025-01-01 00:00"),
}


def study_of(data=TAGGED, time=None, **spec):
    return make_study(
        data,
        time=time or {},
        sites=[{"name": "site", "load": "load", "tariff": "flat"}],
        tariffs={"flat": {"energy": [{"price": 0.1}]}},
        generated=[{"series": list(data), "count": 3} | spec],
    )


def drawn(study, name="load#1"):
    return np.array(with_generated_years(study, default_registry()).series[name].values)


def test_blocks_keep_the_hour_the_weekday_the_season_and_the_other_series():
    study = study_of()
    source, hour = np.divmod(drawn(study), 100)
    assert (hour == HOUR).all()
    assert ((source - DAY) % 7 == 0).all()
    apart = np.abs(source - DAY)
    assert np.minimum(apart, 365 - apart).max() <= 22
    assert (source != DAY).mean() > 0.5
    assert (np.diff(source[::24]) != 1).sum() <= 53
    assert (drawn(study, "sun#1") == source).all()


def test_the_seed_alone_decides_the_years():
    assert (drawn(study_of(seed=4)) == drawn(study_of(seed=4, count=5))).all()
    assert (drawn(study_of(seed=4)) != drawn(study_of(seed=5))).any()


def test_other_years_of_the_history_are_drawn_from_but_never_their_gaps():
    values = np.r_[np.full(8760, 1.0), np.full(8760, 2.0)]
    values[2000:3000] = np.nan
    year = drawn(study_of({"load": series(values, "2025-01-01 00:00")}, {"year": 2026}))
    assert len(year) == 8760
    assert set(year) == {1.0, 2.0}


def test_the_expected_cost_is_the_mean_of_the_years_bills():
    study = study_of(time={"days": [{"date": "2025-06-02", "weight": 365}]}, seed=2)
    bills = [36.5 * drawn(study, f"load#{n}")[DAY == 152].sum() for n in (1, 2, 3)]
    assert len(set(bills)) > 1
    assert solved(study).result.objective == pytest.approx(np.mean(bills))


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"generator": "bootstrp"}, "did you mean 'bootstrap'"),
        ({"series": ["lod"]}, "did you mean 'load'"),
        ({"series": ["load", "load"]}, "listed twice"),
        ({"count": 0}, "at least 1"),
        ({"count": 10000}, "past the limit"),
        ({"options": {"block_day": 3}}, "did you mean 'block_days'"),
        ({"options": {"block_days": 0}}, r"generated\[0\].options.block_days"),
    ],
)
def test_bad_requests_are_refused(spec, words):
    with pytest.raises(StudyError, match=words):
        gridwright.solve(study_of(**spec))


def test_a_history_with_nothing_to_choose_from_is_refused():
    with pytest.raises(StudyError, match="give more history"):
        drawn(study_of({"load": series(np.ones(48))}, {"partial_year": "scale"}))


def test_years_keep_the_studys_units_step_and_local_clock():
    quarters = np.arange("2024-01-01T06:00", "2026-01-01T06:00", 15, dtype="datetime64[m]")
    local = pd.DatetimeIndex(quarters, tz="UTC").tz_convert("America/Chicago")
    load = series(local.hour / 1000, "2024-01-01 06:00", 15) | {"unit": "mw", "time_zone": "UTC"}
    time = {"year": 2025, "time_zone": "America/Chicago", "step_minutes": 60}
    table = Context(study_of({"load": load}, time), default_registry()).series
    assert table.values["load#2"] == pytest.approx(table.calendar.hour)


def test_price_years_have_the_seasons_and_spikes_of_their_history():
    prices = market(365) + 20 * (np.arange(365)[:, None] // 182 == 1)
    prices[190:250:3, 17] = 800
    study = study_of(
        {"load": series(prices.ravel(), "2025-01-01 00:00")}, generator="prices", count=8
    )
    expanded = with_generated_years(study, default_registry())
    years = np.array([expanded.series[f"load#{n + 1}"].values[:] for n in range(8)])
    years = years.reshape(8, 365, 24)
    assert years[:, :150].mean(axis=(0, 1)) == pytest.approx(SHAPE, abs=1.5)
    assert years[:, 280:].mean() == pytest.approx(50, abs=1.5)
    assert years[:, :150].max() < 100
    assert years[:, 180:260, 17].mean() == pytest.approx(prices[180:260, 17].mean(), rel=0.3)
    assert len(set(years.sum(axis=(1, 2)))) == 8


def test_price_years_carry_their_temperature():
    weather = market(70, seed=3, persistence=0.95)
    data = {"heat": weather.ravel(), "load": (market(70) + 3 * weather).ravel()}
    options = {"temperature": "heat"}
    study = study_of(data, {"partial_year": "scale"}, generator="prices", options=options)
    assert drawn(study, "heat#1") == pytest.approx(data["heat"])
    assert np.corrcoef(drawn(study), data["load"])[0, 1] > 0.9


def test_cvar_and_hedging_size_a_battery_against_price_years():
    def plan(weight, **options):
        study = gridwright.load_study(ROOT / "examples/market/study.yaml")
        study.formulations["cvar"].Pack(Cvar(confidence=0.75, weight=weight))
        return gridwright.solve(study, workers=1, **options)

    neutral, wary = plan(0.0), plan(1.0)
    assert len(wary.result.risk.scenarios) == 8
    assert wary.investments.kwh.sum() != pytest.approx(neutral.investments.kwh.sum(), rel=1e-3)
    assert wary.result.risk.expected_cost > neutral.result.risk.expected_cost
    assert wary.result.risk.cvar < neutral.result.risk.cvar
    hedged = plan(1.0, strategy="progressive_hedging", gap=0.01)
    assert hedged.objective == pytest.approx(wary.objective, rel=0.01)


def test_brief_training_teaches_the_gan_the_weekend_and_the_night():
    pytest.importorskip("torch", reason="the GAN needs PyTorch")
    year = synthetic_year()
    data = {
        "load": series(year["office"], "2025-01-01 00:00"),
        "sun": series(year["sun"], "2025-01-01 00:00"),
    }

    def years(steps, seed=1):
        study = study_of(
            data, generator="gan", seed=seed, options={"training_steps": steps, "width": 32}
        )
        expanded = with_generated_years(study, default_registry())
        return np.array([expanded.series[name].values[:] for name in ("load#1", "sun#1")])

    def weekday_excess(load):
        is_weekday = (DAY + 2) % 7 < 5
        return load[is_weekday].mean() - load[~is_weekday].mean()

    untrained, (load, sun) = years(1), years(300)
    assert abs(weekday_excess(untrained[0])) < 0.2 * weekday_excess(year["office"])
    assert weekday_excess(load) == pytest.approx(weekday_excess(year["office"]), rel=0.35)
    assert sun.min() == 0 and not sun[HOUR == 0].any()
    assert (years(1) == untrained).all() and (years(1, seed=2) != untrained).any()
