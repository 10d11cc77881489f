"""Public OpenDSS models, and a ten-year study of each. Its load shape, sun and costs are synthetic."""

from __future__ import annotations

from pathlib import Path

from harness import ROOT, shared

MASTERS = {
    "ieee34": "ieee34/ieee34Mod1.dss",
    "ieee37": "ieee37/ieee37.dss",
    "eulv": "eulv/Master.dss",
    "smartds": "smartds_rural/OpenDSS/Master.dss",
    "k1": "k1/Master_NoPV.dss",
    "ckt5": "ckt5/Master_ckt5.dss",
    "j1": "j1/Master_withPV.dss",
    "ckt24": "ckt24/master_ckt24.dss",
    "ieee8500": "ieee8500/Master.dss",
}
EXAMPLE = ROOT / "examples" / "feeder" / "ten-years.yaml"


def master(name: str) -> Path:
    """Return a model's master file."""
    return shared(f"data/feeders/{MASTERS[name]}")


def ten_years(name: str) -> list[str]:
    """Return the arguments that put a model, with 15 candidate buses, into the example's study."""
    return [
        str(EXAMPLE),
        "--set",
        f"feeder.opendss={master(name)}",
        "--set",
        "feeder.candidates.0.count=15",
    ]
