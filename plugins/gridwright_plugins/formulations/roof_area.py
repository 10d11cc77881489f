"""Roof area as a limit on solar."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from google.protobuf.message import DecodeError

from gridwright.api import Asset, Context, Formulation, Issue, Label, Model, PlanReplay, hookimpl
from gridwright.plugins.v1 import roof_area_pb2, solar_pb2
from gridwright.v1.study_pb2 import Site, Study
from gridwright.v1.technology_pb2 import Technology


class RoofArea(Formulation[roof_area_pb2.RoofArea]):
    """A site's solar arrays share its roof."""

    name = "roof_area"
    options_type = roof_area_pb2.RoofArea
    needs_every_site = False

    @classmethod
    def needed_by(cls, study: Study) -> bool:
        return any(_is_roofed(site) or _areas(site) for site in study.sites)

    def validate(self, study: Study) -> Iterator[Issue]:
        for number, site in enumerate(study.sites):
            if not _is_roofed(site):
                continue
            areas = _areas(site)
            for position, spec in enumerate(site.technologies):
                if spec.type == "solar" and spec.name not in areas:
                    yield Issue(
                        f"sites[{number}].technologies[{position}]",
                        "the site has a roof_area; give area_per_kw, 0 if it is not on the roof",
                    )
            taken = sum(spec.existing_kw * areas.get(spec.name, 0.0) for spec in site.technologies)
            if taken > site.roof_area * (1 + 1e-9):
                cause = f"existing solar covers {taken:g}, which counts against it"
                yield Issue(f"sites[{number}].roof_area", f"{cause}; raise it")

    def prepare(self, study: Study) -> None:
        """Bound each array too, for what needs a largest size; loosely, so that the roof binds."""
        for site in filter(_is_roofed, study.sites):
            areas = _areas(site)
            for spec in site.technologies:
                if areas.get(spec.name) and not spec.HasField("max_kw"):
                    spec.max_kw = 1.01 * site.roof_area / areas[spec.name]

    def invest(self, model: Model) -> None:
        """Σ area_per_kw × kW in service ≤ roof_area."""
        for site, arrays in _roofs(model.context):
            for stage in model.context.stages:
                covered: Any = sum(model.assets[a].capacity(stage) * area for a, area in arrays)
                planning = model.planning.owned_by(site=site.name)
                planning.require("roof_area", stage, covered <= site.roof_area)

    def check_investments(self, plan: PlanReplay) -> None:
        for site, arrays in _roofs(plan.context):
            owner, roof = Label(site=site.name), site.roof_area
            for stage in plan.context.stages:
                covered = sum(plan.capacity(asset, stage) * area for asset, area in arrays)
                plan.at_most("roof_area", owner, stage.first_year, covered, roof, roof)
        sites = plan.context.study.sites
        if open_ended := [s.name for s in sites if any(_areas(s).values()) and not _is_roofed(s)]:
            listed = ", ".join(open_ended[:10])
            words = f"area_per_kw limits nothing at {listed}: give the site a roof_area."
            plan.findings.warnings[self.name] = words


def _is_roofed(site: Site) -> bool:
    return site.HasField("roof_area")


def _areas(site: Site) -> dict[str, float]:
    """Return the `area_per_kw` of each array that gives one."""
    arrays = {spec.name: _solar(spec) for spec in site.technologies}
    return {name: a.area_per_kw for name, a in arrays.items() if a.HasField("area_per_kw")}


def _solar(spec: Technology) -> solar_pb2.Solar:
    options = solar_pb2.Solar()
    with contextlib.suppress(DecodeError):  # The core reports options that cannot be read.
        spec.options.Unpack(options)
    return options


def _roofs(context: Context) -> Iterator[tuple[Site, list[tuple[Asset, float]]]]:
    for site in filter(_is_roofed, context.study.sites):
        areas, assets = _areas(site), context.assets_at[site.name]
        if arrays := [(a, areas[a.spec.name]) for a in assets if areas.get(a.spec.name)]:
            yield site, arrays


@hookimpl
def gridwright_formulations() -> list[type[RoofArea]]:
    return [RoofArea]
