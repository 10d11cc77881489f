"""What each solver has been seen to do under the conformance kit, and how it is asked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from gridwright.api import Capabilities

_EVERYTHING = Capabilities(integers=True, duals=True)
_NO_DUALS = Capabilities(integers=True, duals=False)
_LEAST = Capabilities(integers=False, duals=False)


@dataclass(frozen=True)
class Profile:
    """One solver. Pyomo's older interface has no common names for options, so they are here."""

    capabilities: Capabilities = _EVERYTHING
    through: str = ""
    """The name to run it under, where Pyomo has a sounder interface to the same library."""
    gap_option: str = ""
    time_option: str = ""
    options: Mapping[str, object] = field(default_factory=dict)


# By default CBC passes over plans that are better by under 1e-5, and counts CPU time.
_CBC = Profile(
    gap_option="ratioGap", time_option="sec", options={"increment": 1e-10, "timeMode": "elapsed"}
)
_CPLEX = Profile(gap_option="mip_tolerances_mipgap", time_option="timelimit")
_GUROBI = Profile(gap_option="MIPGap", time_option="TimeLimit")

TESTED = {
    "highs": Profile(),
    "appsi_highs": Profile(through="highs"),
    "cbc": _CBC,
    "appsi_cbc": Profile(through="cbc"),
    "glpk": Profile(gap_option="mipgap", time_option="tmlim"),
    "scip_direct": Profile(_NO_DUALS),
    "scip_persistent": Profile(_NO_DUALS),
    "gurobi": _GUROBI,
    "gurobi_direct": Profile(),
    "gurobi_direct_v2": Profile(through="gurobi_direct"),
    "gurobi_persistent": Profile(),
    "gurobi_persistent_v2": Profile(through="gurobi_persistent"),
    "appsi_gurobi": Profile(through="gurobi_persistent"),
    "cplex_direct": _CPLEX,
    "cplex_persistent": Profile(through="cplex_direct"),
    "appsi_cplex": Profile(through="cplex_direct"),
    "xpress": Profile(through="xpress_direct"),
    "xpress_direct": Profile(),
    "xpress_direct_v2": Profile(through="xpress_direct"),
    "xpress_persistent": Profile(),
    "xpress_persistent_v2": Profile(through="xpress_persistent"),
}


def profile_of(solver: str) -> Profile:
    """Return a solver's profile. One never tested is trusted only with linear optima."""
    return TESTED.get(solver, Profile(_LEAST))
