"""An imported feeder as the text of a study file, or as part of a study that names its script."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from google.protobuf import json_format

from gridwright.api import (
    Array,
    Context,
    Label,
    PeriodScope,
    Registry,
    StudyError,
    unit_factor,
    unknown,
)
from gridwright.plugins.v1 import lindistflow_pb2, storage_pb2, transformer_polygon_pb2
from gridwright.plugins.v1.feeder_abilities_pb2 import ImportOpendssRequest, ImportOpendssResponse
from gridwright.v1.series_pb2 import Series, Signal
from gridwright.v1.study_pb2 import Study
from gridwright.v1.technology_pb2 import Technology
from gridwright_plugins.feeders.imported import ImportedFeeder
from gridwright_plugins.feeders.shapes import Profile, Timing
from gridwright_plugins.feeders.standing import HIGH, LOW
from gridwright_plugins.formats.content import in_file, path_in
from gridwright_plugins.formats.series import SeriesReader

_PREFACE = "Imported from OpenDSS. Add a horizon, tariffs and the technologies to consider."
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_MINUTES_IN_A_YEAR = 525_600


def imported_study(request: ImportOpendssRequest, registry: Registry) -> ImportOpendssResponse:
    """Run the script, and return its study with the notes as comments at the top."""
    file, has_file = request.profile, request.HasField("profile")
    for key in ("column", "solar_column"):
        if getattr(request, key) and not has_file:
            raise StudyError.at(key, "it picks a column of `profile`; give that too")
    columns = {"profile": request.column} if has_file else {}
    columns |= {"solar": request.solar_column} if request.solar_column else {}
    profiles, series, is_partial = {}, dict[str, Any](), False
    given: dict[str, Series] = {}
    for name, column in columns.items():
        with in_file(file.name):
            read = SeriesReader().read(file.content, Series(column=column)).converted()
        given[name] = read
        profiles[name] = _profile(name, read, file.name)
        series[name] = {"file": request.profile_path or file.name} | (
            {"column": column} if column else {}
        )
        is_partial = len(read.values) * (read.step_minutes or 60) < _MINUTES_IN_A_YEAR

    def modelled(small: Study) -> dict[str, Array]:
        for name, read in given.items():
            small.series[name].CopyFrom(read)
        try:
            context = Context(small, registry)
        except StudyError:
            return {}  # Such as part of a year, of which no days are chosen.
        scope = PeriodScope(context, context.periods[0], Label(), [])
        return {name: scope.signal(Signal(series=[name])) for name in small.series}

    timing = Timing(
        profiles.get("profile"), profiles.get("solar"), request.snapshot, modelled=modelled
    )
    feeder = ImportedFeeder(Path(request.master), timing)
    notes, keys = list(feeder.notes()), feeder.keys(series)
    if is_partial:
        keys = {key: keys[key] for key in ("name", "horizon")} | {"time": {}} | keys
        keys["time"] = {"partial_year": "scale"}
    comments = [line for note in (_PREFACE, *notes) for line in textwrap.wrap(note, 98)]
    text = yaml.dump(keys, Dumper=_DUMPER, sort_keys=False, default_flow_style=None, width=200)
    return ImportOpendssResponse(
        study_yaml="".join(f"# {line}\n" for line in comments) + text,
        notes=notes,
        branches=len(feeder.study.network.branches),
        sites=len(feeder.study.sites),
    )


def add_model(study: Study, folder: Path) -> None:
    """Put the model that `feeder.opendss` names under the study's own network, sites and limits."""
    rules, voltages = study.feeder, lindistflow_pb2.Lindistflow(min_voltage=LOW, max_voltage=HIGH)
    ratings, profiles = transformer_polygon_pb2.TransformerPolygon(), []
    for name, options in (("lindistflow", voltages), ("transformer_polygon", ratings)):
        if name in study.formulations:
            options.MergeFromString(study.formulations[name].value)
    for key in ("profile", "solar_profile"):
        if (name := getattr(rules, key)) and name not in study.series:
            raise StudyError.at(f"feeder.{key}", unknown("series", name, study.series))
        profiles.append(_profile(name, study.series[name], f"series.{name}") if name else None)
    timing = Timing(
        profiles[0], profiles[1], snapshot=False, whole_year=True, taken=frozenset(study.series)
    )
    band = None if rules.cure_existing_violations else (voltages.min_voltage, voltages.max_voltage)
    feeder = ImportedFeeder(path_in(folder, rules.opendss), timing, band)
    for name, values in feeder.shapes.own.items():
        shape = Series(
            start=f"{study.time.year or 2025}-01-01", values=values, align=Series.ALIGN_BY_DATE
        )
        shape.step_minutes = feeder.shapes.step_minutes
        study.series[name].CopyFrom(shape)
    model = feeder.study
    for site in model.sites:
        if keys := feeder.batteries.get(site.name):
            site.technologies.append(_technology(keys))
    # The last note says how close the import is, which is no warning.
    model.network.notes.extend(list(feeder.notes())[:-1])
    model.network.MergeFrom(study.network)
    study.network.CopyFrom(model.network)
    study.sites.extend(model.sites)
    own = {limit.bus for limit in voltages.limits}
    voltages.limits.extend(
        lindistflow_pb2.BusLimits(**x) for x in feeder.limits if x["bus"] not in own
    )
    study.formulations["lindistflow"].Pack(voltages, deterministic=True)
    if feeder.factors:
        least = ratings.loading_factor or 1.0
        wider = {
            name: factor for name, factor in feeder.factors.items() if factor > min(least, 1.0)
        }
        ratings.loading_factors.update(
            {n: max(x, least) for n, x in wider.items()} | dict(ratings.loading_factors)
        )
        study.formulations["transformer_polygon"].Pack(ratings, deterministic=True)


def _profile(name: str, series: Series, place: str) -> Profile:
    values = np.array(series.values) * (series.scale if series.HasField("scale") else 1.0)
    values = values * unit_factor(series.unit, series.step_minutes or 60)
    values = values[np.isfinite(values)] if series.gaps else values
    if not np.isfinite(values).all() or values.max(initial=0.0) <= 0:
        raise StudyError.at(place, "a profile needs a positive peak and no gaps; correct it")
    return Profile(name, values)


def _technology(keys: dict[str, Any]) -> Technology:
    shared = {
        key: value for key, value in keys.items() if key in Technology.DESCRIPTOR.fields_by_name
    }
    own = json_format.ParseDict(
        {k: v for k, v in keys.items() if k not in shared}, storage_pb2.Storage()
    )
    technology = Technology(**shared)
    technology.options.Pack(own, deterministic=True)
    return technology
