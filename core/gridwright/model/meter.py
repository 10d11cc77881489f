"""A meter in the model: what it imports and exports."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gridwright.algebra.expression import Array, Expr
from gridwright.errors import StudyError
from gridwright.model.billing import Billing
from gridwright.model.block import BlockScope
from gridwright.study.calendar import format_stamp
from gridwright.system.streams import ENERGY, EXPORT
from gridwright.system.tariffs.rates import Rates


class Meter:
    """imports − exports = net, with exports ≤ `exportable` where that is given."""

    def __init__(self, scope: BlockScope, tariff: str, net: Expr, exportable: Expr | None) -> None:
        self._scope = scope
        self._net = net
        self.rates = rates = Rates(scope, tariff)
        self.imports = scope.variable("import", stream=ENERGY)
        self.exports = Expr.of(0.0, len(scope.steps))
        if rates.may_export:
            self.exports = scope.variable("export", stream=EXPORT)
            if exportable is not None:
                scope.require("export limit", self.exports <= exportable, stream=EXPORT)
            self._keep_one_direction()
        scope.require("balance", self.imports - self.exports == net, stream=ENERGY)
        pair = scope.report("import_kw", self.imports), scope.report("export_kw", self.exports)
        scope.draft.exchanges.append(pair)
        Billing(scope, rates, self.imports, self.exports, lambda: self._net_range).pay()

    @cached_property
    def _net_range(self) -> tuple[Array, Array]:
        """The least and the most that can be drawn in each step."""
        least, most = self._scope.range_of(Expr.of(self._net, len(self._scope.steps)))
        return np.maximum(least, -self._scope.range_of(self.exports)[1]), most

    def _keep_one_direction(self) -> None:
        """Where export pays more than import: imports ≤ most × (1 − b), exports ≤ most × b.

        Elsewhere doing both gains nothing, and any overlap is cancelled in the result.
        """
        scope, rates = self._scope, self.rates
        growths = np.stack([rates.import_growth.ravel(), rates.export_growth.ravel()], axis=1)
        # Under net metering, doing both leaves the tiers as they are.
        price = rates.energy_price if rates.tariff.export.net_metering else rates.lowest_price
        tempting = np.zeros(len(scope.steps), bool)
        for imported, exported in set(map(tuple, growths.tolist())):
            paid, earned = imported * price, exported * rates.export_price
            tempting |= earned > paid + 1e-9 * np.abs(paid)
            tempting |= (paid < 0) & rates.tariff.export.capped_at_energy_charges
        if not tempting.any():
            return
        least, most_import = self._net_range
        most_export = -least
        scope.require(
            "no export", self.exports <= 0.0, tempting & (most_export <= 0), stream=EXPORT
        )
        scope.require(
            "no import", self.imports <= 0.0, tempting & (most_import <= 0), stream=ENERGY
        )
        either = tempting & (most_export > 0) & (most_import > 0)
        if (endless := either & np.isinf(most_import + most_export)).any():
            when = format_stamp(scope.steps.stamps[endless][0])
            raise StudyError.at(
                f"tariffs.{rates.name}.export",
                f"export pays more than import at {when}, and keeping the meter of "
                f"{scope.label.place} to one direction needs a limit on its flow; give every "
                "technology behind it a max_kw",
            )
        is_exporting = scope.variable("is exporting", upper=either, integer=True)
        import_room = (1.0 - is_exporting) * np.where(either, most_import, 0.0)
        scope.require("import or export", self.imports <= import_room, either, stream=EXPORT)
        export_room = is_exporting * np.where(either, most_export, 0.0)
        scope.require("export or import", self.exports <= export_room, either, stream=EXPORT)


def limit_export(scope: BlockScope, tariff: str, net: Expr, exportable: Expr | None) -> None:
    """All that is left of a meter where nothing is billed: it exports no more than it may."""
    most = exportable if Rates(scope, tariff).may_export else 0.0
    if most is not None:
        scope.require("export limit", Expr.of(-net, len(scope.steps)) <= most, stream=EXPORT)
