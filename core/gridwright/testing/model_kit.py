"""What every plugin that adds to the model must do, and the small study that shows it."""

from __future__ import annotations

import inspect
import pickle
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from gridwright.algebra.problem import Assembly
from gridwright.facade import load_study, solve
from gridwright.hookspecs import hookimpl
from gridwright.interfaces.formulation import Formulation
from gridwright.interfaces.technology import Technology
from gridwright.model.model import Model
from gridwright.registry import Registry
from gridwright.system.context import Context
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

Keys = dict[str, Any]
"""A study, or a part of one, as a study file would give it."""


@dataclass(frozen=True)
class _Offer:
    """Registers a class whether or not its package is installed."""

    plugin: Any

    @hookimpl
    def gridwright_technologies(self) -> list[Any]:
        return [self.plugin] if issubclass(self.plugin, Technology) else []

    @hookimpl
    def gridwright_formulations(self) -> list[Any]:
        return [self.plugin] if issubclass(self.plugin, Formulation) else []


class ModelKit:
    """The tests that technologies and formulations share."""

    plugin: Any
    """The class under test."""
    companions: Sequence[Any] = ()
    """Other plugins that it needs and that are not installed: classes, or modules with hooks."""
    decomposes = True
    """Whether its operation is linear, so that Benders must give the direct answer."""

    def study(self) -> Keys:
        """Return the study without the plugin. Override it to give the plugin something to do.

        One site, `depot`, buys at a price that peaks in the evening, and may build `solar` and
        a dear `battery`. Two days stand for each of two years. The series are `load`, `sun` and
        `temperature`.
        """
        hour = np.arange(48) % 24
        data = {
            "load": 60 + 40 * np.exp(-(((hour - 18) / 3) ** 2)) + 10 * (np.arange(48) // 24),
            "sun": np.maximum(np.sin((hour - 6) * np.pi / 12), 0).round(6),
            "temperature": 20 + 8 * np.sin((hour - 9) * np.pi / 12),
        }
        start = {"start": "2025-06-02 00:00", "step_minutes": 60}
        prices = [{"price": 0.4, "from_hour": 16, "to_hour": 21}, {"price": 0.1}]
        solar = {"name": "solar", "type": "solar", "profile": "sun", "cost_per_kw": 500}
        battery = {"name": "battery", "type": "storage", "cost_per_kwh": 600, "hours": 4}
        site = {"name": "depot", "load": "load", "tariff": "retail"}
        return {
            "horizon": {"years": 2, "stage_years": 1, "discount_rate": 0.05},
            "series": {name: start | {"values": values.tolist()} for name, values in data.items()},
            "time": {
                "days": [
                    {"date": "2025-06-02", "weight": 200},
                    {"date": "2025-06-03", "weight": 165},
                ]
            },
            "tariffs": {"retail": {"energy": prices, "export": {"share_of_import_price": 0.2}}},
            "sites": [site | {"technologies": [solar | {"max_kw": 1000}, battery]}],
        }

    def test_describes_itself(self) -> None:
        assert self.plugin.name.isidentifier(), "a name must serve as a key in a study file"
        assert inspect.cleandoc(self.plugin.__doc__ or ""), "the catalog shows its docstring"

    def test_a_worker_builds_the_same_program(self) -> None:
        model = Model(self._context(self._uncertain()))
        rebuilt = pickle.loads(pickle.dumps(model))
        for number in reversed(range(rebuilt.block_count)):  # A worker takes them in any order.
            rebuilt.block(number)
        ours, theirs = Assembly.of(model).program, Assembly.of(rebuilt).program
        for part in ("cost", "lower", "upper", "row_lower", "row_upper", "integer"):
            np.testing.assert_array_equal(getattr(ours, part), getattr(theirs, part), part)
        assert (ours.matrix != theirs.matrix).nnz == 0

    def test_passes_the_audit_on_half_hours(self) -> None:
        keys = self._with_plugin()
        for series in keys["series"].values():
            if "values" in series and series.get("step_minutes", 60) == 60:
                series.update(step_minutes=30, values=np.repeat(series["values"], 2).tolist())
        self._solved(keys)

    def test_passes_the_audit_on_a_scenario_tree_under_cvar(self) -> None:
        keys = self._uncertain()
        if "cvar" not in getattr(self.plugin, "conflicts", {}):
            keys.setdefault("formulations", {}).setdefault("cvar", {"weight": 0.5})
        self._solved(keys)

    def test_benders_gives_the_direct_answer(self) -> None:
        direct = self._solved(self._uncertain())
        if self.decomposes and "benders" not in getattr(self.plugin, "conflicts", {}):
            found = self._solved(self._uncertain(), "benders", gap=1e-4)
            np.testing.assert_allclose(found.objective, direct.objective, rtol=2e-4)

    def _with_plugin(self) -> Keys:
        raise TypeError("subclass TechnologyKit or FormulationKit")

    def _uncertain(self) -> Keys:
        keys = self._with_plugin()
        year = min(2, keys["horizon"]["years"])
        outcomes = [{"probability": 0.5, "from_year": year, "multiplier": m} for m in (1.0, 1.1)]
        factor = {"name": "demand", "quantity": "load", "known_from_year": year}
        keys.setdefault("uncertainty", {"factors": [factor | {"outcomes": outcomes}]})
        return keys

    def _registry(self) -> Registry:
        return Registry(
            _Offer(each) if isinstance(each, type) else each
            for each in (self.plugin, *self.companions)
        )

    def _load(self, keys: Keys, registry: Registry) -> Study:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "study.yaml")
            path.write_text(yaml.safe_dump(keys | {"explain": {"skip": True}}), "utf-8")
            return load_study(path, registry=registry)

    def _context(self, keys: Keys) -> Context:
        registry = self._registry()
        return Context(self._load(keys, registry), registry)

    def _solved(self, keys: Keys, strategy: str = "direct", gap: float = 1e-6) -> Result:
        registry = self._registry()
        study = self._load(keys, registry)
        plan = solve(study, gap=gap, strategy=strategy, workers=1, registry=registry)
        misses = [violation.message for violation in plan.result.audit.violations]
        assert plan.status == "optimal", f"the plan is {plan.status}. {' '.join(misses)}"
        return plan.result
