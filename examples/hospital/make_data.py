"""Writes hospital.csv: a seeded, synthetic year of a hospital's power and heat, and of its grid."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent


def main() -> None:
    random = np.random.default_rng(7)
    shared = pd.read_csv(HERE.parent / "data/synthetic.csv")
    day, hour = np.divmod(np.arange(len(shared)), 24)
    weather = np.convolve(random.standard_normal(369), np.ones(5) / 5**0.5, "valid")
    celsius = 13 - 10 * np.cos(2 * np.pi * (day - 20) / 365) + 3 * weather[day]
    celsius += 4 * np.cos(2 * np.pi * (hour - 15) / 24)
    by_day = 1 / (1 + np.exp(2 * (6.5 - hour))) / (1 + np.exp(2 * (hour - 19)))
    clinics = by_day * np.where((day + 2) % 7 < 5, 1.0, 0.4)
    noise = 1 + 0.02 * random.standard_normal((2, len(shared)))
    power = (760 + 380 * clinics + 24 * np.maximum(celsius - 17, 0)) * noise[0]
    heat = (330 + 160 * by_day + 62 * np.maximum(15 - celsius, 0)) * noise[1]
    grid = 0.44 - 0.24 * shared["sun"] + 0.07 * np.exp(-(((hour - 19) / 2.5) ** 2))
    table = {"power": power.round(), "heat": heat.round(), "grid_kg": grid.round(3)}
    pd.DataFrame({"time": shared["time"], **table}).to_csv(
        HERE / "hospital.csv", index=False, float_format="%g"
    )


if __name__ == "__main__":
    main()
