"""A meter in the model: what it imports and exports."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gridwright.algebra.expression import Array, Expr
from gridwright.model.billing import Billing
from gridwright.model.block import BlockScope
from gridwright.model.export_limits import split_exports
from gridwright.model.one_direction import keep_one_direction
from gridwright.model.settlement import Sale
from gridwright.model.surplus_only import export_only_surplus
from gridwright.system.streams import ENERGY, EXPORT, OUTAGES
from gridwright.system.tariffs.exports import most_kw
from gridwright.system.tariffs.rates import Rates
from gridwright.system.tariffs.running import pay_for_imports


class Meter:
    """imports − exports = net, with exports ≤ `exportable` where that is given."""

    def __init__(self, scope: BlockScope, tariff: str, net: Expr, exportable: Expr | None) -> None:
        self._scope = scope
        self._net = net
        self.rates = rates = Rates(scope, tariff)
        self.imports = scope.variable("import", stream=ENERGY)
        self.exports = Expr.of(0.0, len(scope.steps))
        if rates.may_export:
            self.exports = scope.variable(
                "export", upper=most_kw(rates.tariff.export), stream=EXPORT
            )
            if exportable is not None:
                scope.require("export limit", self.exports <= exportable, stream=EXPORT)
            if rates.tariff.export.surplus_only:
                export_only_surplus(scope, rates, self.exports)
            keep_one_direction(scope, rates, self.imports, self.exports, lambda: self._net_range)
        scope.require("balance", self.imports - self.exports == net, stream=ENERGY)
        pair = scope.report("import_kw", self.imports), scope.report("export_kw", self.exports)
        scope.draft.exchanges.append(pair)
        if (sides := scope.draft.past_net_metering.get(scope.label.site)) is None:
            Billing(scope, rates, self.imports, self.exports, lambda: self._net_range).pay()
        else:
            self._bill_either_side(scope.at_node(sides[scope.period.stage.index]))

    def _bill_either_side(self, is_past: Expr) -> None:
        """Exports are net-metered, or all sold, by how much solar there is."""
        scope, rates, (least, most) = self._scope, self.rates, self._net_range
        selling = Rates(scope, rates.name, is_too_large=True)
        keep_one_direction(scope, selling, self.imports, self.exports, lambda: self._net_range)
        credited = split_exports(scope, rates, self.exports, is_past, -least)
        sale = Sale(selling, self.exports - credited, is_past)
        ends = least, np.maximum(most, 0.0)
        Billing(scope, rates, self.imports, credited, lambda: ends, sale).pay()

    @cached_property
    def _net_range(self) -> tuple[Array, Array]:
        """The least and the most that can be drawn in each step."""
        least, most = self._scope.range_of(Expr.of(self._net, len(self._scope.steps)))
        return np.maximum(least, -self._scope.range_of(self.exports)[1]), most


def meter_contingency(scope: BlockScope, tariff: str, net: Expr, exportable: Expr | None) -> None:
    """Hold a contingency to the meter's limits, and pay for its imports if it is expected."""
    is_only_meter = not scope.label.site or len(scope.context.study.sites) == 1
    if scope.spell and is_only_meter and np.any(scope.outages(), axis=0).all():
        return  # Nothing passes it.
    limit_export(scope, tariff, net, exportable)
    if scope.contingency and scope.contingency.per_year:
        imports = scope.variable("bought", stream=OUTAGES)
        scope.require("bought", imports >= net, stream=OUTAGES)
        pay_for_imports(scope, tariff, imports)


def limit_export(scope: BlockScope, tariff: str, net: Expr, exportable: Expr | None) -> None:
    """All that is left of a meter where nothing is billed: it exports no more than it may."""
    rates, sent = Rates(scope, tariff), Expr.of(-net, len(scope.steps))
    export, most = rates.tariff.export, exportable if rates.may_export else 0.0
    # In an outage these rows lie along the one that cuts the grid off, so only their sum has a price.
    stream = OUTAGES if scope.spell else EXPORT
    if most is not None:
        scope.require("export limit", sent <= most, stream=stream)
    if export.HasField("max_kw") or export.surplus_only:
        exports = scope.variable("export", upper=most_kw(export), stream=stream)
        scope.require("export limit", sent <= exports, stream=stream)
        if export.surplus_only:
            export_only_surplus(scope, rates, exports)
