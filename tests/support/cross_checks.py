"""Solves a seed's wild study in several ways, and holds every claim against every other.

The reference is the tame study's program, as written, in SciPy's solver: none of the engine's
scaling, presolve, proofs or strategies touch it.
"""

import math
import traceback
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
from scipy import optimize

import gridwright
from gridwright.api import Assembly, Context, Model
from gridwright.registry import default_registry
from gridwright_plugins.strategies.benders import oracle
from support import make_study
from support.realistic_studies import Dress, study_of, wild_dress

GAP = 1e-4
_ROUNDING = 3e-6
_SECONDS = 15.0
_BACKENDS = ("piqp", "piqp", "piqp", "highs", "highs", "ortools", "pyomo")
_PRICED = ("progressive_hedging", "dantzig_wolfe")
"""These promise a true bracket, not a closed one."""


@dataclass
class Findings:
    """What one seed showed."""

    solves: int = 0
    fallbacks: int = 0
    """Solves in which HiGHS had to stand in for PIQP."""
    faults: list[str] = field(default_factory=list)
    """Wrong optima, false bounds, false verdicts, rejections and crashes."""
    unproven: list[str] = field(default_factory=list)
    """Honest open gaps, where a proof was expected."""


def ways_of(seed):
    """Return the (strategy, backend) pairs that a seed is solved by."""
    other = ("sequential", *_PRICED)[seed // 4 % 3]
    ways = [("auto", "auto"), ("benders", "auto"), ("direct", _BACKENDS[seed % len(_BACKENDS)])]
    return ways + [(other, "auto")] * (seed % 4 == 0) + [("by_site", "auto")] * (seed % 4 == 1)


def cross_check(seed):
    """Return the findings on one seed."""
    dress, findings, plans = wild_dress(seed), Findings(), {}
    study = _loaded(seed, dress)
    reference = _reference(_loaded(seed, Dress())) * dress.power * dress.money
    for strategy, backend in ways_of(seed):
        _solve(f"{strategy} on {backend}", study, findings, plans, strategy, backend)
    if (first := plans.get("auto on auto")) and first.result.audit.passed:
        _solve("the plan, fixed", _fixed(study, first.result), findings, plans)
    _compare(plans, reference, dress.only_rescales, findings)
    return findings


def _loaded(seed, dress):
    data, keys = study_of(seed, dress)
    rounds = {name: {"max_rounds": 12} for name in _PRICED}
    return make_study(data, **keys, solver={"options": rounds})


def _reference(study):
    """Return the optimum, infinity if there is no plan, or NaN if SciPy cannot be asked."""
    if "bilevel" in study.formulations:
        return gridwright.solve(study, gap=1e-6, workers=1).objective or math.nan
    program = Assembly.of(Model(Context(study, default_registry()))).program
    found = optimize.milp(
        program.cost,
        integrality=program.integer,
        bounds=optimize.Bounds(program.lower, program.upper),
        constraints=optimize.LinearConstraint(program.matrix, program.row_lower, program.row_upper),
        options={"mip_rel_gap": 1e-6, "time_limit": _SECONDS},
    )
    return {0: (found.fun or 0.0) + program.offset, 2: math.inf}.get(found.status, math.nan)


def _fixed(study, result):
    fixed = type(study).FromString(study.SerializeToString())
    for kind in ("investments", "retirements", "upgrades", "expansions"):
        getattr(fixed.fixed, kind).extend(getattr(result, kind))
    fixed.fixed.no_other_technologies = fixed.fixed.no_other_wires = True
    return fixed


def _solve(name, study, findings, plans, strategy="auto", backend="auto"):
    settings = {"strategy": strategy, "backend": backend, "gap": GAP, "time_limit": _SECONDS}
    try:
        # These studies are too small for Benders to leave blocks unsolved, unless it is made to.
        with mock.patch.object(oracle, "SAMPLED_ROWS", 0):
            plans[name] = gridwright.solve(study, workers=1, **settings)
    except gridwright.StudyError as error:
        if strategy in ("auto", "direct"):
            findings.faults.append(f"{name}: refused: {error}")
        return
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        findings.faults.append(f"{name}: {error!r} in {place.name}")
    findings.solves += 1
    notes = plans[name].result.method.notes if name in plans else ()
    findings.fallbacks += any("piqp did not converge" in note for note in notes)


def _compare(plans, reference, is_exact, findings):
    audited = [plan for plan in plans.values() if plan.result.audit.passed]
    best = np.nanmin([reference, math.inf, *(plan.objective for plan in audited)])
    money = max((abs(c.present_value) for p in audited for c in p.result.costs), default=0.0)
    slack = _ROUNDING * max(money, abs(best) if math.isfinite(best) else 0.0)
    for name, plan in plans.items():
        result, faults = plan.result, []
        is_free = name != "the plan, fixed"
        optimum = best if is_free else plans["auto on auto"].objective
        bounds = [r.bound for r in (*result.method.progress, result) if r.HasField("bound")]
        if plan.status == "rejected":
            faults.append(f"rejected: {result.audit.violations[0].message}")
        if max(bounds, default=-math.inf) > optimum + slack:
            faults.append(f"the bound {max(bounds):.9g} is above a plan of {optimum:.9g}")
        if (
            plan.status == "optimal"
            and plan.objective > optimum + GAP * abs(plan.objective) + slack
        ):
            faults.append(f"{plan.objective:.9g} is called optimal, beside {optimum:.9g}")
        if plan.status == "infeasible" and math.isfinite(optimum):
            faults.append(f"called infeasible, beside a plan of {optimum:.9g}")
        if plan.status == "unbounded":
            faults.append("called unbounded, though every size has a limit")
        # Where the tame study has no plan, the technology that it lacks may give one at any price.
        is_alike = is_exact and all(built.technology != "never" for built in result.investments)
        if result.audit.passed and is_alike and plan.objective < reference - slack:
            faults.append(f"{plan.objective:.9g} is below the reference {reference:.9g}")
        if plan.status in ("feasible", "no_solution"):
            if not result.limit:
                faults.append("an open gap names no limit")
            if not name.startswith((*_PRICED, "by_site")):
                findings.unproven.append(
                    f"{name}: {plan.status}, limit {result.limit}, gap {plan.gap}"
                )
        findings.faults += [f"{name}: {fault}" for fault in faults]
