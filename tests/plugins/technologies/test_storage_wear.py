"""Each vintage of a battery wears by its own use."""

import numpy as np
import pytest

from gridwright.api import Formulation, hookimpl
from gridwright.audit.plan import PlanReplay
from gridwright.registry import Registry
from gridwright.system.context import Context
from support import make_study, solved, trace
from support.tampering import failed_checks

BATTERY = {"name": "battery", "type": "storage", "hours": 1, "fade_per_kwh": 0.1}
BILL = 23 * 100 * 0.1 + 100
STRATEGIES = pytest.mark.parametrize("strategy", ["direct", "benders"])


def shop(technologies, years, builds=(), retirements=(), stage_years=1, **keys):
    """Each kWh moved into the dear hour saves 0.9, and wears away 0.2 kWh."""
    place = {"site": "shop", "technology": "battery"}
    fixed = {
        "investments": [place | {"year": year, "kw": kw} for year, kw in builds],
        "retirements": [place | entry for entry in retirements],
        "no_other_technologies": True,
    }
    return make_study(
        horizon={"years": years, "stage_years": stage_years, "discount_rate": 0},
        tariffs={"t": {"energy": [{"price": 1, "from_hour": 18, "to_hour": 19}, {"price": 0.1}]}},
        sites=[{"name": "shop", "load": 100, "tariff": "t", "technologies": technologies}],
        fixed=fixed,
        explain={"skip": True},
        **keys,
    )


def moved(plan, years):
    return (years * BILL - plan.objective) / 0.9


@STRATEGIES
def test_a_replacement_starts_new(strategy):
    plan = solved(shop([BATTERY | {"lifetime_years": 2}], 4, [(1, 10), (3, 10)]), strategy=strategy)
    assert moved(plan, 4) == pytest.approx(2 * (10 + 8), rel=1e-4)


@STRATEGIES
@pytest.mark.parametrize(("min_soc", "second_year"), [(0, 0.8), (0.5, 0.9)])
def test_overlapping_vintages_keep_their_own_wear(strategy, min_soc, second_year):
    battery = BATTERY | {"lifetime_years": 2, "min_soc": min_soc}
    plan = solved(shop([battery], 3, [(1, 10), (2, 20)]), strategy=strategy)
    assert moved(plan, 3) == pytest.approx(30 * (1 - min_soc) * (1 + second_year), rel=1e-4)


@STRATEGIES
def test_each_future_wears_by_its_own_past(strategy):
    """A load of 5 kW in year 1 leaves 9 kWh for year 2, where one of 100 kW leaves 8."""
    outcomes = [{"probability": 0.5, "path": path} for path in ([1, 1, 1], [0.05, 1, 1])]
    factors = [{"name": "load", "quantity": "load", "known_from_year": 2, "outcomes": outcomes}]
    battery = BATTERY | {"lifetime_years": 2}
    study = shop([battery], 3, [(1, 10), (2, 20)], uncertainty={"factors": factors})
    expected = (10 + 8 + 5 + 9) / 2 + 20 + 16
    assert moved(solved(study, strategy=strategy), 2.525) == pytest.approx(expected, rel=1e-4)


def test_a_long_stage_is_held_to_its_last_years_capacity():
    """x = 12 − 0.2 x in each of the two lives."""
    study = shop([BATTERY | {"lifetime_years": 2}], 4, [(1, 12), (3, 12)], stage_years=2)
    assert moved(solved(study), 4) == pytest.approx(4 * 10)


@STRATEGIES
@pytest.mark.parametrize("floor", [{"min_soc": 0.1}, {"boundary_soc": 0.5}])
def test_a_battery_with_energy_to_spare_fades_no_more_than_it_is_used(strategy, floor):
    battery = BATTERY | {"existing_kw": 10, "hours": 4} | floor
    plan = solved(shop([battery], 3), strategy=strategy)
    assert moved(plan, 3) == pytest.approx(30, rel=1e-4)


@pytest.mark.parametrize(("min_soc", "each_life"), [(0, 10 + 8), (0.5, 5 + 4.5)])
def test_a_vintage_retired_by_choice_takes_its_wear_with_it(min_soc, each_life):
    battery = BATTERY | {"may_retire": True, "min_soc": min_soc}
    plan = solved(shop([battery], 4, [(1, 10), (3, 10)], [{"year": 3, "built_year": 1, "kw": 10}]))
    assert moved(plan, 4) == pytest.approx(2 * each_life)
    assert not any("retired in part" in warning for warning in plan.result.warnings)


def test_retiring_part_of_a_vintage_is_flagged_with_its_size():
    """Even wear would leave 4 of the remaining 5 kWh."""
    half = [{"year": 2, "built_year": 1, "kw": 5}]
    plan = solved(shop([BATTERY | {"may_retire": True}], 2, [(1, 10)], half))
    assert any("year 2 has 1 fewer usable kWh" in warning for warning in plan.result.warnings)


def test_the_audit_refuses_a_worn_vintage_that_holds_a_new_ones_energy():
    plan = solved(shop([BATTERY | {"lifetime_years": 2}], 3, [(1, 10), (2, 20)]))
    assert trace(plan, "year_1_stored_kwh", 1).max() == pytest.approx(8)
    assert failed_checks(plan, {"year_1_stored_kwh": 1, "stored_kwh": 1}, 1) == {"state of charge"}
    assert "storage of all vintages" in failed_checks(plan, {"stored_kwh": -1}, 1)


def test_a_result_with_only_the_totals_is_still_replayed():
    plan = solved(shop([BATTERY | {"lifetime_years": 2}], 3, [(2, 20)]))
    for period in plan.result.periods:
        for own in [own for own in period.traces if own.name.startswith("year_")]:
            period.traces.remove(own)
    replay = PlanReplay(Context(plan.study, plan.registry), plan.result)
    assert (replay.findings.violations, replay.objective) == ([], pytest.approx(plan.objective))


class Reserve(Formulation):
    name = "reserve"

    def operate_site(self, site):
        held = site.units["battery"].hold_headroom("reserve", hours=1)
        site.pay_per_kwh("reserve", held, -(site.steps.hour == 20).astype(float))

    check_site = operate_site


class Plugins:
    @hookimpl
    def gridwright_formulations(self):
        return [Reserve]


def test_headroom_is_that_of_the_vintages_in_service():
    """Year 1 moves 10 kWh and so loses 2. Holding energy for the evening wears nothing."""
    registry, battery = Registry([Plugins()]), BATTERY | {"lifetime_years": 2}
    study = shop([battery], 3, [(1, 10), (2, 20)], registry=registry, formulations={"reserve": {}})
    plan = solved(study, registry=registry)
    held = [trace(plan, "reserve_kw", period)[20] for period in range(3)]
    np.testing.assert_allclose(held, [10, 8 + 20, 16], rtol=1e-6)
