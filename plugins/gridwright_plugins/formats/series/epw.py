"""EnergyPlus weather (EPW) files, whose columns have no names."""

from __future__ import annotations

from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series.table import Table

# Each field's place, and the value from which it is missing.
_FIELDS = {
    "dry_bulb (C)": (6, 99.9),
    "dew_point (C)": (7, 99.9),
    "relative_humidity (%)": (8, 999),
    "pressure (Pa)": (9, 999_999),
    "GHI (W/m2)": (13, 9999),
    "DNI (W/m2)": (14, 9999),
    "DHI (W/m2)": (15, 9999),
    "wind_direction (degrees)": (20, 999),
    "wind_speed (m/s)": (21, 999),
    "albedo": (32, 999),
}
_FEWEST_FIELDS = 22


def is_epw(rows: list[list[str]]) -> bool:
    """Whether rows open as a weather file does."""
    return {"LOCATION", "DATA PERIODS"} <= set(_keywords(rows))


def _keywords(rows: list[list[str]]) -> list[str]:
    return [row[0].strip().upper() if row else "" for row in rows[:30]]


def epw_tables(rows: list[list[str]]) -> list[Table]:
    """Return the weather, stamped with the beginning of each step."""
    keywords = _keywords(rows)
    top = keywords.index("DATA PERIODS") + 1
    in_an_hour = "".join(rows[top - 1][2:3]).strip()
    if in_an_hour not in ("1", "2", "3", "4", "5", "6", "10", "12", "15", "20", "30", "60"):
        raise refusal("this EPW file does not give its records an hour; download it again", top)
    step = 60 // int(in_an_hour)
    table = Table(["start", *_FIELDS], [rows[keywords.index("LOCATION")]])
    for line, row in enumerate(rows[top:], top + 1):
        if not any(map(str.strip, row)):
            continue
        when = [cell.strip() for cell in row[:5]]
        if len(row) < _FEWEST_FIELDS or not all(c.isdecimal() and len(c) < 5 for c in when):
            raise refusal("this is not a whole record of an EPW file; correct or remove it", line)
        year, month, day, hour, minute = map(int, when)
        # Hour 1 runs from midnight, and a minute marks the end of its step.
        within = ((minute or 60) - step) % 60 if step < 60 else 0
        if not 1 <= hour <= 24:
            raise refusal("the hours of an EPW file run from 1 to 24; correct it", line)
        values = (_known("".join(row[at : at + 1]), missing) for at, missing in _FIELDS.values())
        table.rows.append([f"{year}-{month:02}-{day:02} {hour - 1:02}:{within:02}", *values])
        table.lines.append(line)
    if not table.rows:
        raise refusal("this EPW file has no records of weather; download it again")
    return [table]


def _known(cell: str, missing: float) -> str:
    try:
        return "" if float(cell.replace(",", ".")) >= missing else cell
    except ValueError:
        return cell  # Reading that column says what is wrong.
