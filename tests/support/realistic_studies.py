"""Seeded synthetic studies in two dresses, whose optima bound each other.

The *tame* one is about 100 kW in dollars, with limits of ordinary size. The *wild* one is the same
system at 5 kW to 5 GW in any currency, with limits that mean "no limit", penalties that mean "never"
and a technology that nobody would build. None of that can raise the optimum.

In the second half of each thousand seeds, the keys of solicitations and whole sites are drawn too.
"""

from dataclasses import dataclass

import numpy as np

from support.realistic_extras import Extras

_HOURS = np.arange(24)
_CURRENCIES = (0.3, 1.0, 1.0, 7.0, 150.0, 16_000.0)


@dataclass(frozen=True)
class Dress:
    """How a seed's study is written down."""

    power: float = 1.0
    money: float = 1.0
    limit: float | None = None
    """Stands for every limit that is not meant to bind."""
    penalty: float | None = None
    useless_cost: float | None = None

    @property
    def only_rescales(self):
        return self.limit is None and self.penalty is None


def wild_dress(seed):
    """Return a seed's extreme way of writing its study."""
    rng = np.random.default_rng([seed, 7])
    power, money = 10 ** rng.uniform(-1.3, 4.7), float(rng.choice(_CURRENCIES))
    money = money if power * money < 1.5e8 else 150.0  # No number in a study may pass 1e15.
    limit = max(float(rng.choice([1e5, 1e7, 1e9])), 2e3 * power) if rng.random() < 0.6 else None
    penalty = float(rng.choice([1e3, 1e4, 1e5, 1e6])) * money if rng.random() < 0.6 else None
    useless = float(rng.choice([1e9, 1e12])) if rng.random() < 0.3 else None
    return Dress(power, money, limit, penalty, useless)


def study_of(seed, dress):
    """Return the series and the keys of a seed's study, for `make_study`."""
    return _Author(seed, dress).study()


class _Author:
    """Draws the same numbers whatever the dress."""

    def __init__(self, seed, dress):
        self.rng, self.dress = np.random.default_rng([seed, 3]), dress
        self.data, self.formulations = {}, {}
        self.has_extras = seed % 1000 >= 500

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def kw(self, low, high=None):
        return float(self.rng.uniform(low, high or low)) * self.dress.power

    def price(self, low, high=None):
        return float(self.rng.uniform(low, high or low)) * self.dress.money

    def lump(self, low, high):
        return self.price(low, high) * self.dress.power

    def roomy(self, kw):
        return self.dress.limit or kw * self.dress.power

    def study(self):
        self.stages, length = self.pick(1, 1, 1, 2, 2, 3), self.pick(1, 2, 5)
        days = 2 if self.stages < 3 and self.chance(0.2) else 1
        self.is_island, self.has_choices = self.chance(0.12), self.chance(0.55)
        self.is_bilevel = not self.is_island and self.chance(0.03)
        self.has_choices &= not self.is_bilevel
        self.stages = 1 if self.is_bilevel else self.stages
        self.hours, self.length = np.tile(_HOURS, days), length
        self.cheapness = min(1.0, self.stages * length / 12)
        sun = np.maximum(np.sin((_HOURS - 6) * np.pi / 12), 0)
        self.data["sun"] = np.concatenate([sun * self.rng.uniform(0.3, 0.9) for _ in range(days)])
        names = ["east", "west"][: self.pick(1, 1, 2)]
        dates = zip(("2025-01-06", "2025-01-07"), self.pick((355, 10), (200, 165)), strict=True)
        keys = {
            "horizon": {
                "years": self.stages * length,
                "stage_years": length,
                "discount_rate": self.pick(0.0, 0.03, 0.08),
            },
            "time": {
                "days": [{"date": d, "weight": w if days > 1 else 365} for d, w in dates][:days]
            },
            "sites": [self.site(name) for name in names],
            "explain": {"skip": self.chance(0.9)},
        }
        if not self.is_island:
            keys["tariffs"] = {"retail": self.tariff()}
        if self.is_island or self.is_bilevel or self.chance(0.6):
            keys["network"] = self.network(keys["sites"])
        if self.chance(0.5) and not self.is_bilevel:
            keys["uncertainty"] = self.uncertainty()
        self.goals(keys)
        if self.has_extras and not self.is_bilevel:
            Extras(self, keys).add()
        return self.data, keys | {"formulations": self.formulations}

    def site(self, name):
        peak = np.exp(-(((self.hours - self.rng.uniform(11, 20)) / 3) ** 2))
        self.data[name] = self.kw(30, 70) * (1 + peak + 0.2 * self.rng.random(len(self.hours)))
        makers = {self.solar: 0.8, self.storage: 0.7, self.generator: 0.5}
        makers |= {self.demand_response: 0.3, self.efficiency: 0.15}
        if self.is_bilevel:
            makers = {self.solar: 1.0}
        must = self.generator if self.is_island else None
        technologies = [
            make() for make, share in makers.items() if self.chance(share) or make == must
        ]
        if self.dress.useless_cost and not self.is_bilevel:
            useless = {"name": "never", "type": "generator", "fuel_price": 0.01 * self.dress.money}
            technologies.append(useless | {"cost_per_kw": self.dress.useless_cost})
        site = {"name": name, "load": name, "technologies": technologies}
        site["load_growth"] = self.pick(0.0, 0.01, 0.03)
        if not self.is_island:
            site["tariff"] = "retail"
        if self.chance(0.15):
            site["unserved_energy_price"] = self.price(0.5, 20)
        elif self.dress.penalty and not self.is_bilevel:
            site["unserved_energy_price"] = self.dress.penalty
        return site

    def sized(self, keys, unit=None):
        keys["max_kw"] = self.roomy(400) if self.chance(0.8) else self.kw(20, 90)
        if self.chance(0.5):
            keys["lifetime_years"] = self.length * self.pick(2, 4, 6)
        if self.has_choices and self.chance(0.3):
            keys["fixed_cost"] = self.lump(1e3, 4e4) * self.cheapness
        if self.has_choices and unit and self.chance(0.5):
            keys["unit_kw"] = self.kw(*unit)
            keys["max_kw"] = max(keys["max_kw"], 2 * keys["unit_kw"])
        return keys

    def capital(self, low, high):
        return self.price(low, high) * self.cheapness

    def solar(self):
        keys = {
            "name": "pv",
            "type": "solar",
            "profile": "sun",
            "cost_per_kw": self.capital(900, 2500),
        }
        keys["degradation_per_year"] = self.pick(0.0, 0.005)
        return self.sized(keys | {"om_per_kw_year": self.price(0, 25)})

    def storage(self):
        keys = {"name": "battery", "type": "storage", "cost_per_kwh": self.capital(150, 600)}
        keys |= {"charge_efficiency": 0.93, "discharge_efficiency": 0.95}
        if self.chance(0.6):
            keys["hours"] = self.pick(2, 4, 8)
        else:
            keys |= {"cost_per_kw": self.capital(100, 700), "max_kwh": self.roomy(1600)}
        options = {"min_soc": 0.1, "boundary_soc": 0.5, "self_discharge_per_hour": 5e-4}
        options |= {"fade_per_kwh": 4e-5, "om_per_kwh": self.price(0.002)}
        return self.sized(keys | {key: x for key, x in options.items() if self.chance(0.2)})

    def generator(self):
        keys = {"name": "engine", "type": "generator", "cost_per_kw": self.capital(400, 1400)}
        keys |= {"fuel_price": self.price(0.03, 0.08), "efficiency": 0.35}
        if self.chance(0.3):
            keys["ramp_per_hour"] = 0.4
        keys = self.sized(keys, unit=(15, 60))
        return keys | {"max_kw": self.roomy(500)} if self.is_island else keys

    def demand_response(self):
        keys = {"name": "flex", "type": "demand_response", "cost_per_kw": self.capital(30, 300)}
        keys |= {"rebound": self.pick(0.0, 1.0, 1.1), "om_per_kwh": self.price(0.1, 0.5)}
        return keys | {"max_kw": self.kw(3, 20)}

    def efficiency(self):
        steps = [{"share": 0.05, "cost": self.lump(2e3, 4e4) * self.cheapness} for _ in range(2)]
        return {"name": "retrofit", "type": "efficiency", "steps": steps}

    def tariff(self):
        peak, base = self.price(0.15, 0.35), self.price(0.06, 0.13)
        rest = {"price": base}
        if self.chance(0.25):
            factor = 0.8 if self.has_choices and self.stages == 1 and self.chance(0.4) else 1.3
            rest["tiers"] = [{"above": self.kw(1e4, 5e4), "price": base * factor}]
        tariff = {"energy": [{"price": peak, "from_hour": 15, "to_hour": 21}, rest]}
        if self.chance(0.4):
            tariff["demand"] = [{"price": self.price(5, 25) * 12}]
        if self.chance(0.5):
            tariff["export"] = self.pick({"price": 0.15 * base}, {"net_metering": True})
        if self.chance(0.15) and not self.is_bilevel:
            tariff["minimum"] = {"per_month": self.lump(500, 5e4)}
        return tariff | {"escalation": self.pick(0.0, 0.02)}

    def network(self, sites):
        branches = []
        if len(sites) > 1:
            line = {
                "name": "line",
                "from_bus": "east",
                "to_bus": "west",
                "rating_kw": self.kw(40, 90),
            }
            branches.append(line | {"expansion_cost_per_kw": self.capital(100, 600)})
        if self.is_island:
            spur = {"name": "spur", "from_bus": "east", "to_bus": "yard"}
            return {"branches": [*branches, spur]}
        peak = float(sum(self.data[site["name"]] for site in sites).max())
        key = "rating_kva" if self.chance(0.25) else "rating_kw"
        feeder = {"name": "feeder", "from_bus": "grid", "to_bus": "east"}
        feeder[key] = peak * self.rng.uniform(0.7, 1.1)
        if self.has_choices or self.is_bilevel:
            cost = self.lump(1e4, 2e5) * self.cheapness
            feeder["upgrade"] = {"cost": cost, key: self.roomy(1200)}
        else:
            feeder["expansion_cost_per_kw"] = self.capital(100, 900)
        network = {"source_bus": "grid", "branches": [feeder, *branches]}
        if key == "rating_kva":
            for site in sites:
                site["power_factor"] = 0.95
        if self.chance(0.15):
            # At the same voltage, a larger system has a smaller impedance.
            network["source_kv"] = 4.16
            for branch in network["branches"]:
                branch["resistance_ohm"] = [self.rng.uniform(0.5, 3) / self.dress.power]
            self.formulations["lindistflow"] = {}
        if self.chance(0.25) and not self.is_bilevel:
            network["tariff"] = "retail"
            for site in sites:
                del site["tariff"]
        return network

    def uncertainty(self):
        quantities = ["fuel_price", "load", "capital_cost"] + ["import_price"] * (
            not self.is_island
        )
        factors = []
        for number, quantity in enumerate(self.rng.permutation(quantities)[: self.pick(1, 1, 2)]):
            year, share = (
                1 + self.length * min(number + 1, self.stages - 1),
                self.pick(0.02, 0.3, 0.5),
            )
            high = self.rng.uniform(1.1, 1.3 if quantity == "load" else 2.0)
            outcomes = [
                {"probability": 1 - share},
                {"probability": share, "from_year": year, "multiplier": float(high)},
            ]
            factors.append({"name": f"f{number}", "quantity": str(quantity), "outcomes": outcomes})
            if self.chance(0.6) and year > 1:
                factors[-1]["known_from_year"] = year
        if self.chance(0.6):
            cvar = {"confidence": self.pick(0.7, 0.95), "weight": self.pick(0, 0.3, 0.7, 0.96, 1)}
            if not cvar["weight"] or self.chance(0.2):
                sites = len(self.data) - 1
                cvar["limit"] = self.lump(7e4, 2e5) * sites * self.stages * self.length
            self.formulations["cvar"] = cvar
        return {"factors": factors}

    def goals(self, keys):
        if self.is_bilevel:
            self.formulations["bilevel"] = {
                "investors": ["east"],
                "required_return": 0.1,
                "max_export_share": 1.0,
                "skip_comparisons": True,
            }
            return
        kinds = {t["name"] for site in keys["sites"] for t in site["technologies"]}
        if self.chance(0.15):
            self.formulations["robust"] = self.pick({}, {"budget": 1.5}) | {
                "load": 0.1,
                "solar": 0.2,
            }
        if self.chance(0.15):
            incentives = {"pv": {"tax_credit": 0.3}} if "pv" in kinds else {}
            self.formulations["finance"] = {"tax_rate": 0.25, "incentives": incentives}
        if not self.is_island and "engine" in kinds and self.chance(0.2):
            outage = {"start": "2025-01-06 17:00", "hours": 3}
            self.formulations["islanding"] = {"outages": [outage], "critical_share": 0.5}
        elif not self.is_island and "pv" in kinds and self.chance(0.08):
            keys["tariffs"]["retail"]["export"] = {"price": self.price(0.01)}
            self.formulations["zero_net_energy"] = {}
        for site in keys["sites"]:
            for solar in (
                t for t in site["technologies"] if t["name"] == "pv" and self.chance(0.15)
            ):
                site["roof_area"], solar["area_per_kw"] = self.kw(200, 1500), 6
