"""Each pair of formulations, and each strategy with each: it works, or is refused by name.

docs/compatibility.md publishes the table that this checks. `make reference` writes it.
"""

import itertools

import numpy as np
import pytest

import gridwright
from gridwright.registry import default_registry
from support import ROOT, make_study

HOURS = np.arange(24)
FORMULATIONS = {
    "benefit_cost": {
        "test": "total_resource",
        "generation_capacity": {"per_kw_year": 60, "windows": [{"from_hour": 16, "to_hour": 19}]},
        "losses": 0.06,
        "programme_cost_per_year": 100,
        "participants": {"pv": {"incentive_per_kw": 200}},
    },
    "bilevel": {"investors": ["shop"], "required_return": 0.12, "skip_comparisons": True},
    "cvar": {"confidence": 0.7, "weight": 0.5},
    "emissions": {
        "grid_kg_per_kwh": 0.5,
        "grid_scale": [1, 0.9],
        "price_per_tonne": 20,
        "reduction": 0.2,
        "hourly_clean_share": 0.2,
    },
    "finance": {
        "tax_rate": 0.2,
        "incentives": {
            "pv": {"tax_credit": 0.3, "credit_last_year": 2030, "bonus": 0.5, "bonus_last_year": 1},
            "field": {"production_credit": {"price": 0.03, "years": 7}},
            "battery": {"rebate_share": 0.2, "max_rebate": 5000, "rebate_taxable": True},
        },
        "capital_budget": 1_500_000,
        "yearly_capital_budget": [250_000],
        "third_party": {"technologies": ["battery"], "discount_rate": 0.09, "tax_rate": 0.25},
    },
    "islanding": {"outages": [{"start": "2025-01-06 20:00", "hours": 1}], "critical_share": 0.2},
    "lindistflow": {"min_voltage": 0.97},
    "near_optimal": {"cost_limit": 3e6, "technology": "battery", "price": 1000, "cost_weight": 1},
    "nwa_timing": {"unbuilt": "deferred"},
    "one_of": {},
    "reserves": {"products": [{"name": "regulation", "price": 0.03, "direction": "both"}]},
    "robust": {"load": 0.05, "solar": 0.1},
    "roof_area": {},
    "transformer_polygon": {"sides": 12},
    "zero_net_energy": {},
}
STRATEGIES = ["direct", "benders", "by_site", "sequential", "progressive_hedging", "dantzig_wolfe"]
PAGE = ROOT / "docs/compatibility.md"


def with_a_whole_site(site, formulations):
    """Add heat, cooling, a fleet, a standby generator, and an outage that is not foreseen."""
    gas = {"fuel_price": 0.04, "fuel_kg_per_kwh": 0.18, "max_kw": 100}
    engine = gas | {"type": "generator", "efficiency": 0.35, "fuel_escalation": 0.02}
    vans = {
        "vehicles": [2, 3],
        "kwh_per_day": 20,
        "vehicle_kw": 7,
        "arrive_hour": 18,
        "leave_hour": 6,
    }
    vans |= {"discharge": True, "battery_kwh": 50, "max_kw": 21}
    site["demands"] = {"heat": 30, "cooling": 10}
    site["technologies"][0]["reserve_soc"] = 0.2
    site["technologies"] += [
        gas | {"name": "boiler", "type": "boiler", "cost_per_kw": 100, "efficiency": 0.85},
        {
            "name": "chiller",
            "type": "heat_pump",
            "carrier": "cooling",
            "cop": 4,
            "cost_per_kw": 200,
        },
        {"name": "tank", "type": "storage", "carrier": "heat", "hours": 4, "cost_per_kwh": 20},
        engine | {"name": "chp", "heat_per_kwh": 1.2, "cost_per_kw": 1500},
        engine
        | {"name": "diesel", "emergency_only": True, "fuel_tank_kwh": 200, "cost_per_kw": 300},
        vans | {"name": "vans", "type": "vehicle_fleet", "cost_per_kw": 150},
    ]
    for technology in site["technologies"]:
        technology.setdefault("max_kw", 100)
    islanding = formulations.get("islanding", {"outages": [], "critical_share": 0.2})
    sudden = {"start": "2025-01-06 15:00", "hours": 4, "per_year": 0.5}
    formulations["islanding"] = islanding | {"outages": [*islanding["outages"], sudden]}


def study_with(*names, strategy="auto"):
    pv = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 2600, "max_kw": 150}
    battery = {"name": "battery", "type": "storage", "hours": 3, "cost_per_kwh": 500, "max_kw": 80}
    shop = {"name": "shop", "bus": "street", "load": 20, "tariff": "retail", "technologies": [pv]}
    depot = {
        "name": "depot",
        "bus": "street",
        "load": "load",
        "load_growth": 0.02,
        "power_factor": 0.95,
    }
    depot["technologies"] = [battery, pv | {"name": "field", "max_kw": 600}]
    if "one_of" in names:
        # A solicitation's keys come with it: a forecast in parts, contracts, seasons and N-1.
        terms = {"windows": [{"from_hour": 12, "to_hour": 19}], "max_hours_per_day": 4}
        shed = {"name": "shed", "type": "demand_response", "om_per_kw_year": 30, "max_kw": 20}
        shed |= terms | {"max_hours_per_year": 900, "dependable_share": 0.8, "one_of": "lot"}
        depot["technologies"] += [
            shed,
            shed | {"name": "rival", "unit_kw": 10, "om_per_kw_year": 25},
        ]
        depot["loads"] = [{"name": "chargers", "profile": "load", "peak_kw": [0, 2, 4, 6, 8, 10]}]
    formulations = {name: FORMULATIONS[name] for name in names if name in FORMULATIONS}
    if "emissions" in names:
        with_a_whole_site(depot, formulations)
    line = {"name": "line", "from_bus": "grid", "to_bus": "street"}
    network = {"source_bus": "grid", "tariff": "wholesale", "branches": [line]}
    keys = {}
    rating = "rating_kva" if "transformer_polygon" in names else "rating_kw"
    line[rating] = 130 if "zero_net_energy" not in names else 400
    if "nwa_timing" in names:
        line |= {rating: 90, "upgrade": {"cost": 40_000, rating: 400}}
    if "one_of" in names:
        line["seasons"] = [{"months": [1], rating: line[rating] + 5}]
        line[f"emergency_{rating}"] = 125
    tariffs = {
        "retail": {"energy": [{"price": 0.2}]},
        "wholesale": {"energy": [{"price": 0.12}], "export": {"price": 0.02}},
    }
    if "finance" in names:
        # The other keys of money come with it: replacements, fade and the rules of tariffs.
        battery |= {"fade_per_year": 0.01, "om_per_kwh_year": 2, "lifetime_years": 15}
        battery |= {"replacements": [{"after_years": 7, "cost_per_kwh": 100}], "salvage": False}
        tariffs["retail"]["export"] = {"net_metering": True, "bank_kwh": True}
        tariffs["wholesale"]["export"] |= {"net_metering": True, "net_metering_max_kw": 200}
        tariffs["wholesale"]["export"] |= {"true_up_month": 3, "max_kw": 350, "escalation": 0.02}
        tariffs["wholesale"]["demand"] = [{"price": 60, "dates": ["01-06"], "from_hour": 16}]
    if "surplus_only" in names:
        tariffs["wholesale"]["export"] |= {"surplus_only": True, "price": 0.11}
    if "lindistflow" in names:
        network["source_kv"] = 4.16
        line |= {"resistance_ohm": 3, "reactance_ohm": 2}
    if "roof_area" in names:
        shop["roof_area"], pv["area_per_kw"] = 300, 6
    if "cvar" in names or strategy == "progressive_hedging":
        outcomes = [
            {"probability": 0.6},
            {"probability": 0.4, "multiplier": 1.8, "from_year": 2032},
        ]
        factor = {
            "name": "market",
            "quantity": "import_price",
            "of": ["wholesale"],
            "known_from_year": 6,
        }
        keys["uncertainty"] = {"factors": [factor | {"outcomes": outcomes}]}
    return make_study(
        {
            "load": 50 + 45 * np.exp(-(((HOURS - 15) / 3) ** 2)),
            "sun": 0.8 * np.maximum(np.sin((HOURS - 6) * np.pi / 12), 0).round(3),
        },
        horizon={"years": 10, "stage_years": 5, "discount_rate": 0.07, "first_year": 2027},
        time={"days": [{"date": "2025-01-06", "weight": 365}]},
        tariffs=tariffs,
        sites=[shop, depot],
        network=network,
        formulations=formulations,
        solver={"strategy": strategy, "gap": 0.02},
        explain={"skip": True},
        **keys,
    )


def verdict(*names, strategy="auto"):
    """Return `yes` for an audited plan, or `no` for a refusal that names both."""
    try:
        study = study_with(*names, strategy=strategy)
    except gridwright.StudyError as error:
        assert all(name in str(error) for name in {*names, strategy} - {"auto"}), error
        return "no"
    plan = gridwright.solve(study)
    assert plan.status in ("optimal", "feasible"), (plan.status, plan.result.audit.violations)
    if strategy not in ("auto", "direct"):
        exact = gridwright.solve(study, strategy="direct", gap=1e-6).objective
        assert plan.bound <= exact * (1 + 1e-6)
        assert exact * (1 - 1e-5) <= plan.objective <= exact * 1.05
    return "yes"


def row(name):
    earlier = itertools.takewhile(lambda other: other != name, FORMULATIONS)
    pairs = [verdict(name, other) for other in earlier]
    by_strategy = [verdict(name, strategy=strategy) for strategy in STRATEGIES]
    padding = [""] * (len(FORMULATIONS) - 1 - len(pairs))
    return [f"| `{name}` | {' | '.join(cells)} |" for cells in (pairs + padding, by_strategy)]


def page():
    rows = [row(name) for name in FORMULATIONS]
    parts = [PAGE.read_text("utf-8").split("\n|")[0]]
    for position, header in enumerate((list(FORMULATIONS)[:-1], STRATEGIES)):
        lines = [
            f"| | {' | '.join(f'`{name}`' for name in header)} |",
            "|---" * (len(header) + 1) + "|",
        ]
        parts.append("\n".join(lines + [cells[position] for cells in rows]) + "\n")
    return "\n".join(parts)


def test_every_built_in_is_covered():
    registry = default_registry()
    built_in = {(e.kind, e.name) for e in registry.entries if e.package == "gridwright"}
    assert {name for kind, name in built_in if kind == "formulation"} == set(FORMULATIONS)
    assert {name for kind, name in built_in if kind == "strategy"} == {*STRATEGIES, "auto"}


@pytest.mark.parametrize("name", FORMULATIONS)
def test_the_published_row_holds(name):
    assert set(row(name)) <= set(PAGE.read_text("utf-8").splitlines())


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_surplus_only_beside_storage_works_with_each_strategy(strategy):
    assert verdict("surplus_only", strategy=strategy) == "yes"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
