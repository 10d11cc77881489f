"""Adds the keys of a solicitation and of a whole site to a seeded study, in either dress."""

import numpy as np


class Extras:
    """Draws from the author's generator, after the rest of the study is written."""

    def __init__(self, author, keys):
        self.author, self.keys = author, keys
        self.chance, self.pick, self.kw, self.price = (
            author.chance,
            author.pick,
            author.kw,
            author.price,
        )
        self.site, self.formulations = keys["sites"][0], author.formulations
        self.named = {each["name"]: each for each in self.site["technologies"]}

    def add(self):
        everywhere = self.contracts, self.heat, self.vehicles, self.lives, self.forecast
        on_grid = self.wires, self.emissions, self.reserves, self.outage, self.exports, self.money
        for extra in (*everywhere, *(() if self.author.is_island else on_grid)):
            if self.chance(0.25):
                extra()

    def forecast(self):
        self.keys["horizon"]["first_year"] = 2027
        peaks = [self.kw(0, 5), self.kw(3, 12)]
        self.site["loads"] = [{"name": "new", "profile": "sun", "peak_kw": peaks}]

    def contracts(self):
        for name in ("flex", "engine")[: 1 if self.author.is_island else 2]:
            terms = {"windows": [{"from_hour": 12, "to_hour": 21}], "dependable_share": 0.8}
            terms |= {"max_hours_per_day": 3, "max_hours_per_year": 400}
            self.named.get(name, {}).update({k: x for k, x in terms.items() if self.chance(0.5)})
        if self.author.has_choices and {"pv", "flex"} <= set(self.named):
            self.named["pv"]["one_of"] = self.named["flex"]["one_of"] = "lot"

    def heat(self):
        author = self.author
        author.data["heat"] = self.kw(20, 60) * (1.5 + np.cos(author.hours * np.pi / 12))
        self.site["demands"] = {"heat": "heat"}
        boiler = {
            "name": "boiler",
            "type": "boiler",
            "efficiency": 0.85,
            "max_kw": author.roomy(500),
        }
        pump = {
            "name": "pump",
            "type": "heat_pump",
            "cop": 3,
            "cost_per_kw": author.capital(300, 900),
        }
        tank = {"name": "tank", "type": "storage", "carrier": "heat", "hours": 6}
        self.site["technologies"] += [
            boiler | {"cost_per_kw": author.capital(50, 200), "fuel_price": self.price(0.03, 0.08)},
            *([pump] if self.chance(0.6) else []),
            *([tank | {"cost_per_kwh": author.capital(10, 40)}] if self.chance(0.4) else []),
        ]
        self.named.get("engine", {})["heat_per_kwh"] = 1.1

    def vehicles(self):
        fleet = {"name": "vans", "type": "vehicle_fleet", "vehicles": [2, 3], "arrive_hour": 18}
        fleet |= {"leave_hour": 7, "kwh_per_day": self.kw(15, 40), "vehicle_kw": self.kw(7)}
        fleet |= {"cost_per_kw": self.author.capital(100, 400), "managed": self.chance(0.8)}
        fleet["max_kw"] = self.kw(30)
        self.site["technologies"].append(fleet)

    def lives(self):
        renewal = {"after_years": self.author.length, "cost_per_kwh": self.author.capital(30, 100)}
        terms = {"replacements": [renewal], "fade_per_year": 0.02, "salvage": False}
        self.named.get("battery", {}).update({k: x for k, x in terms.items() if self.chance(0.6)})

    def wires(self):
        feeder = self.keys.get("network", {"branches": [{}]})["branches"][0]
        key = "rating_kva" if "rating_kva" in feeder else "rating_kw"
        if key not in feeder:
            return
        if self.chance(0.4):
            feeder["seasons"] = [{"months": [1], key: 1.05 * feeder[key]}]
        if has_contingency := self.chance(0.6):
            feeder[f"emergency_{key}"] = 0.9 * feeder[key]
        if upgrade := feeder.pop("upgrade", None):
            tie = {"name": "tie", "cost": 0.4 * upgrade["cost"], key: 1.25 * feeder[key]}
            rebuild = upgrade | {"name": "rebuild", "lifetime_years": 40}
            feeder["options"] = [tie | self.pick({}, {"carrying_charge": 0.12}), rebuild]
            for option in feeder["options"] if has_contingency else ():
                option[f"emergency_{key}"] = option[key]

    def emissions(self):
        terms = {"grid_kg_per_kwh": 0.4, "price_per_tonne": self.price(0, 150)}
        self.named.get("engine", {})["fuel_kg_per_kwh"] = 0.18
        goal = self.pick({}, {"renewable_share": 0.15}, {"hourly_clean_share": 0.1})
        self.formulations["emissions"] = terms | (goal if "pv" in self.named else {})

    def reserves(self):
        if {"battery", "engine"} & set(self.named):
            product = {
                "name": "spinning",
                "price": self.price(0.003, 0.02),
                "max_kw": self.kw(10, 60),
            }
            self.formulations["reserves"] = {
                "products": [product | {"direction": self.pick("up", "both")}]
            }

    def outage(self):
        if "engine" in self.named and "zero_net_energy" not in self.formulations:
            outage = {"start": "2025-01-06 17:00", "hours": 4, "per_year": self.pick(0.1, 2)}
            self.formulations["islanding"] = {"outages": [outage], "critical_share": 0.4}
            engine = self.named["engine"]
            engine["emergency_only"] = self.chance(0.5) and "max_hours_per_year" not in engine

    def exports(self):
        export = self.keys["tariffs"]["retail"].setdefault("export", {"price": self.price(0.02)})
        export["max_kw"] = self.pick(self.kw(10, 60), self.author.roomy(2000))
        if self.author.has_choices and self.chance(0.4) and "demands" not in self.site:
            export["surplus_only"] = True
        elif export.get("net_metering") and self.author.has_choices:
            export |= {"net_metering_max_kw": self.kw(30, 150), "price": self.price(0.02)}

    def money(self):
        if self.chance(0.3):
            test = self.pick("utility", "total_resource", "societal")
            terms = {"test": test, "carbon_per_tonne": self.price(50), "grid_kg_per_kwh": 0.4}
            terms |= {
                "generation_capacity": {
                    "per_kw_year": self.price(40),
                    "windows": [{"from_hour": 17, "to_hour": 20}],
                }
            }
            if "tariff" in self.site:
                terms["avoided_energy"] = self.price(0.04, 0.09)
            self.formulations["benefit_cost"] = terms
            self.formulations.pop("finance", None)
            return
        finance = self.formulations.setdefault("finance", {"tax_rate": 0.2})
        finance["capital_budget"] = self.author.lump(2e5, 9e5) * self.author.cheapness
        if "pv" in self.named:
            credit = {"price": self.price(0.02), "years": self.author.length}
            finance["incentives"] = {"pv": {"production_credit": credit}}
            if self.chance(0.3):
                finance["third_party"] = {"discount_rate": 0.09, "technologies": ["pv"]}
