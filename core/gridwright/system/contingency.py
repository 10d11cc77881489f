"""A further operation of the same capacities under changed limits."""

from __future__ import annotations

from dataclasses import dataclass

from gridwright.errors import PluginError
from gridwright.v1.study_pb2 import Study


@dataclass(frozen=True)
class Contingency:
    """Every period is operated once more for each of these: over the same steps, or for a spell.

    Limits on a step or a day hold in that operation, and limits on a year do not, since it is not
    expected to last one. Without `per_year` it pays nothing and sheds no load.
    """

    name: str
    """Such as `banks lost`. It must be unique, and reads well after "with"."""
    lost_branch: str = ""
    """The branch that is held to its emergency ratings, if any."""
    spell: range | None = None
    """The steps of the study's calendar that it lasts, modelled or not. It comes without warning,
    so it begins from the state of normal operation."""
    per_year: float = 0.0
    """How often the spell is expected. Its running costs count this many times, in place of those
    of the same hours in normal operation."""

    def __post_init__(self) -> None:
        if self.per_year < 0 or (not self.spell and (self.per_year or self.spell is not None)):
            raise PluginError(
                f"the contingency {self.name!r} needs a spell of at least one step, and a per_year "
                "of 0 or more; or neither"
            )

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
