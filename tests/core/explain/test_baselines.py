"""A plan and its baselines face the same outages, goals and days."""

import numpy as np
import pytest

from gridwright.explain.baselines import without_technologies
from gridwright.plugins.v1.finance_pb2 import FinanceDetails
from gridwright.registry import default_registry
from gridwright.system.context import Context
from support import make_study, series, solved

DIESEL = {"name": "diesel", "type": "generator", "cost_per_kw": 5, "fuel_price": 0.3}
OWNED = DIESEL | {"existing_kw": 25}
SOLAR = {"name": "pv", "type": "solar", "profile": 1, "cost_per_kw": 1, "max_kw": 10}
OUTAGE = {"outages": [{"start": "2025-01-06 12:00", "hours": 4}], "critical_share": 0.25}


def clinic(technologies, site=None, **formulations):
    keys = {"name": "clinic", "load": 100, "tariff": "t", "technologies": technologies}
    return make_study(
        tariffs={"t": {"energy": [{"price": 0.2}], "export": {}}},
        sites=[keys | (site or {})],
        formulations={"finance": {}} | formulations,
    )


def compared(study):
    """Return the finance details and the notes, once both comparisons are seen to agree."""
    result, details = solved(study).result, FinanceDetails()
    result.details["finance"].Unpack(details)
    assert details.baseline == "building nothing"
    assert details.npv == pytest.approx(result.explanation.do_nothing.saving, abs=1e-6)
    return details, list(result.explanation.do_nothing.notes)


@pytest.mark.parametrize(("islanding", "hours"), [(OUTAGE, 4), ({"critical_share": 0.25}, 24)])
def test_load_lost_in_an_outage_is_no_saving(islanding, hours):
    details, [note] = compared(clinic([DIESEL], islanding=islanding))
    assert details.npv == pytest.approx(-25 * 5 - 25 * hours * 0.3)
    assert not details.HasField("irr")
    assert "go dark" in note


def test_a_baseline_pays_for_the_critical_load_that_it_loses():
    details, _ = compared(clinic([DIESEL], {"unserved_energy_price": 10}, islanding=OUTAGE))
    assert details.npv == pytest.approx(100 * (10 - 0.3) - 125)


@pytest.mark.parametrize(
    "formulations",
    [
        {"islanding": OUTAGE},
        {"zero_net_energy": {}},
        {"cvar": {"limit": 900}},
        {"robust": {"load": 0.1}, "islanding": OUTAGE, "zero_net_energy": {}},
    ],
)
def test_building_nothing_is_worth_nothing(formulations):
    details, notes = compared(clinic([OWNED | {"existing_kw": 200}], **formulations))
    assert (details.npv, notes) == (0, [])


def test_a_baseline_keeps_each_goal_that_it_can_meet():
    """Its own diesel rides out the outage. Solar then spares that fuel, and 20 hours of the bill."""
    solar = SOLAR | {"max_kw": 100}
    study = clinic([OWNED | {"max_kw": 25}, solar], islanding=OUTAGE, zero_net_energy={})
    details, notes = compared(study)
    assert notes == ["It is not held to zero net energy."]
    assert details.baseline_life_cycle_cost == pytest.approx(20 * 100 * 0.2 + 100 * 0.3)


def test_a_baseline_has_the_days_that_were_chosen_for_the_plan():
    generator = np.random.default_rng(1)
    data = {name: series(generator.random(8760), "2025-01-01 00:00") for name in ("load", "air")}
    store = {"name": "store", "type": "refrigerated_warehouse", "outdoor_temperature": "air"}
    store |= {"min_temperature": -20, "max_temperature": 5, "cop": 3}
    store |= {"conductance_kw_per_k": 1, "capacitance_kwh_per_k": 10}
    technologies = [SOLAR | {"profile": "air"}, store]
    study = make_study(
        data,
        time={"choose_days": {"count": 3}},
        sites=[{"name": "s", "load": "load", "technologies": technologies}],
    )
    context = Context(study, default_registry())
    baseline, _ = without_technologies(context, wires=False)
    assert baseline.steps.positions.tolist() == context.steps.positions.tolist()
