"""Branching on sizes, against HiGHS's branch and cut on the whole program."""

import numpy as np
import pytest

from gridwright_cli.synthetic import synthetic_year
from gridwright_plugins.strategies.disjunctive import search
from support import ROOT, make_study, solved

DATA = {"file": str(ROOT / "examples/data/synthetic.csv")}
NOTE = "Branching on sizes, with the convex hull of each yes-or-no choice in operation."


def seeded(seed):
    """Falling tiers of energy and of demand, dear exports, or all three; some behind a rating."""
    random, year = np.random.default_rng(seed), synthetic_year()
    column, kind = ["office", "supermarket", "apartments"][seed % 3], seed % 4
    scale = 300 / year[column].max()
    kwh = 730 * scale * year[column].mean()
    energy, demand = [{"price": 0.17}], [{"price": random.uniform(5, 20)}]
    tariff = {"energy": energy, "demand": demand}
    if kind != 1:
        above = np.sort(random.uniform(0.2, 1.0, 2)) * kwh * 4
        energy[0]["tiers"] = [
            {"above": a, "price": p} for a, p in zip(above, (0.12, 0.06), strict=True)
        ]
    if kind == 2:
        demand[0]["tiers"] = [{"above": random.uniform(120, 250), "price": 3}]
    if kind in (1, 3):
        energy.insert(0, {"price": 0.2, "sell_price": random.uniform(0.3, 0.9)})
        energy[0] |= {"months": [8], "from_hour": 18, "to_hour": 20}
        tariff["export"] = {"price": 0.03}
    pv = {"name": "pv", "type": "solar", "profile": "sun", "max_kw": 600}
    battery = {
        "name": "b",
        "type": "storage",
        "cost_per_kw": 300,
        "max_kw": 400,
        "may_export": True,
    }
    battery |= {"cost_per_kwh": random.uniform(100, 300), "charge_efficiency": 0.9, "max_kwh": 1500}
    technologies = [pv | {"cost_per_kw": random.uniform(900, 1700)}, battery]
    keys = {}
    if seed % 2:
        battery["unit_kw"] = 100
        line = {"name": "l", "from_bus": "grid", "to_bus": "s", "rating_kw": 190}
        line["upgrade"] = {"cost": 60_000, "rating_kw": 900}
        keys["network"] = {"source_bus": "grid", "branches": [line]}
    dates = [f"2025-{month:02}-{day}" for month in (1, 5, 8) for day in (12, 14)]
    return make_study(
        _plain(
            {"load": DATA | {"column": column, "scale": scale}, "sun": DATA | {"column": "sun"}}
        ),
        horizon={"years": 12, "stage_years": 6 if seed < 4 else 12, "discount_rate": 0.05},
        time={"days": [{"date": date, "weight": 365 / 6} for date in dates]},
        tariffs={"t": _plain(tariff)},
        sites=[
            _plain(
                {"name": "s", "load": "load", "tariff": "t", "load_growth": 0.02}
                | {"technologies": technologies}
            )
        ],
        explain={"skip": True},
        **keys,
    )


def _plain(value):
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value


@pytest.mark.parametrize("seed", range(7))
def test_it_finds_the_optimum_and_a_valid_bound(seed, monkeypatch):
    monkeypatch.setattr(search, "_FEWEST_ROWS", 0)
    study = seeded(seed)
    best = solved(study, backend="highs", gap=1e-6)
    plan = solved(study, gap=1e-3)
    assert NOTE in plan.result.method.notes
    assert not [note for note in plan.result.method.notes if note.startswith("Fell back")]
    assert best.bound * (1 - 1e-6) <= plan.objective <= best.objective * (1 + 1e-3)
    assert max(update.bound for update in plan.result.method.progress) <= best.objective * (
        1 + 1e-7
    )
