"""The integer form of a price that falls beyond a threshold, or of a reward for passing one."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from gridwright.algebra.expression import Array, Expr, Mask
from gridwright.errors import StudyError
from gridwright.model.block import BlockScope

Range = tuple[Array, Array]


@dataclass(eq=False)
class Thresholds:
    """Those of one bill that it pays to pass."""

    scope: BlockScope
    tariff: str
    _earlier: list[tuple[Expr, Mask, Expr]] = field(default_factory=list)
    """Each amount, where it may fall on either side, and 1 where it is over."""

    def excess(self, name: str, stream: str, amount: Expr, ends: Range) -> Expr:
        """Return max(amount, 0) where more is better, given the least and the most it can be."""
        scope, (least, most) = self.scope, ends
        either = (least < 0) & (most > 0)
        if not either.any():
            return amount * (least >= 0)
        if np.isinf(most - least)[either].any():
            raise StudyError.at(
                f"tariffs.{self.tariff}",
                f"a falling tier or a surplus price needs a limit on the flow at the meter of "
                f"{scope.label.place}; give every technology behind it a max_kw",
            )
        least, most, typical = least[either], most[either], scope.draft.builder.typical(amount)
        # It may go below zero, at a loss, so that either choice can be operated whatever the amount.
        excess = scope.variable(name, lower=least, size=len(most), typical=typical, stream=stream)
        is_over = scope.variable(f"is in {name}", size=len(most), upper=1.0, integer=True)
        scope.require(f"{name} only if reached", excess <= is_over * most, stream=stream)
        scope.require(name, excess <= amount[either] - (1.0 - is_over) * least, stream=stream)
        places = np.flatnonzero(either)
        self._keep_in_order(name, stream, amount, either, is_over.sum_by(places, len(amount)))
        return excess.sum_by(places, len(amount)) + amount * (ends[0] >= 0)

    def _keep_in_order(
        self, name: str, stream: str, amount: Expr, either: Mask, over: Expr
    ) -> None:
        """Of two thresholds on one quantity, the higher is passed only if the lower is."""
        for other, is_open, other_over in self._earlier:
            parts = ("rows", "columns", "coefficients")
            if all(np.array_equal(getattr(amount, p), getattr(other, p)) for p in parts):
                ordered = (over - other_over) * np.sign(other.constant - amount.constant) <= 0.0
                self.scope.require(f"{name} in order", ordered, either & is_open, stream=stream)
        self._earlier.append((amount, either, over))
