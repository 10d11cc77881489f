"""Seeded random studies, small enough for the direct solve to give their true optimum.

`random_study(seed)` draws its own features; `random_study(seed, tree=True, cvar_limit=False)`
settles those named. Every study has an optimum.
"""

import numpy as np

from support import make_study, solved

CHANCES = {
    "stages": 0.7,  # Two or three stages instead of one.
    "tree": 0.8,  # Two or four scenarios, some of which are told apart in time to invest.
    "shared_dispatch": 0.15,  # The scenarios differ in price alone, and operate as one.
    "network": 0.4,  # Two sites behind an expandable line.
    "island": 0.2,  # A network with no grid: load is generated for, or shed at a price.
    "upgrade": 0.35,  # A feeder limit that load outgrows, and a lumpy upgrade.
    "whole_units": 0.3,
    "fixed_cost": 0.2,
    "fade": 0.3,
    "uncapped": 0.5,  # Solar and storage have no largest size.
    "cvar_weight": 0.25,
    "cvar_limit": 0.25,  # It binds wherever a plan can lower the CVaR at all.
}
_HOURS = np.arange(24)


def features(seed, **settled):
    """Return the names of the features that a seed's study has."""
    if unknown := settled.keys() - CHANCES.keys():
        raise TypeError(f"unknown features: {sorted(unknown)}")
    rng = np.random.default_rng([seed, 0])
    drawn = {name: rng.random() < chance for name, chance in CHANCES.items()}
    drawn["island"] &= not settled.get("upgrade") and settled.get("network", True)
    has = {name for name, wanted in (drawn | settled).items() if wanted}
    if "island" in has:
        has = (has | {"network"}) - {"upgrade"}
    if "tree" not in has:
        has -= {"shared_dispatch", "cvar_weight", "cvar_limit"}
    return has


def random_study(seed, **settled):
    """Return a seed's study, loaded."""
    data, keys = random_keys(seed, **settled)
    return make_study(data, **keys)


def random_keys(seed, **settled):
    """Return the series and the keys of a seed's study, for `make_study` or `write_study`."""
    has, rng = features(seed, **settled), np.random.default_rng([seed, 1])
    stages = int(rng.integers(2, 4)) if "stages" in has else 1
    stage_years = 12 // stages
    names = ["east", "west"] if "network" in has else ["east"]
    data = {name: _load(rng) for name in names}
    data["sun"] = np.maximum(np.sin((_HOURS - 6) * np.pi / 12), 0).round(3) * rng.uniform(0.6, 0.9)
    keys = {
        "name": f"random-{seed}",
        "horizon": {"years": 12, "stage_years": stage_years, "discount_rate": 0.06},
        "time": {"days": [{"date": "2025-01-06", "weight": 365}]},
        "sites": [_site(name, has, rng) for name in names],
        "formulations": {},
    }
    if "island" not in has:
        keys["tariffs"] = {"retail": _tariff(rng)}
    if network := _network(has, rng, float(sum(data[name] for name in names).max())):
        keys["network"] = network
    if "tree" in has:
        keys["uncertainty"] = _uncertainty(has, rng, stages, stage_years)
    cvar = {"confidence": float(rng.choice([0.6, 0.8]))}
    if "cvar_weight" in has:
        keys["formulations"]["cvar"] = cvar = cvar | {"weight": rng.uniform(0.2, 0.8)}
    if "cvar_limit" in has:
        keys["formulations"]["cvar"] = cvar | {"limit": _binding_limit(data, keys, cvar)}
    return data, keys


def with_options(study, plugin, options):
    """Return a copy of a study that gives a strategy or a backend this message of options."""
    copy = type(study).FromString(study.SerializeToString())
    copy.solver.options[plugin].Pack(options)
    return copy


def brackets(plan, study):
    """Whether a plan passed its audit, and every bound reported held the direct optimum."""
    optimum = solved(study, strategy="direct").objective
    reports, slack = [*plan.result.method.progress, plan.result], 1e-6 * abs(optimum)
    return (
        plan.result.audit.passed
        and plan.result.HasField("bound")
        and all(r.bound <= optimum + slack for r in reports if r.HasField("bound"))
        and all(r.objective >= optimum - slack for r in reports if r.HasField("objective"))
    )


def _load(rng):
    evening = np.exp(-(((_HOURS - rng.uniform(13, 20)) / 3) ** 2))
    return (rng.uniform(50, 90) * (1 + evening + 0.1 * rng.random(24))).round(1)


def _tariff(rng):
    peak = {"price": rng.uniform(0.18, 0.3), "from_hour": 15, "to_hour": 21}
    return {
        "energy": [peak, {"price": rng.uniform(0.07, 0.12)}],
        "export": {"price": 0.01},
    }


def _site(name, has, rng):
    solar = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": rng.uniform(900, 2200)}
    battery = {
        "name": "battery",
        "type": "storage",
        "cost_per_kwh": rng.uniform(200, 550),
        "hours": 4,
        "charge_efficiency": 0.92,
        "discharge_efficiency": 0.95,
    }
    engine = {
        "name": "engine",
        "type": "generator",
        "cost_per_kw": rng.uniform(500, 1100),
        "fuel_price": rng.uniform(0.04, 0.07),
        "efficiency": 0.35,
        "om_per_kw_year": 12,
    }
    if "uncapped" not in has:
        solar["max_kw"], battery["max_kwh"] = rng.uniform(100, 300), rng.uniform(200, 600)
    if "fade" in has:
        battery["fade_per_kwh"] = 4e-5
    if "whole_units" in has:
        engine |= {"unit_kw": float(rng.choice([30, 50])), "max_kw": 300}
    if "fixed_cost" in has:
        solar |= {"fixed_cost": rng.uniform(5e3, 4e4), "max_kw": solar.get("max_kw", 400)}
    if rng.random() < 0.4:
        engine["ramp_per_hour"] = 0.3
    if rng.random() < 0.4:
        solar["lifetime_years"] = 20
    technologies = [solar, battery, engine]
    if rng.random() < 0.25:
        flexible = {"name": "flex", "type": "demand_response", "rebound": 1.1, "max_kw": 20}
        technologies.append(flexible | {"cost_per_kw": rng.uniform(100, 300)})
    site = {"name": name, "load": name, "load_growth": 0.025, "technologies": technologies}
    if "island" not in has:
        site["tariff"] = "retail"
    elif rng.random() < 0.5 or "whole_units" in has:
        site["unserved_energy_price"] = 2.0
    return site


def _network(has, rng, peak):
    branches = []
    if "network" in has:
        line = {"name": "line", "from_bus": "east", "to_bus": "west", "rating_kw": 60}
        branches.append(line | {"expansion_cost_per_kw": rng.uniform(100, 500)})
    if "island" in has:
        return {"branches": branches}
    feeder = {"name": "feeder", "from_bus": "grid", "to_bus": "east"}
    if "upgrade" in has:
        feeder["rating_kw"] = peak * rng.uniform(0.45, 0.8)
        feeder["upgrade"] = {"cost": rng.uniform(1e4, 8e4), "rating_kw": 3 * peak}
    if branches or "upgrade" in has:
        return {"source_bus": "grid", "branches": [feeder, *branches]}
    return None


def _uncertainty(has, rng, stages, stage_years):
    prices = ["fuel_price"] if "island" in has else ["import_price", "fuel_price"]
    others = ["capital_cost"] if "shared_dispatch" in has else ["load", "capital_cost"]
    quantities = [prices[0], str(rng.choice([*prices[1:], *others]))][: rng.integers(1, 3)]
    factors = []
    for number, quantity in enumerate(quantities):
        year = 1 + stage_years * min(number + 1, stages - 1)
        chance = round(rng.uniform(0.2, 0.5), 2)
        high = rng.uniform(1.1, 1.3) if quantity == "load" else rng.uniform(1.4, 2.2)
        outcomes = [
            {"probability": 1 - chance, "from_year": year, "multiplier": rng.uniform(0.6, 1.0)},
            {"probability": chance, "from_year": year, "multiplier": high},
        ]
        factors.append({"name": f"factor_{number}", "quantity": quantity, "outcomes": outcomes})
        if rng.random() < 0.7 and year > 1:
            factors[-1]["known_from_year"] = year
    return {"factors": factors, "dispatch": "shared" if "shared_dispatch" in has else "adaptive"}


def _binding_limit(data, keys, cvar):
    """Return a CVaR between that of the plan without a limit, and the least of any plan."""
    loose, least = (
        solved(make_study(data, **keys | {"formulations": {"cvar": options}}), strategy="direct")
        for options in (cvar, cvar | {"weight": 1.0})
    )
    return 1.0001 * (loose.result.risk.cvar + least.result.risk.cvar) / 2
