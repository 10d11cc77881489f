"""What particular exports mean and do not say. Each is known by its header."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from gridwright.v1.series_pb2 import Series


@dataclass(frozen=True)
class Source:
    """One export's conventions. Patterns are matched against names in lower case."""

    name: str = ""
    header: tuple[str, ...] = ()
    """Each of these matches one of its columns."""
    main: str = ""
    """The column that it is for, after any labels of its rows."""
    units: Mapping[str, Series.Unit.ValueType] = field(default_factory=dict)
    """By the column, after any labels of its rows. These overrule the header."""
    minor_rows: str = "[km]?varh?"
    """The label of rows that are read only when asked for."""
    is_spare: bool = False
    """Another table of the same file is preferred to it."""
    first_row: tuple[str, ...] = ()
    """What the cells of its first row are, where they have no names."""
    zone: str = ""
    is_ending: bool = False
    stamps_within_hours: bool = False
    """Each hour is stamped with the minute at which it was sampled."""
    array_size: str = ""
    """The title that gives the kW of the array whose output it holds."""
    output: str = ""
    """The columns of that output."""
    keeps_local_clock: bool = False
    """Its times move for daylight saving, even where it gives the autumn hour only once."""
    is_weather: bool = False
    is_instant: bool = False
    """Its weather is that of the minute stated, not the mean of the step."""


_PRICE, _MW = Series.UNIT_PER_MWH, Series.UNIT_MW
_SITE = ("time zone", "latitude", "longitude", "elevation")

SOURCES = (
    Source(
        "AEMO",
        ("settlementdate", "rrp|totaldemand"),
        units={"rrp": _PRICE, "totaldemand": _MW},
        zone="UTC+10:00",
        is_ending=True,
    ),
    Source("AESO", (r"date \(he\)",), units={r".*\(\$\)": _PRICE}),
    Source(
        "CAISO OASIS",
        ("intervalstarttime_gmt", "xml_data_item|lmp_type"),
        main="(?!.*(mcc|mce|mcl|mghg|cong|loss|ene|ghg)).*(mw|value|prc)",
        # Its reports call every column of values MW, prices included.
        units={r".*(_prc|\blmp|\bmc[cel]|\bmghg)\b.* (mw|value|prc)": _PRICE},
    ),
    Source("Enedis", ("horodate", "valeur"), is_ending=True),
    Source("Energinet", ("(hour|time)utc", "pricearea"), units={r"\w+price(dkk|eur)": _PRICE}),
    Source("EnergyPlus", ("electricity:facility.*",), main="electricity:facility.*hourly.*"),
    Source(
        "EPW",
        (r"dry_bulb \(c\)", r"dni \(w/m2\)"),
        main=r"dry_bulb \(c\)",
        first_row=(*[""] * 6, "latitude", "longitude", "time zone", "elevation"),
        is_weather=True,
    ),
    Source("ERCOT load", ("coast", "east", "north", "west", "ercot"), units={".*": _MW}),
    Source(
        "ERCOT prices",
        ("settlement ?point ?price",),
        units={"settlement ?point ?price": _PRICE},
        minor_rows="lzew|lz_dcew",  # The zone's price again, weighted by energy.
    ),
    Source("Green Button demand", ("start", r"delivered \(w\)"), is_spare=True),
    Source("IESO", ("hour", "ontario demand"), units={".* demand": _MW}, zone="UTC-05:00"),
    Source(
        "ISO New England",
        ("location id", "locational marginal price"),
        main="(.* )?locational marginal price",
        units={"locational marginal price|.* component": _PRICE},
    ),
    Source("NESO", ("settlement_period", "nd", "tsd"), units={".*": _MW}),
    Source("Nord Pool", (r"delivery start \(ce.*",), units={r"price \([a-z]{3}\)": _PRICE}),
    Source("NEM12", (r"\w+ \w\w (consumption|export|net) \(.*",), main=r".* consumption \(.*"),
    Source("NSRDB", ("month", "day", "hour", "ghi|dni"), is_weather=True, is_instant=True),
    Source("NYISO", ("time stamp", "ptid"), units={"(integrated )?load": _MW}),
    Source("Opower", ("type", "date", "start time", "end time"), keeps_local_clock=True),
    Source("PJM", ("datetime_beginning_(utc|ept)",), units={r"\w*(lmp|price)_(da|rt)": _PRICE}),
    Source(
        "PVGIS",
        ("time", "h_sun", "t2m"),
        main="p",
        units={"p": Series.UNIT_W},
        zone="UTC",
        stamps_within_hours=True,
        array_size="nominal power of the pv system .*kwp",
        output="p",
    ),
    Source(
        "PVWatts",
        ("(ac system|dc array) output.*",),
        main="ac system output.*",
        array_size="dc system size kw",
        output=".* output.*",
    ),
    Source("SPP", ("gmtintervalend", "lmp"), main="(.* )?lmp", units={"lmp|mlc|mcc|mec": _PRICE}),
    Source(
        "TMY3",
        (r"date \(mm/dd/yyyy\)", r"ghi \(w/m\^2\)"),
        first_row=("", "", "", *_SITE),
        is_ending=True,
        is_weather=True,
    ),
)


def source_of(names: list[str]) -> Source:
    """Return the export that has these columns, or one with no conventions."""
    names = [*names, *(name.replace(" ", "_") for name in names)]
    known = (
        source
        for source in SOURCES
        if all(any(re.fullmatch(each, name) for name in names) for each in source.header)
    )
    return next(known, Source())
