"""A fixed array's output from a weather file, by the models of PVWatts."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from gridwright.api import Array, Zone, own_calendar
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series import preamble
from gridwright_plugins.formats.series.columns import Column
from gridwright_plugins.formats.series.table import Table, plain

_WEATHER = {
    "GHI": "ghi",
    "DNI": "dni",
    "DHI": "dhi",
    "temperature": "dry[-_ ]bulb|temperature|tdry",
    "wind speed": "wind[_ ]speed|wspd",
}
_SITE = {"latitude": 90, "longitude": 180, "elevation": 9000}
_LOSSES, _DC_TO_AC, _INVERTER, _PER_KELVIN, _ALBEDO = 0.1408, 1.2, 0.96, -0.0037, 0.2
_COATING = 1.29
"""The refractive index of the glass's anti-reflective coating."""
_SOLAR_NOON_WITHIN_HOURS = 2.0


def solar_profile(columns: list[Column], spec: Series, read: Callable[[Column], Series]) -> Series:
    """Return kW of AC for each kW of panels. `read` lays one column on its steps."""
    if not columns or not columns[0].table.source.is_weather:
        raise refusal("`tilt` and `azimuth` need an EPW, NSRDB or TMY3 file; leave them out")
    if not spec.HasField("tilt"):
        raise refusal("`azimuth` needs `tilt` too; give it in degrees from the horizontal")
    if spec.column or spec.unit:
        raise refusal("`tilt` gives solar output per kW; leave `column` and `unit` out")
    if not (0 <= spec.tilt <= 90 and 0 <= spec.azimuth <= 360):
        raise refusal("`tilt` must be from 0 to 90 degrees, and `azimuth` from 0 to 360")
    table = columns[0].table
    site = _site(table)
    laid = [read(_column(columns, name, pattern)) for name, pattern in _WEATHER.items()]
    series = laid[0]
    if not series.time_zone or series.clock_changes:
        raise refusal("the sun's position needs its offset from UTC; set `time_zone: UTC-07:00`")
    shown = own_calendar(series, "").stamps.astype(np.int64)
    starts = Zone.named(series.time_zone).to_utc(shown)[0]
    moments = np.asarray(starts + _sampled_at(table, series), float)
    weather = np.array([each.values for each in laid])
    _check_noon(moments, np.nan_to_num(weather[0]), site["longitude"])
    azimuth = spec.azimuth if spec.HasField("azimuth") else 180.0 * (site["latitude"] >= 0)
    known = np.vstack([np.nan_to_num(weather), _albedo(columns, read, len(moments))])
    output = _output(moments, known, site, spec.tilt, azimuth)
    is_unknown = np.isnan(weather).any(axis=0) & (weather[0] != 0)
    series.values[:] = np.where(is_unknown, np.nan, output).tolist()
    series.column, series.unit = "solar output per kW", Series.UNIT_NUMBER
    series.notes.append(
        f"it is the output of a fixed, unshaded array at a tilt of {spec.tilt:g} and an azimuth of "
        f"{azimuth:g}, with losses of {_LOSSES:.0%} and a DC/AC ratio of {_DC_TO_AC:g}"
    )
    return series


def _column(columns: list[Column], name: str, pattern: str) -> Column:
    for column in columns:
        if re.fullmatch(rf"({pattern})( \(.*\))?", plain(column.name)):
            return column
    raise refusal(f"it has no {name}, which solar output needs; download it with that column")


def _albedo(columns: list[Column], read: Callable[[Column], Series], steps: int) -> Array:
    """Many files leave it out, or write 0 where it is unknown."""
    for column in columns:
        if re.fullmatch(r"(surface )?alb(edo)?( \(.*\))?", plain(column.name)) and column.is_filled:
            values = np.array(read(column).values)
            return np.where((values > 0) & (values < 1), values, _ALBEDO)
    return np.full(steps, _ALBEDO)


def _site(table: Table) -> dict[str, float]:
    facts, site = {"elevation": "0"} | preamble.facts(table), {}
    for name, most in _SITE.items():
        try:
            site[name] = float(facts.get(name, "").replace(",", "."))
        except ValueError:
            site[name] = np.nan
        if not abs(site[name]) <= most:
            raise refusal(f"its first rows give no {name} of the site; download it again, whole")
    return site


def _sampled_at(table: Table, series: Series) -> float:
    """Return the minutes into each step for which the weather holds."""
    names = [plain(name) for name in table.names]
    if not table.source.is_instant or "minute" not in names:
        return series.step_minutes / 2
    minutes = set(table.column(names.index("minute")))
    return float(minutes.pop().replace(",", ".") or 30) if len(minutes) == 1 else 0.0


def _check_noon(moments: Array, ghi: Array, longitude: float) -> None:
    """A wrong zone or longitude would put the sun elsewhere, and lose much of the output."""
    angles = 2 * np.pi * ((moments / 60 + longitude / 15 - 12) / 24)
    late = np.angle(ghi @ np.exp(1j * angles)) * 12 / np.pi
    if abs(late) > _SOLAR_NOON_WITHIN_HOURS:
        fault = f"its sunshine peaks {abs(late):.0f} hours from noon at its longitude"
        raise refusal(f"{fault}; correct that, or set `time_zone` to the clock of its times")


def _output(
    moments: Array, weather: Array, site: dict[str, float], tilt: float, azimuth: float
) -> Array:
    try:
        import pandas as pd
        import pvlib
    except ImportError:
        remedy = "install it with `pip install 'gridwright[solar]'`"
        raise refusal(f"solar output from weather needs pvlib; {remedy}") from None
    ghi, dni, dhi, temperature, wind, albedo = weather
    times = pd.to_datetime(moments * 60, unit="s", utc=True)
    sun = pvlib.solarposition.get_solarposition(
        times, site["latitude"], site["longitude"], site["elevation"]
    )
    zenith, bearing = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    with np.errstate(all="ignore"):
        plane = pvlib.irradiance.get_total_irradiance(
            *(tilt, azimuth, zenith, bearing, dni, ghi, dhi),
            dni_extra=pvlib.irradiance.get_extra_radiation(times).to_numpy(),
            albedo=albedo,
            model="perez",
        )
        beam = np.nan_to_num(plane["poa_direct"])
        sky, ground = (np.nan_to_num(plane[f"poa_{part}_diffuse"]) for part in ("sky", "ground"))
        angle = pvlib.irradiance.aoi(tilt, azimuth, zenith, bearing)
        through_glass = pvlib.iam.physical(angle, n_ar=_COATING)
    cell = pvlib.temperature.sapm_cell(
        *(beam + sky + ground, temperature, wind),
        **pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"],
    )
    scattered = pvlib.iam.marion_diffuse("physical", tilt, n_ar=_COATING)
    absorbed = beam * np.nan_to_num(through_glass)
    absorbed += sky * scattered["sky"] + ground * scattered["ground"]
    dc = pvlib.pvsystem.pvwatts_dc(absorbed, cell, 1.0, _PER_KELVIN) * (1 - _LOSSES)
    return np.asarray(pvlib.inverter.pvwatts(dc, 1 / _DC_TO_AC / _INVERTER, _INVERTER))
