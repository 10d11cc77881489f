"""Off-grid studies small enough to work by hand: one day of 24 hours that counts once a year."""

from support import make_study

ISLAND = {"branches": []}


def generator(name, cost_per_kw=0, **keys):
    return {"name": name, "type": "generator", "cost_per_kw": cost_per_kw, **keys}


def island(technologies, factors=(), years=1, load=10, site=None, data=None, **keys):
    """Return an undiscounted study of one site with a flat load and no grid."""
    sites = [{"name": "a", "load": load, "technologies": technologies, **(site or {})}]
    horizon = {"years": years, "discount_rate": 0}
    base = {"sites": sites, "horizon": horizon, "network": ISLAND}
    return make_study(data, **base | {"uncertainty": {"factors": list(factors)}} | keys)


def factor(name, quantity, *pairs, from_year=1, **keys):
    """Return a factor, given each outcome's probability and multiplier."""
    outcomes = [{"probability": p, "multiplier": m, "from_year": from_year} for p, m in pairs]
    return {"name": name, "quantity": quantity, "outcomes": outcomes, **keys}


def hedge(**keys):
    """Fuel costs 12 a kW-year, or 48 one time in five; wind costs 30.

    With w kW of wind, the mean cost is 192 + 10.8 w and the worst is 480 − 18 w.
    """
    technologies = [generator("gas", fuel_price=0.5), generator("wind", 30)]
    return island(technologies, [factor("fuel", "fuel_price", (0.8, 1), (0.2, 4))], **keys)


def built(plan, technology):
    """Return the kW built, by year and node."""
    entries = (e for e in plan.result.investments if e.technology == technology)
    return {(e.year, e.node): round(e.kw, 4) for e in entries if e.kw > 1e-4}


def scenario_costs(plan):
    return [scenario.cost for scenario in plan.result.risk.scenarios]
