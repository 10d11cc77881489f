"""A study from an OpenDSS script, checked against OpenDSS and ready to solve as it stands."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from google.protobuf import json_format
from google.protobuf.message import Message

from gridwright.api import Array, Feeder, StudyError, network_issues, with_defaults
from gridwright.v1.series_pb2 import Series
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.feeders.attachments import Attachments, battery
from gridwright_plugins.feeders.conversion import Conversion
from gridwright_plugins.feeders.elements import listing
from gridwright_plugins.feeders.opendss import run_script
from gridwright_plugins.feeders.shapes import Shapes, Timing
from gridwright_plugins.feeders.standing import HIGH, LOW, Standing

_SAME, _CLOSE, _TOO_FAR = 5e-4, 2e-3, 0.01
"""Per unit: what opening a loop may change, what shows a tap to differ, and what is refused."""
_LARGE_FEEDER, _DAYS_OF_A_LARGE_FEEDER = 300, 12
_YEAR = 2025


class ImportedFeeder:
    """The script's network and sites, with notes on all that differs from it."""

    def __init__(
        self,
        master: Path,
        timing: Timing | None = None,
        band: tuple[float, float] | None = (LOW, HIGH),
    ) -> None:
        """Limits are widened to what OpenDSS shows beyond `band`; with None, none is."""
        try:
            self._conversion = conversion = Conversion(run_script(master))
            self._attachments = attachments = Attachments(conversion)
            self.study = conversion.study
            """With nothing of time or money."""
            self.true_voltages = conversion.true_voltages()
            """OpenDSS's own at the published load, by bus and phase."""
            self._check_loops(master)
            self.errors: dict[tuple[str, str], float] = {}
            """The study's voltages less those."""
            if self._compare(standing := self._standing()) > _CLOSE and standing.has_controls:
                attachments.settled()
                self._compare(standing := self._standing())
            self._refuse_if_wrong(standing.grid.feeder)
            self.shapes = Shapes(conversion, attachments, timing or Timing())
            self.batteries = {
                n: battery(e) for n, e in attachments.elements.items() if e["kind"] == "storage"
            }
            for site in self.study.sites:
                if site.name in self.batteries:
                    site.ClearField("load")
            self.limits: list[dict[str, Any]] = []
            self.factors: dict[str, float] = {}
            if band:
                self.limits, self.factors = standing.allowances(
                    master, self.study, self.shapes.values, band, self._modelled(timing or Timing())
                )
        except StudyError as error:
            raise StudyError(
                issue if issue.file else replace(issue, file=str(master)) for issue in error.issues
            ) from None

    def notes(self) -> Iterator[str]:
        """Yield what a user must know about the study."""
        conversion, layout = self._conversion, self._conversion.layout
        for topic, titles in conversion.omissions.items():
            yield f"Not carried over: {topic}{f' ({listing(titles)})' if titles else ''}."
        others = [
            e for e in self._attachments.elements.values() if e["kind"] in ("pvsystem", "generator")
        ]
        for words, elements in (
            ("Merged, as they work in parallel or as one bank", layout.merged),
            ("Opened, since OpenDSS shows that the loops they close change nothing", layout.opened),
            ("Given as negative load, which is never curtailed", others),
        ):
            if elements:
                yield f"{words}: {listing(element['title'] for element in elements)}."
        if self.limits:
            low = min(limit.get("min_voltage", 1.0) for limit in self.limits)
            high = max(limit.get("max_voltage", 1.0) for limit in self.limits)
            reach = " and ".join(f"{end:g}" for end in (low, high) if end != 1)
            yield (
                f"Already outside their limits in OpenDSS, and given wider ones, out to {reach} p.u., "
                f"under formulations.lindistflow.limits: "
                f"buses {listing(x['bus'] for x in self.limits)}."
            )
        if self.factors:
            fullest = sorted(self.factors, key=lambda name: -self.factors[name])
            yield (
                "Already over their rating in OpenDSS, and given a loading factor under formulations."
                "transformer_polygon.loading_factors: "
                f"{listing(f'{name} {self.factors[name]:.1%}' for name in fullest)}."
            )
        (bus, phase), error = max(self.errors.items(), key=lambda pair: abs(pair[1]))
        yield (
            f"At the published load the study is within {abs(error):.4f} p.u. of OpenDSS at all "
            f"{len(self.errors):,} nodes; the worst is bus {bus}{f' phase {phase}' * bool(phase)}."
        )

    def keys(self, series: dict[str, Any] | None = None) -> dict[str, Any]:
        """Return the whole study as the keys of a study file. `series` are those of any profiles."""
        study, shapes = self.study, self.shapes
        keys: dict[str, Any] = {"name": study.name, "horizon": {"years": 1, "discount_rate": 0}}
        if not shapes.values or shapes.is_one_day:
            keys["time"] = {"days": [{"date": f"{_YEAR}-01-01", "weight": 365}]}
        elif len(study.sites) + len(study.network.branches) > _LARGE_FEEDER:
            keys["time"] = {"choose_days": {"count": _DAYS_OF_A_LARGE_FEEDER}}
        start = {"start": f"{_YEAR}-01-01", "step_minutes": shapes.step_minutes}
        start |= {"align": "by_date"} if series else {}
        own = {name: start | {"values": values.tolist()} for name, values in shapes.own.items()}
        if every := (series or {}) | own:
            keys["series"] = every
        keys["network"], keys["sites"] = _plain(study.network), list(map(_plain, study.sites))
        for site in keys["sites"]:
            if "series" not in (load := site.get("load", {})):
                site["load"] = load.get("constant", 0.0)
            if site["name"] in self.batteries:
                site["technologies"] = [self.batteries[site["name"]]]
        limits = {"limits": self.limits} if self.limits else {}
        keys["formulations"] = {"lindistflow": {"min_voltage": LOW, "max_voltage": HIGH} | limits}
        if self.factors:
            keys["formulations"]["transformer_polygon"] = {"loading_factors": self.factors}
        return keys

    def _modelled(self, timing: Timing) -> Mapping[str, Array]:
        """Return each series on the days that will be chosen, where a tap may rest as on no other."""
        study, shapes = self.study, self.shapes
        is_large = len(study.sites) + len(study.network.branches) > _LARGE_FEEDER
        if not (timing.modelled and is_large and shapes.values) or shapes.is_one_day:
            return {}
        small = Study()
        small.horizon.years, small.horizon.discount_rate = 1, 0.0
        small.time.choose_days.count = _DAYS_OF_A_LARGE_FEEDER
        for name, values in shapes.own.items():
            shape = Series(start=f"{_YEAR}-01-01", step_minutes=shapes.step_minutes, values=values)
            shape.align = Series.ALIGN_BY_DATE
            small.series[name].CopyFrom(shape)
        for name in shapes.values:
            scale = sum(site.load.scale for site in study.sites if name in site.load.series)
            small.sites.add(name=name, load={"series": [name], "scale": scale})
        small.sites.add(
            name="(constant)", load={"constant": sum(s.load.constant for s in study.sites)}
        )
        return timing.modelled(small)

    def _standing(self) -> Standing:
        study = Study()
        study.CopyFrom(self.study)
        try:
            return Standing(with_defaults(study))
        except (StudyError, KeyError, ValueError):
            if issues := list(network_issues(study)):
                raise StudyError(issues) from None
            raise

    def _compare(self, standing: Standing) -> float:
        voltages, true = standing.published(), self.true_voltages
        nodes = standing.grid.feeder.nodes
        # Where nothing holds a winding to ground, OpenDSS's voltages to ground are an accident.
        places = list(nodes)
        for part in standing.centred:
            phasors = {
                places[n]: self._conversion.true_phasor(*places[n])
                for n in part
                if places[n] in true
            }
            centre = np.mean([phasors[places[n]] for n in standing.grid.spans[part[0]].far])
            true |= {place: float(abs(phasor - centre)) for place, phasor in phasors.items()}
        self.errors = {
            place: float(voltages[n]) - true[place] for place, n in nodes.items() if place in true
        }
        return float(np.nan_to_num(np.abs(list(self.errors.values())), nan=1.0).max())

    def _check_loops(self, master: Path) -> None:
        layout = self._conversion.layout
        if not layout.opened:
            return
        radial = run_script(master, [element["title"] for element in layout.opened])
        after = self._conversion.true_voltages(radial)
        change = max(
            abs(after.get(place, 0.0) - voltage) for place, voltage in self.true_voltages.items()
        )
        was = {e["title"]: e["peak_kva"] for e in self._conversion.circuit["elements"]}
        moved = (
            max(
                abs(e["peak_kva"] - was[e["title"]])
                / (e["rating"] * self._conversion.kv[e["buses"][0]])
                for e in radial["elements"]
                if e["kind"] == "line"
                and e["enabled"]
                and e["rating"]
                and e["buses"][0] in self._conversion.kv
            )
            if any(b.rating_kva and not b.to_kv for b in self.study.network.branches)
            else 0.0
        )
        if change > _SAME or moved > 0.05:
            raise StudyError.at(
                layout.opened[0]["title"],
                f"it closes a loop through buses {', '.join(layout.loops[0][:30])}, and a "
                "feeder must be "
                f"radial. Opening it moves a voltage by {change:.4f} p.u. and a line's loading by "
                f"{moved:.0%}; if it may be open, add "
                f"`Disable {layout.opened[0]['title']}` to the script",
            )

    def _refuse_if_wrong(self, feeder: Feeder) -> None:
        """Name the branch across which the study first parts from OpenDSS."""
        if all(abs(error) <= _TOO_FAR for error in self.errors.values()):
            return

        def error_at(bus: str) -> float:
            return max(abs(self.errors.get((bus, phase), 0.0)) for phase in feeder.phases_at[bus])

        worst = max(feeder.spans.values(), key=lambda s: error_at(s.far_bus) - error_at(s.near_bus))
        branch = worst.branch
        titles = (
            listing(branch.elements) or f"{'Transformer' if branch.to_kv else 'Line'}.{branch.name}"
        )
        raise StudyError.at(
            titles,
            f"a study cannot carry it, or what lies beyond it, faithfully: bus "
            f"{worst.far_bus} would be "
            f"{error_at(worst.far_bus):.3f} p.u. off OpenDSS's voltage; "
            "simplify its connection or control",
        )


def _plain(message: Message) -> dict[str, Any]:
    """Return a message's keys, with its choices by the short names that study files use."""

    def shortened(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: shortened(name, each) for name, each in value.items()}
        if isinstance(value, list):
            return [shortened(key, each) for each in value]
        is_choice = key in ("windings", "senses", "power_flow")
        return value.removeprefix(f"{key.upper()}_").lower() if is_choice else value

    keys: dict[str, Any] = shortened(
        "", json_format.MessageToDict(message, preserving_proto_field_name=True)
    )
    return keys
