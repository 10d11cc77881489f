"""The cold store, and the import price adder that steers it."""

import numpy as np
import pytest

from gridwright.api import StudyError
from support import make_study, solved, trace

KEPT = np.exp(-10 / 100)
DEAR_HOUR = np.where(np.arange(24) == 18, 1.0, 0.1)
STORE = {
    "name": "store",
    "type": "refrigerated_warehouse",
    "existing_kw": 500,
    "max_kw": 500,
    "outdoor_temperature": 20,
    "conductance_kw_per_k": 10,
    "capacitance_kwh_per_k": 100,
    "cop": 4,
}


def warehouse(retail, store=None, **keys):
    site = {"name": "cold", "tariff": "retail", "technologies": [STORE | (store or {})]}
    tariffs = {"retail": {"energy": [{"price": retail}]}, "bulk": {"energy": [{"price": "dear"}]}}
    return make_study({"dear": DEAR_HOUR}, tariffs=tariffs, sites=[site], **keys)


def coasting():
    """Holding 0 °C takes 10 × 20 / 4 = 50 kW. Skipping an hour takes 50 / kept more just before."""
    cooling = np.full(24, 50.0)
    cooling[17:19] = 50 + 50 / KEPT, 0
    return cooling


@pytest.mark.parametrize("key", ["min_temperature", "boundary_temperature"])
def test_temperatures_out_of_order_are_refused(key):
    with pytest.raises(StudyError, match=key):
        warehouse(0.1, {key: 5})


@pytest.mark.parametrize("method", [{}, {"method": "kkt"}])
@pytest.mark.parametrize(("most", "is_steered"), [(0.05, True), (0.005, False)])
def test_an_adder_above_the_cost_of_the_leak_moves_the_cooling(method, most, is_steered):
    bilevel = {"investors": ["cold"], "required_return": 0.1, "max_import_adder": {"cold": most}}
    network = {"source_bus": "cold", "tariff": "bulk"}
    study = warehouse(0.1, network=network, formulations={"bilevel": bilevel | method})
    plan = solved(study, gap=1e-5)
    assert plan.objective == pytest.approx(
        DEAR_HOUR @ (coasting() if is_steered else np.full(24, 50))
    )
    if is_steered:
        assert trace(plan, "import_adder_per_kwh")[18] >= 0.1 / KEPT - 0.1 - 1e-9
