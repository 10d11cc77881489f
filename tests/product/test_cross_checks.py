"""A slice of the seeded studies that `benchmarks/cross_check.py` runs by the thousand."""

import pytest

from support.cross_checks import cross_check


@pytest.mark.parametrize("seed", [*range(1, 13), 43, *range(501, 507)])
def test_no_strategy_or_backend_makes_a_false_claim(seed):
    findings = cross_check(seed)
    assert (findings.faults, findings.unproven) == ([], [])
    assert findings.solves >= 2
