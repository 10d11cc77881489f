from collections.abc import Iterator

from gridwright.api import (
    Context,
    Driver,
    Formulation,
    Issue,
    SiteOperation,
    SiteReplay,
    Uncertain,
    hookimpl,
    unknown,
)
from gridwright.v1.study_pb2 import Study
from gridwright_depot import depot_pb2

_PRICE = Driver("reserve_price", "reserve")


class Reserve(Formulation[depot_pb2.Reserve]):
    """Pays technologies for power that they keep ready, with the energy to deliver it."""

    name = "reserve"
    options_type = depot_pb2.Reserve

    def uncertain(self, study: Study) -> list[Uncertain]:
        return [Uncertain(_PRICE)]

    def review(self, context: Context) -> Iterator[Issue]:
        names = {asset.spec.name for asset in context.assets}
        for name in sorted(set(self.options.technologies) - names):
            yield Issue("formulations.reserve.technologies", unknown("technology", name, names))

    def operate_site(self, site: SiteOperation) -> None:
        self._sell(site)

    def check_site(self, site: SiteReplay) -> None:
        self._sell(site)

    def _sell(self, site: SiteOperation | SiteReplay) -> None:
        price = site.signal(self.options.price)
        for name, unit in site.units.items():
            if name in self.options.technologies or not self.options.technologies:
                held = unit.hold_headroom("reserve", "up", self.options.hours)
                unit.pay_per_kwh("reserve", held, -price, _PRICE, stream="reserve")


@hookimpl
def gridwright_formulations() -> list[type[Reserve]]:
    return [Reserve]
