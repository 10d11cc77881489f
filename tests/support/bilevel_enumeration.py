"""Tiny seeded bilevel studies, and their optima by brute force in SciPy alone.

For a given plan of the investor, the payment is linear over the prices that make it optimal. So the
best prices are a corner of the investor's piecewise-linear cost, and every corner is tried.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection

from support import make_study

STEPS, SUNNY, DAYS = 24, [11, 12, 13], 365
RETURN, DISCOUNT, EFFICIENCY, MOST_KW = 0.15, 0.05, 0.9, 40.0
IMPORT, EXPORT, SOLAR, CHARGE, DISCHARGE, STORED = (np.arange(STEPS) + STEPS * n for n in range(6))
SOLAR_KW, STORAGE_KW, WIDTH = 6 * STEPS, 6 * STEPS + 1, 6 * STEPS + 2


@dataclass
class Tiny:
    """One investor and one neighbour behind a line that may be upgraded, for one year."""

    seed: int
    has_storage: bool

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        self.sun, self.load = np.zeros(STEPS), np.zeros(STEPS)
        self.sun[SUNNY] = random.uniform(0.2, 1.0, 3)
        self.load[[*SUNNY, 18]] = random.uniform(2, 10, 4)
        self.neighbour = random.uniform(5, 15, STEPS)
        self.retail = np.full(STEPS, 0.15)
        self.retail[[*SUNNY, 18]] = random.uniform(0.15, 0.3, 4)
        self.wholesale = random.uniform(0.02, 0.5, STEPS)
        self.solar_cost = random.uniform(0.3, 0.9) * DAYS * self.sun @ self.retail / (1 + RETURN)
        self.storage_cost = random.uniform(5, 40)
        self.rating = random.uniform(0.85, 1.0) * (self.load + self.neighbour).max()
        self.upgrade_cost = random.uniform(100, 1000)

    def study(self, **options):
        technologies = [
            {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": float(self.solar_cost)}
        ]
        if self.has_storage:
            losses = {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
            costs = {"cost_per_kw": float(self.storage_cost), "hours": 1}
            technologies.append({"name": "battery", "type": "storage", **losses, **costs})
        names = ("sun", "load", "neighbour", "retail", "wholesale")
        line = {
            "name": "line",
            "from_bus": "grid",
            "to_bus": "end",
            "rating_kw": float(self.rating),
        }
        line["upgrade"] = {"cost": float(self.upgrade_cost), "rating_kw": 100}
        investor = {"name": "investor", "bus": "end", "load": "load", "tariff": "retail"}
        investor["technologies"] = [t | {"max_kw": MOST_KW} for t in technologies]
        return make_study(
            {name: getattr(self, name) for name in names},
            horizon={"years": 1, "discount_rate": DISCOUNT},
            time={"days": [{"date": "2025-01-06", "weight": DAYS}]},
            tariffs={name: {"energy": [{"price": name}]} for name in ("retail", "wholesale")},
            sites=[investor, {"name": "neighbour", "bus": "end", "load": "neighbour"}],
            network={"source_bus": "grid", "tariff": "wholesale", "branches": [line]},
            explain={"skip": True},
            formulations={
                "bilevel": {
                    "investors": ["investor"],
                    "required_return": RETURN,
                    "skip_comparisons": True,
                    **options,
                }
            },
        )

    def optimum(self):
        """Return the utility's least cost."""
        return min(
            self._utility_cost(prices, *wire)
            for prices in self._corners()
            for wire in ((self.rating, 0.0), (100.0, self.upgrade_cost))
        )

    def _solve(self, cost, rows=(), limits=()):
        pick = np.eye(WIDTH)
        net = pick[IMPORT] - pick[EXPORT] + pick[SOLAR] + pick[DISCHARGE] - pick[CHARGE]
        inflow = pick[CHARGE] * EFFICIENCY - pick[DISCHARGE] / EFFICIENCY
        storing = pick[STORED] - pick[np.roll(STORED, 1)] - inflow
        own = [
            pick[SOLAR] - np.outer(self.sun, pick[SOLAR_KW]),
            pick[EXPORT] - pick[SOLAR],
            pick[CHARGE] + pick[DISCHARGE] - pick[STORAGE_KW],
            pick[STORED] - pick[STORAGE_KW],
        ]
        return linprog(
            cost,
            np.vstack([*own, *rows]),
            np.concatenate([np.zeros(4 * STEPS), *limits]),
            np.vstack([net, storing]),
            np.concatenate([self.load, np.zeros(STEPS)]),
            [(0, None)] * (6 * STEPS) + [(0, MOST_KW), (0, MOST_KW * self.has_storage)],
        )

    def _investor_costs(self, prices):
        cost = np.zeros(WIDTH)
        cost[IMPORT], cost[EXPORT[SUNNY]] = self.retail, -np.asarray(prices)
        cost *= DAYS / (1 + RETURN)
        cost[SOLAR_KW], cost[STORAGE_KW] = self.solar_cost, self.storage_cost
        return cost

    def _corners(self):
        """Cut a box down to {(prices, v): v ≤ the investor's cost}, one of its plans at a time."""
        caps, floor, plain = self.retail[SUNNY], -1e5, self._investor_costs(np.zeros(3))
        faces = [[*-row, 0, 0] for row in np.eye(3)] + [[0, 0, 0, -1, floor]]
        faces += [[*row, 0, -cap] for row, cap in zip(np.eye(3), caps, strict=True)]
        corners, solved = [[*caps / 2, np.inf]], {}
        while True:
            count = len(faces)
            for *prices, claimed in corners:
                if (key := tuple(np.round(prices, 10))) not in solved:
                    best = solved[key] = self._solve(self._investor_costs(prices))
                    if best.fun < claimed - 1e-6:
                        earned = best.x[EXPORT[SUNNY]] * DAYS / (1 + RETURN)
                        faces.append([*earned, 1, -plain @ best.x])
            if len(faces) == count:
                return [corner[:3] for corner in corners]
            units = np.array([1, 1, 1, 1e5, 1])
            shape = HalfspaceIntersection(np.array(faces) * units, np.array([*caps / 2, -0.9]))
            corners = [c for c in shape.intersections * units[:4] if c[3] > floor + 1]

    def _utility_cost(self, prices, rating, capital):
        own, drawn = self._investor_costs(prices), np.eye(WIDTH)[IMPORT] - np.eye(WIDTH)[EXPORT]
        cost = self.wholesale @ drawn
        cost[EXPORT[SUNNY]] += prices
        limits = [[self._solve(own).fun + 1e-7], rating - self.neighbour, self.neighbour]
        best = self._solve(cost, [own[None], drawn, -drawn], limits)
        if best.status:
            return np.inf
        return capital + (best.fun + self.wholesale @ self.neighbour) * DAYS / (1 + DISCOUNT)
