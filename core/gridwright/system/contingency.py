"""A further operation of the same capacities under changed limits."""

from __future__ import annotations

from dataclasses import dataclass

from gridwright.v1.study_pb2 import Study


@dataclass(frozen=True)
class Contingency:
    """Every period is operated once more for each of these, over the same steps.

    That operation pays nothing and sheds no load. Limits on a step or a day hold in it, and limits
    on a year do not, since it is not expected to last one.
    """

    name: str
    """Such as `banks lost`. It must be unique, and reads well after "with"."""
    lost_branch: str = ""
    """The branch that is held to its emergency ratings, if any."""

    def trace_name(self, name: str) -> str:
        """Return the name in the result of one of its traces."""
        return f"{self.name}: {name}"


def lost_elements(study: Study) -> list[Contingency]:
    """Return the N-1 contingencies: one for each branch that has an emergency rating."""
    return [
        Contingency(f"{branch.name} lost", branch.name)
        for branch in study.network.branches
        if branch.HasField("emergency_rating_kw") or branch.HasField("emergency_rating_kva")
    ]
