"""The capacity that a plan adds, for the formulations that tie a yes-or-no decision to it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridwright.api import Asset, Fleet, Stage


def new_kw(fleet: Fleet, stage: Stage) -> Any:
    """Return the kW in service at each node of a stage, leaving out what existed before."""
    built = (v.remaining[stage.index]["kw"] for v in fleet.serving(stage) if v.built_year)
    return sum(built, np.zeros(len(stage.nodes)))


def most_new_kw(asset: Asset, stages: Sequence[Stage]) -> float:
    """Return the most that `new_kw` can be; infinite if nothing limits it."""
    kw = asset.sizes["kw"]
    by_sizes = sum(ratio * asset.largest(name) for name, ratio in (kw.per or {"kw": 1.0}).items())
    by_stages = sum(asset.build_limit(stage) for stage in stages if asset.may_build(stage))
    return float(min(by_sizes, kw.maximum, by_stages))
