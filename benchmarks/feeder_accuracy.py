"""Voltages and hosting capacity of imported models, against OpenDSS on each original script."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import numpy as np
import opendssdirect as dss

import gridwright
from gridwright.api import Context, Label, PeriodScope
from gridwright.registry import default_registry
from gridwright_plugins.feeders.ratings import voltage_formulation
from harness import print_table
from utility_feeders import MASTERS, master

LEVELS = (0.3, 1.0, 1.2)
"""Light, peak and grown load."""
BUSES = 3


class Script:
    """The original script, judged by the imported study's limits."""

    def __init__(self, name: str, folder: Path, limits) -> None:
        self.name, self.folder, self.limits = name, folder, limits
        self.feeder = limits.case.grid.feeder

    def start(self, level: float) -> None:
        dss.Basic.AllowEditor(False)
        dss.Basic.DataPath(str(self.folder))
        dss.Text.Command("clear")
        dss.Text.Command(f'redirect "{master(self.name)}"')
        dss.Text.Command(f"set mode=snapshot maxiterations=200 maxcontroliter=100 loadmult={level}")
        dss.Solution.Solve()

    def voltages(self) -> np.ndarray:
        """Per unit, by the study's nodes; NaN behind the source's impedance."""
        volts = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusVMag(), strict=True))
        found = [
            volts.get(f"{bus}.{'abc'.index(phase) + 1}", np.nan) for bus, phase in self.feeder.nodes
        ]
        return np.array(found) / (1000 * self.limits.case.grid.kv)

    def is_within(self) -> bool:
        voltages, band = self.voltages(), self.limits.allowed
        if ((voltages < band.low - 1e-4) | (voltages > band.high + 1e-4)).any():
            return False
        branches = dict(
            zip((b.name for b in self.limits.branches), self.limits.factors, strict=True)
        )
        for name, factor in branches.items():
            span = self.feeder.spans[name]
            if span.branch.elements:
                continue
            dss.Circuit.SetActiveElement(f"{'transformer' if span.transforms else 'line'}.{name}")
            if span.transforms:
                powers = np.array(dss.CktElement.Powers()).view(complex)
                loading = np.abs(powers[: len(span.near)]).sum() / span.branch.rating_kva
                if len(span.near) == 3 and not span.branch.windings:
                    loading = 3 * np.abs(powers[:3]).max() / span.branch.rating_kva
            else:
                loading = max(dss.CktElement.CurrentsMagAng()[::2]) / dss.CktElement.NormalAmps()
            if loading > factor * 1.001:
                return False
        return True

    def first_breach(self, bus: str, kw: float) -> float:
        """Raise a generator from nothing, and return the first share of `kw` that breaks a limit."""
        self.start(1.0)
        connection = "delta" if self.name == "ieee37" else "wye"
        dss.Text.Command(
            f"new generator.new bus1={bus} kv={self.feeder.kv[bus]} conn={connection} kw=0 pf=1 "
            "vminpu=0.5 vmaxpu=2"
        )
        for share in (0.5, 0.9, 1.0, 1.1):
            dss.Text.Command(f"generator.new.kw={share * max(kw, 1.0)}")
            dss.Solution.Solve()
            if not self.is_within():
                return share
        return np.inf


def examine(name: str, folder: Path) -> list[str]:
    path = folder / f"{name}.yaml"
    path.write_text(gridwright.import_opendss(master(name), snapshot=True).study_yaml)
    study = gridwright.load_study(path, {"explain.skip": True})
    context = Context(study, default_registry())
    ac = voltage_formulation(context).ac(context)
    script, case, errors = Script(name, folder, ac.limits), ac.case, []
    powers = case.powers(PeriodScope(context, context.periods[0], Label(), []))[:, :1]
    for level in LEVELS:
        script.start(level)
        varies = {load.Name() for load in dss.Loads if not load.Status()}
        factors = np.ones(powers.shape)
        factors[[row for site, row in case.site_rows.items() if site in varies]] = level
        ours = case.solve(frozenset(), powers * factors, case.as_it_stands.start(np.zeros(1)))
        errors.append(f"{np.nanmax(np.abs(ours.voltages[:, 0] - script.voltages())):.4f}")
    transformers = {
        title
        for b in study.network.branches
        if b.to_kv
        for title in b.elements or [f"transformer.{b.name}"]
    }
    kept = sum(f"transformer.{unit}" in transformers for unit in dss.Transformers.AllNames())
    row = [name, f"{kept} of {dss.Transformers.Count()}", *errors]
    feeder = script.feeder
    whole = [bus for bus, phases in feeder.phases_at.items() if len(phases) == 3][4:]
    buses = [whole[round(share * (len(whole) - 1))] for share in np.linspace(0.2, 0.9, BUSES)]
    found = gridwright.hosting_capacity(study, buses=buses).buses
    verdicts = {1.1: "within 10%", np.inf: "over 10% low"}
    shown = (
        f"{bus.generation_kw:,.0f} kW, "
        f"{verdicts.get(script.first_breach(bus.bus, bus.generation_kw), 'UNSAFE')}"
        for bus in found
    )
    return [*row, "; ".join(shown)]


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or MASTERS:
            rows.append(examine(name, Path(folder)))
            print(*rows[-1], file=sys.stderr, flush=True)
    header = ["Model", "Transformers", "Light, p.u.", "Peak", "Grown", "Hosting capacity"]
    print_table("Largest error against OpenDSS", header, rows)


if __name__ == "__main__":
    main()
