"""Robust boxes, ranges from scenario data and budgets, against hand calculations."""

import numpy as np
import pytest
from pytest import approx

import gridwright
from gridwright.audit.plan import PlanReplay
from gridwright.system.context import Context
from support import make_study, solved, trace
from support.islands import factor, generator


def billed(technologies=(), data=None, demand=100, factors=(), keys=None, **robust):
    """Return a site whose bill is its mean import in kW."""
    return make_study(
        data,
        sites=[{"name": "a", "load": demand, "tariff": "t", "technologies": list(technologies)}],
        tariffs={"t": {"energy": [{"price": 1 / 24}]}},
        uncertainty={"factors": list(factors)},
        formulations={"robust": robust},
        **keys or {},
    )


def solar(profile=1, kw=40, **keys):
    return {
        "name": "pv",
        "type": "solar",
        "profile": profile,
        "existing_kw": kw,
        "max_kw": kw,
    } | keys


SHARES = {"load": 0.1, "solar": 0.5, "efficiency": 0.25}  # Margins of 10, 20 and 5 kW.


def test_the_audit_rejects_more_relief_than_the_budget_allows():
    study = billed([solar()], budget=1, **SHARES)
    plan = solved(study)
    assert trace(plan, "robust_relief_kw") == approx(10)
    for reported in plan.result.periods[0].traces:
        reported.values[3] += {"robust_relief_kw": 1, "import_kw": -1}.get(reported.name, 0)
    findings = PlanReplay(Context(study, plan.registry), plan.result).findings
    assert [violation.check for violation in findings.violations] == ["robust budget"]


def halves(first, second):
    return np.repeat([first, second], 12)


DATA = {
    "use": halves(100, 100),
    "hot": halves(90, 130),
    "cold": halves(110, 100),
    "sun": halves(0, 1),
    "haze": halves(0.5, 0.75),
}
WEATHER = {
    "name": "weather",
    "outcomes": [
        {"probability": 0.1, "series": {"use": "hot"}},
        {"probability": 0.9, "series": {"use": "cold", "sun": "haze"}},
    ],
}


def test_ranges_from_generated_years():
    data = {"use": np.repeat(np.arange(28) % 2 * 50 + 100, 24)}
    options = {"block_days": 1, "keep_weekdays": False}
    keys = {"generated": [{"series": ["use"], "count": 30, "options": options}]}
    plan = solved(billed([], data, "use", keys=keys, ranges_from=["use_year"]))
    assert trace(plan, "load_kw") == approx(150)


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ([], "unknown factor 'weather'"),
        ([factor("weather", "import_price", (1, 2))], "also moves a price"),
        ([WEATHER], "also moves the series 'sun'"),
    ],
)
def test_a_factor_that_is_more_than_load_and_solar_gives_no_range(factors, words):
    with pytest.raises(gridwright.StudyError, match=words):
        billed([generator("wind", profile="sun")], DATA, "use", factors, ranges_from=["weather"])
