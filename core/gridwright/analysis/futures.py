"""The futures that a plan is replayed over: given, or drawn at random."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridwright.algebra.expression import Array, Indices
from gridwright.analysis.variants import changed, risk_neutral, with_days_of, with_lost_load_at
from gridwright.errors import StudyError
from gridwright.plugins.v1.cvar_pb2 import Cvar
from gridwright.study.days import every_step
from gridwright.study.generated import with_generated_years
from gridwright.study.rules import unpack
from gridwright.system.context import Context
from gridwright.v1.analysis_pb2 import AssessmentOptions
from gridwright.v1.generated_pb2 import GeneratedYears
from gridwright.v1.scenario_pb2 import Factor
from gridwright.v1.study_pb2 import Study

_ROOM = 1e-7


@dataclass(frozen=True, eq=False)
class Future:
    """One of the scenarios, with any years that were drawn for it alone."""

    name: str
    probability: float
    scenario: int
    years: tuple[Factor, ...] = ()


class FutureSet:
    """A study as its plan is replayed, and the futures to replay it in."""

    def __init__(self, planned: Context, options: AssessmentOptions) -> None:
        registry = planned.registry
        study = _for_replay(planned, options)
        self.draws = options.samples or max((g.count for g in options.futures.generated), default=0)
        self.hedge = _hedge(planned.study)
        self.warnings: list[str] = []
        specs = _years_to_draw(study, self.draws, options.seed) if self.draws else []
        if specs:
            study = changed(study, generated=None)
        self.context = Context(study, registry)
        self.study = self.context.original
        """With every series and factor that a future may name."""
        known = len(self.study.uncertainty.factors)
        if specs:
            self.study = _with_years(self.context, specs, bool(options.samples))
        self.futures = self._list(list(self.study.uncertainty.factors[known:]), options.seed)
        if planned.given.generated and not self.draws and study.generated:
            self.warnings.append(
                "These are the generated years that the plan was made for, which flatters it; "
                "ask for samples to draw new ones."
            )
        if study.time.days and (specs or options.futures.series):
            self.warnings.append(
                f"Only the study's {len(study.time.days)} representative day(s) were replayed, "
                "and the peaks of other years fall on other dates; ask for the whole year."
            )

    @property
    def weights(self) -> Array:
        """Each future's probability, or its share of the draws."""
        return np.array([future.probability for future in self.futures])

    def _list(self, years: list[Factor], seed: int) -> list[Future]:
        scenarios = self.context.scenarios
        if not years:
            chosen, weights = draw(scenarios.probability, self.draws, seed)
            pairs = zip(chosen.tolist(), weights.tolist(), strict=True)
            return [Future(scenarios.name(number), weight, number) for number, weight in pairs]
        random = np.random.default_rng(seed)
        picks = random.choice(scenarios.count, self.draws, p=scenarios.probability).tolist()
        futures = []
        for position, number in enumerate(picks):
            # Named apart from the study's own years, so that no tree node mistakes it for one.
            label = f"draw {position + 1}"
            drawn = tuple(
                Factor(
                    name=factor.name,
                    outcomes=[changed(factor.outcomes[position], probability=1.0, name=label)],
                )
                for factor in years
            )
            names = [scenarios.name(number), *(f"{factor.name}={label}" for factor in years)]
            futures.append(Future(", ".join(filter(None, names)), 1 / self.draws, number, drawn))
        return futures


def draw(probability: Array, draws: int, seed: int) -> tuple[Indices, Array]:
    """Return the distinct scenarios drawn and their shares; with no draws, all of them."""
    if not draws:
        return np.arange(len(probability)), probability
    picks = np.random.default_rng(seed).choice(len(probability), draws, p=probability)
    chosen, counts = np.unique(picks, return_counts=True)
    return chosen, counts / draws


def _with_years(context: Context, specs: list[GeneratedYears], are_samples: bool) -> Study:
    try:
        return with_generated_years(changed(context.original, generated=specs), context.registry)
    except StudyError as error:
        raise StudyError(
            replace(issue, path="samples")
            if are_samples and issue.path.endswith(".count")
            else issue
            for issue in error.issues
        ) from None


def _hedge(study: Study) -> Cvar | None:
    """Return the study's `cvar`, with room for the rounding of a plan that sits on its limits."""
    if "cvar" not in study.formulations:
        return None
    cvar = unpack(study.formulations["cvar"], Cvar, "formulations.cvar")
    limited: list[Any] = [cvar, *cvar.limits]
    for entry in limited:
        if entry.HasField("limit"):
            entry.limit += _ROOM * abs(entry.limit)
    return changed(cvar, yearly_limit=[limit + _ROOM * abs(limit) for limit in cvar.yearly_limit])


def _for_replay(planned: Context, options: AssessmentOptions) -> Study:
    study = changed(risk_neutral(planned.given, planned.registry), fixed=None)
    # With the investments fixed, the strategy that suited planning has nothing to work on.
    study.solver.ClearField("strategy")
    if options.whole_year:
        study.time.CopyFrom(every_step(study.time))
    study, futures = with_days_of(planned, study), options.futures
    for name, series in futures.series.items():
        study.series[name].CopyFrom(series)
    if futures.HasField("uncertainty") or futures.generated:
        study = changed(study, uncertainty=futures.uncertainty, generated=futures.generated)
    if options.HasField("value_of_lost_load"):
        study = with_lost_load_at(study, options.value_of_lost_load)
    return study


def _years_to_draw(study: Study, count: int, seed: int) -> list[GeneratedYears]:
    specs = list(study.generated)
    if not specs and not study.uncertainty.factors:
        if not study.series:
            raise StudyError.at("samples", "there is nothing to draw; give factors or series")
        specs = [GeneratedYears(series=sorted(study.series), name="year")]
    # The seeds differ from the study's, so that a plan is not judged on the years that it saw.
    seeds = [int(np.random.default_rng([seed, s.seed, 1]).integers(2**32)) for s in specs]
    return [changed(s, count=count, seed=own) for s, own in zip(specs, seeds, strict=True)]
