"""Upgrades, representative days, and what a technology's keys must give."""

import numpy as np
import pytest

import gridwright
from gridwright_cli.synthetic import synthetic_year
from support import make_study, series, solved, trace

DEAR_EVENING = {"energy": [{"price": 1, "from_hour": 18, "to_hour": 19}, {"price": 0.1}]}


def one_site(technology, tariff=DEAR_EVENING, data=None, load=10, **keys):
    site = {
        "name": "site",
        "load": load,
        "tariff": "t",
        "technologies": [{"name": "it"} | technology],
    }
    site |= keys.pop("site", {})
    return make_study(data, tariffs={"t": tariff}, sites=[site], **keys)


def test_a_fixed_cost_without_a_largest_size_names_the_key():
    with pytest.raises(gridwright.StudyError, match="give max_kw"):
        one_site({"type": "generator", "fixed_cost": 1})


@pytest.mark.parametrize("strategy", ["direct", "sequential"])
@pytest.mark.parametrize(("unbuilt", "owed"), [("avoided", 0), ("deferred", 500 / 1.1**5)])
def test_each_branch_is_upgraded_in_its_own_year(strategy, unbuilt, owed):
    """Load is 10, 12, 14.4, 17.3 and 20.7 kW, and 10% more under protection."""
    ends = [("a", "grid", "x", 14), ("b", "x", "y", 20), ("c", "y", "site", 30)]
    branches = [
        {
            "name": n,
            "from_bus": near,
            "to_bus": far,
            "rating_kw": kw,
            "upgrade": {"cost": 500, "rating_kw": 99},
        }
        for n, near, far, kw in ends
    ]
    study = make_study(
        horizon={"years": 5, "discount_rate": 0.1},
        sites=[{"name": "site", "load": 10, "load_growth": 0.2}],
        network={"source_bus": "grid", "branches": branches},
        formulations={
            "nwa_timing": {"unbuilt": unbuilt},
            "robust": {"protection": 0.5, "load": 0.2},
        },
    )
    plan = solved(study, strategy=strategy)
    assert plan.upgrades[["branch", "year"]].values.tolist() == [["a", 3], ["b", 5]]
    assert plan.objective == pytest.approx(500 / 1.1**2 + 500 / 1.1**4 + owed)


def test_missing_months_of_a_demand_charge_are_warned_of():
    plan = solved(
        one_site({"type": "generator", "max_kw": 0}, {"demand": [{"price": 3, "months": [1, 7]}]})
    )
    assert plan.objective == pytest.approx(30)
    assert any("not billed in Jul" in warning for warning in plan.result.warnings)


@pytest.mark.parametrize("method", ["k_medoids", "hierarchical"])
@pytest.mark.parametrize(("count", "per_month", "days"), [(10, False, 11), (2, True, 36)])
def test_chosen_days_keep_the_peaks_and_the_years_energy(method, count, per_month, days):
    load = synthetic_year()["office"]
    study = make_study(
        {"load": series(load, "2025-01-01 00:00")},
        time={"choose_days": {"count": count, "method": method, "per_month": per_month}},
        tariffs={"t": {"energy": [{"price": 1}], "demand": [{"price": 1}]}},
        sites=[{"name": "s", "load": "load", "tariff": "t"}],
    )
    plan = solved(study)
    weights, costs = np.array(plan.result.steps.weights), plan.costs.set_index("account").nominal
    assert (len(weights), weights.sum()) == (24 * days, pytest.approx(8760))
    assert trace(plan, "load_kw").max() == load.max()
    assert costs["energy"] == pytest.approx(load.sum(), rel=0.03)
    if per_month:
        months = np.arange("2025", "2026", dtype="datetime64[h]").astype("datetime64[M]")
        assert costs["demand"] == pytest.approx(
            sum(load[months == m].max() for m in np.unique(months))
        )
