"""The integer form of a price that falls beyond a threshold, or of a reward for passing one."""

from __future__ import annotations

import numpy as np

from gridwright.algebra.expression import Array, Expr
from gridwright.errors import StudyError
from gridwright.model.block import BlockScope

Range = tuple[Array, Array]


def rewarded_excess(
    scope: BlockScope, tariff: str, name: str, stream: str, amount: Expr, ends: Range
) -> Expr:
    """Return max(amount, 0) where more is better, given the least and the most that it can be."""
    least, most = ends
    either = (least < 0) & (most > 0)
    if not either.any():
        return amount * (least >= 0)
    if np.isinf(most - least)[either].any():
        raise StudyError.at(
            f"tariffs.{tariff}",
            f"a falling tier or a surplus price needs a limit on the flow at the meter of "
            f"{scope.label.place}; give every technology behind it a max_kw",
        )
    least, most, typical = least[either], most[either], scope.draft.builder.typical(amount)
    excess = scope.variable(name, size=len(most), typical=typical, stream=stream)
    is_over = scope.variable(f"is in {name}", size=len(most), upper=1.0, integer=True)
    scope.require(f"{name} only if reached", excess <= is_over * most, stream=stream)
    scope.require(name, excess <= amount[either] - (1.0 - is_over) * least, stream=stream)
    return excess.sum_by(np.flatnonzero(either), len(amount)) + amount * (ends[0] >= 0)
