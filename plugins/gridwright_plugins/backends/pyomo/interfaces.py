"""Runs a solver through Pyomo's current interface, or its older one."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from gridwright.api import Limits
from gridwright_plugins.backends.pyomo import reports
from gridwright_plugins.backends.pyomo.reports import Report
from gridwright_plugins.backends.pyomo.solvers import profile_of

_ENDINGS = {
    "convergenceCriteriaSatisfied": reports.OPTIMAL,
    "provenInfeasible": reports.INFEASIBLE,
    # Solvers say this of any ray that lowers the cost, even where no plan exists.
    "unbounded": reports.NO_OPTIMUM,
}


class NotInstalledError(Exception):
    """Pyomo knows the solver, but cannot find it."""


def run(solver: str, model: Any, limits: Limits, wants_duals: bool) -> Report:
    """Solve a model, and load its values if there are any."""
    from pyomo.contrib.solver.common.factory import SolverFactory

    solver = profile_of(solver).through or solver
    interface = _run_current if solver in SolverFactory else _run_older
    return interface(solver, model, limits, wants_duals)


def _run_current(solver: str, model: Any, limits: Limits, wants_duals: bool) -> Report:
    from pyomo.contrib.solver.common.factory import SolverFactory

    instance = SolverFactory(solver)
    if not instance.available():
        raise NotInstalledError
    settings = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    wishes = {"rel_gap": limits.gap, "time_limit": limits.seconds_left}
    offered = {k: v for k, v in wishes.items() if k in instance.config and math.isfinite(v)}
    found = instance.solve(model, **settings, **offered)
    ending = _ENDINGS.get(found.termination_condition.name, found.termination_condition.name)
    has_values = found.solution_status.name in ("optimal", "feasible")
    if has_values := has_values and ending in (reports.OPTIMAL, reports.TIME_LIMIT):
        found.solution_loader.load_vars()
    has_duals = wants_duals and has_values and ending == reports.OPTIMAL
    duals = found.solution_loader.get_duals() if has_duals else {}
    return Report(ending, has_values, found.objective_bound, duals=duals)


def _run_older(solver: str, model: Any, limits: Limits, wants_duals: bool) -> Report:
    import pyomo.environ as pyo

    instance = pyo.SolverFactory(solver)
    if not instance.available(exception_flag=False):
        raise NotInstalledError
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT if wants_duals else pyo.Suffix.LOCAL)
    if hasattr(instance, "set_instance"):
        instance.set_instance(model)
    found = instance.solve(model, load_solutions=False, **_older_settings(solver, limits))
    ending = found.solver.termination_condition.name
    # CBC offers the relaxation's values where it has no plan.
    has_values = len(found.solution) > 0 and ending != "intermediateNonInteger"
    report = Report(_ENDINGS.get(ending, ending), has_values, found.problem.lower_bound)
    if read_log := reports.LOG_READERS.get(solver):
        report = read_log(report, instance._log)
    if not report.has_values or report.ending not in (reports.OPTIMAL, reports.TIME_LIMIT):
        return replace(report, has_values=False)
    # Pyomo refuses to load the plan of a solve that it counts as failed.
    found.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(found)
    return replace(report, duals=model.dual)


def _older_settings(solver: str, limits: Limits) -> dict[str, Any]:
    profile = profile_of(solver)
    options = dict(profile.options)
    if profile.gap_option:
        options[profile.gap_option] = limits.gap
    if not math.isfinite(limits.deadline):
        return {"options": options}
    # GLPK takes whole seconds, and counts them as milliseconds in 32 bits.
    seconds = min(max(math.ceil(limits.seconds_left), 1), 2_000_000)
    # Pyomo's own `timelimit` is ignored by some solvers, and kills others with their plan.
    if profile.time_option:
        return {"options": options | {profile.time_option: seconds}}
    return {"options": options, "timelimit": seconds}
