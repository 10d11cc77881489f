"""What one solve leaves to the next of a sweep, a frontier or any other series: its plan and cuts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridwright.api import Array, Program, Run
from gridwright_plugins.strategies.benders.cuts import BARRIER, CutPool, Cuts
from gridwright_plugins.strategies.benders.layout import Outline

_KEY = "benders"


@dataclass(frozen=True, eq=False)
class Experience:
    """A finished solve."""

    master: Program
    plan: Array
    outlines: Sequence[Outline]
    pool: CutPool

    @staticmethod
    def recalled(run: Run, master: Program) -> Experience | None:
        """Return the last solve of the series, if it decided the same things."""
        last: Experience | None = run.memory.get(_KEY)
        if last is None or run.limits.careful:
            return None
        theirs, ours = ([(f.label, f.size) for f in each.columns] for each in (last.master, master))
        return last if theirs == ours and last.master.column_count == master.column_count else None

    def keep(self, run: Run) -> None:
        """Leave it to the next solve."""
        run.memory[_KEY] = self

    def cuts_for(self, outlines: Sequence[Outline]) -> dict[int, Cuts]:
        """Return the cuts of the blocks that have changed in nothing but the weight on their cost."""
        numbers = {outline.digest: number for number, outline in enumerate(self.outlines)}
        found = {}
        for number, outline in enumerate(outlines):
            if (before := numbers.get(outline.digest)) is not None:
                cuts = self.pool.of_block(before)
                factors = np.where(
                    cuts.parts == BARRIER, 1.0, outline.money / self.outlines[before].money
                )
                slopes = cuts.slopes.multiply(factors[:, None]).tocsr()
                found[number] = replace(cuts, intercepts=cuts.intercepts * factors, slopes=slopes)
        return found
