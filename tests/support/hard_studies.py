"""A study whose optimum no solver proves in the time of a test."""

import numpy as np

from support import make_study


def hard_study():
    """Whole generators of awkward sizes must add up to the load in six hours: a market split."""
    rng = np.random.default_rng(1)
    profiles = rng.integers(1, 100, (50, 24)) / 100 * (np.arange(24) < 6)
    units = [
        {"name": f"g{n}", "type": "generator", "profile": f"p{n}", "unit_kw": 100, "max_kw": 100}
        | {"cost_per_kw": float(profile.sum())}
        for n, profile in enumerate(profiles)
    ]
    data = {f"p{n}": profile for n, profile in enumerate(profiles)} | {
        "load": profiles.sum(axis=0) * 50
    }
    sites = [{"name": "site", "load": "load", "unserved_energy_price": 2, "technologies": units}]
    return make_study(data, sites=sites, network={"branches": []}, explain={"skip": True})
