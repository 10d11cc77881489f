"""The one clearing rule, and the battery that it moves. Bidding and settlement both use them."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridwright.api import Array
from gridwright.plugins.v1.storage_pb2 import Storage
from gridwright.v1.market_pb2 import Battery, Bid
from gridwright_plugins.technologies.storage.cycle import stored_after

KWH_PER_MWH = 1000.0


def cleared_kw(bid: Bid, prices: Array) -> Array:
    """Return the kW sold at each price, negative if bought."""
    return bid.sell_kw * (prices >= bid.sell_price) - bid.buy_kw * (prices <= bid.buy_price)


def after_trading(battery: Battery, before: Any, bought: Any, sold: Any, hours: float) -> Any:
    """Return the energy in store after a step."""
    losses = Storage(charge_efficiency=battery.efficiency, discharge_efficiency=battery.efficiency)
    return stored_after(losses, before, bought, sold, hours)


def stored_change(battery: Battery, delivered_kw: Array, hours: float) -> Array:
    """Return the kWh by which each delivery, negative if drawn, changes the store."""
    bought, sold = np.maximum(-delivered_kw, 0.0), np.maximum(delivered_kw, 0.0)
    return np.asarray(after_trading(battery, 0.0, bought, sold, hours))
