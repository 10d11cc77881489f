"""Small scripts that once gave wrong answers without a word. The right ones are OpenDSS's."""

import numpy as np
import pytest

import gridwright
from gridwright.plugins.v1.lindistflow_pb2 import Lindistflow
from gridwright.plugins.v1.transformer_polygon_pb2 import TransformerPolygonDetails
from support import shared, solved

pytest.importorskip("opendssdirect", reason="the opendss extra is not installed")

SHAPE = np.linspace(0.2, 1.0, 24)


@pytest.fixture
def imported(tmp_path):
    def plan_of(name, follows_profile=False):
        profile = tmp_path / "profile.csv"
        profile.write_text(
            "time,kw\n" + "".join(f"2025-01-01 {h:02}:00,{x}\n" for h, x in enumerate(SHAPE))
        )
        master = shared(f"cases/faults/feeders/{name}.dss")
        found = gridwright.import_opendss(
            master, profile=profile if follows_profile else None, folder=tmp_path
        )
        (tmp_path / "study.yaml").write_text(found.study_yaml)
        return solved(gridwright.load_study(tmp_path / "study.yaml"))

    return plan_of


def generation_at(plan, bus):
    [found] = gridwright.hosting_capacity(plan, buses=[bus]).buses
    return found.generation_kw


def test_a_regulator_regulates(imported):
    plan, limits = imported("regulator", follows_profile=True), Lindistflow()
    plan.study.formulations["lindistflow"].Unpack(limits)
    assert not limits.limits
    check = gridwright.check_ac(plan, every_step=True).check
    assert check.passed
    assert check.max_voltage_error < 1e-4
    assert max(node.highest for node in check.nodes) < 1.042
    assert generation_at(plan, "e") > 1_000


@pytest.mark.parametrize(
    ("name", "branch", "loading", "lowest", "highest"),
    [
        ("open_delta", "l", 1.615, 0.905, 1.02),
        ("centre_tap", "pole", 2.74, 0.939, 1.02),
        ("amps", "thin", 1.007, 0.953, 0.953),
        ("stated_400", "l", 1.372, 1.012, 1.02),
    ],
)
def test_what_is_already_overloaded_is_shown(imported, name, branch, loading, lowest, highest):
    plan, details = imported(name), TransformerPolygonDetails()
    plan.result.details["transformer_polygon"].Unpack(details)
    check = gridwright.check_ac(plan).check
    for found in (details.branches, check.branches):
        assert {b.branch: b.peak_loading for b in found}[branch] == pytest.approx(
            loading, abs=0.002
        )
    assert branch in [miss.place for miss in check.tolerated]
    assert min(node.lowest for node in check.nodes) == pytest.approx(lowest, abs=0.001)
    assert max(node.highest for node in check.nodes) == pytest.approx(highest, abs=0.002)


def test_parallel_cables_are_full_when_either_is(imported):
    """OpenDSS's `like` leaves the second cable with less impedance, so it takes 110.3 A of 300."""
    [seen] = gridwright.check_ac(imported("parallel")).check.branches
    assert seen.peak_loading == pytest.approx(110.27 / 300, rel=0.01)


def test_existing_solar_uses_up_hosting_capacity(imported):
    assert 780 < generation_at(imported("existing_pv"), "e") <= 787


def test_a_script_s_year_grows_its_load(imported):
    [site] = imported("year").study.sites
    assert (site.load.constant, site.load_growth) == pytest.approx((1000 * 1.03**9, 0.03), rel=1e-5)


def test_a_leading_load_s_kvar_follow_its_kw(imported):
    traces = imported("leading", follows_profile=True).result.periods[0].traces
    [kvar] = [trace.values for trace in traces if (trace.branch, trace.name) == ("l", "flow_kvar")]
    assert np.diff(kvar) == pytest.approx(-1453 * np.diff(SHAPE), rel=1e-3)


def test_a_neutral_s_impedance_is_carried(imported):
    plan, master = imported("ungrounded"), shared("cases/faults/feeders/ungrounded.dss")
    check = gridwright.check_ac(plan, script=master).check
    assert check.max_voltage_error < 1e-4
    assert min(node.lowest for node in check.nodes) == pytest.approx(0.937, abs=0.001)
