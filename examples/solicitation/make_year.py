"""Writes year.csv: one synthetic year of a substation's load shapes, its sun and its energy price."""

from pathlib import Path

import numpy as np


def bump(hour: np.ndarray, centre: float, width: float) -> np.ndarray:
    """Return a bell around an hour of the day."""
    return np.exp(-((((hour - centre + 12) % 24 - 12) / width) ** 2))


def main() -> None:
    random = np.random.default_rng(2027)
    times = np.arange("2025-01-01T00", "2026-01-01T00", dtype="datetime64[h]")
    day, hour = np.divmod(np.arange(len(times)), 24)
    is_weekday = np.is_busday(times.astype("datetime64[D]"))
    spells = np.convolve(random.normal(0, 2.2, 369), [0.3, 0.7, 1, 0.7, 0.3], "valid")
    season = -np.cos(2 * np.pi * (day - 20) / 365)
    celsius = 11 + 13 * season + np.interp(day + hour / 24, np.arange(365) + 0.5, spells)
    celsius += 4.5 * np.cos(2 * np.pi * (hour - 15.5) / 24)
    activity = 0.45 * bump(hour, 8.5, 2.5) + 0.6 * bump(hour, 13, 4) + bump(hour, 18.5, 3.2)
    cooling = np.maximum(celsius - 20, 0) ** 1.3 * (0.5 + 0.5 * bump(hour, 17.5, 4))
    scada = 5200 + 3000 * activity * np.where(is_weekday, 1, 0.8) + 70 * np.maximum(8 - celsius, 0)
    scada += 165 * cooling * np.where(is_weekday, 1, 0.85) + random.normal(0, 60, len(times))
    heating = np.maximum(14 - celsius, 0) ** 1.4
    heating *= 0.6 + 0.4 * bump(hour, 7, 2) + 0.45 * bump(hour, 19, 2.5)
    charging = 0.08 + bump(hour, 20.5, 2.8) * np.where(is_weekday, 0.92, 0.6)
    daylight = np.maximum(np.cos(np.pi * (hour + 0.5 - 12.5) / (12 + 3 * season)), 0)
    clear = random.beta(4, 1.4, 365)[day]
    sun = (0.72 + 0.13 * season) * daylight * clear * (np.abs(hour - 12) < 8)
    price = 18 + 42 * (scada / 9000) ** 2.5 - 12 * sun + random.normal(0, 1.5, len(times))
    columns = {
        "scada_kw": (scada, 0),
        "heating": (heating / heating.max(), 3),
        "charging": (charging, 2),
        "sun": (sun, 2),
        "price_per_mwh": (price, 1),
    }
    cells = [[f"{round(x, places):g}" for x in values] for values, places in columns.values()]
    stamps = [str(time).replace("T", " ") + ":00" for time in times]
    rows = [["time", *columns], *zip(stamps, *cells, strict=True)]
    Path(__file__).with_name("year.csv").write_text("".join(",".join(r) + "\n" for r in rows))


if __name__ == "__main__":
    main()
