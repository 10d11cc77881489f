"""The integer form that keeps a meter from importing and exporting in the same step."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridwright.algebra.expression import Expr
from gridwright.errors import StudyError
from gridwright.model.block import BlockScope
from gridwright.model.falling_tiers import Range
from gridwright.study.calendar import format_stamp
from gridwright.system.streams import ENERGY, EXPORT
from gridwright.system.tariffs.rates import Rates


def keep_one_direction(
    scope: BlockScope, rates: Rates, imports: Expr, exports: Expr, net_range: Callable[[], Range]
) -> None:
    """Where export pays more than import: imports ≤ most × (1 − b), exports ≤ most × b.

    Elsewhere doing both gains nothing, and any overlap is cancelled in the result.
    """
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
    least, most_import = net_range()
    most_export = -least
    scope.require("no export", exports <= 0.0, tempting & (most_export <= 0), stream=EXPORT)
    scope.require("no import", imports <= 0.0, tempting & (most_import <= 0), stream=ENERGY)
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
    scope.require("import or export", imports <= import_room, either, stream=EXPORT)
    export_room = is_exporting * np.where(either, most_export, 0.0)
    scope.require("export or import", exports <= export_room, either, stream=EXPORT)
