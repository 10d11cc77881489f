from collections.abc import Iterator

import numpy as np

from gridwright.api import Issue, Mask, Steps, Technology, UnitOperation, UnitReplay, hookimpl
from gridwright_depot import depot_pb2


class EvCharging(Technology[depot_pb2.EvCharging]):
    """Chargers that deliver a fleet's daily energy at the best times while it is plugged in."""

    name = "ev_charging"
    options_type = depot_pb2.EvCharging

    def validate(self) -> Iterator[Issue]:
        if self.options.arrive_hour == self.options.leave_hour:
            yield Issue("leave_hour", "it equals arrive_hour; leave some time to charge")

    def operate(self, unit: UnitOperation) -> None:
        days, day = np.unique(unit.steps.dates, return_inverse=True)
        charge = unit.variable("charge", upper=np.where(self._plugged(unit.steps), np.inf, 0.0))
        unit.require("chargers", charge <= unit.capacity())
        drawn = charge.sum_by(day, len(days)) * unit.steps.hours
        unit.require("daily energy", drawn == self.options.daily_kwh, unit="kWh")
        unit.consume(charge)
        unit.pay_variable_om(charge)
        unit.report("charge_kw", charge)

    def check(self, unit: UnitReplay) -> None:
        charge, day = unit.trace("charge_kw"), np.unique(unit.steps.dates, return_inverse=True)[1]
        unit.between("chargers", 0.0, charge, unit.capacity() * self._plugged(unit.steps))
        drawn = np.bincount(day, charge) * unit.steps.hours
        unit.equal("daily energy", drawn, self.options.daily_kwh)
        unit.consume(charge)
        unit.pay_variable_om(charge)

    def _plugged(self, steps: Steps) -> Mask:
        arrive, leave = self.options.arrive_hour, self.options.leave_hour
        return (steps.hour - arrive) % 24 < (leave - arrive) % 24


@hookimpl
def gridwright_technologies() -> list[type[EvCharging]]:
    return [EvCharging]
