"""Multistage progressive hedging, after Liu, Sioshansi and Conejo."""

from __future__ import annotations

import numpy as np

from gridwright.api import (
    Indices,
    InterruptedAtLimitError,
    Limit,
    Outcome,
    Problem,
    Run,
    SolverError,
    Strategy,
    StudyError,
    hookimpl,
)
from gridwright.plugins.v1.progressive_hedging_pb2 import ProgressiveHedging as Options
from gridwright_plugins.strategies.pricing.bracket import Bracket, VerdictError
from gridwright_plugins.strategies.progressive_hedging.crew import Crew
from gridwright_plugins.strategies.progressive_hedging.residents import Residents
from gridwright_plugins.strategies.progressive_hedging.rounds import Hedging, Phase
from gridwright_plugins.strategies.progressive_hedging.split import Split

_HEAVY_ROWS = 20_000
"""Below this, over all bundles, starting workers takes longer than they save."""


class ProgressiveHedging(Strategy[Options]):
    """Solves scenarios apart, and prices their disagreement until they share one plan."""

    name = "progressive_hedging"
    options_type = Options

    def solve(self, problem: Problem, run: Run) -> Outcome:
        options = self.options
        if options.HasField("rho") and options.HasField("rho_scale"):
            raise StudyError.at(
                f"solver.options.{self.name}.rho_scale",
                "it scales the penalties chosen from costs, and `rho` replaces those; give only one",
            )
        split, bracket = Split(problem, options.bundle_size), Bracket(run)
        residents = Residents(problem, options.bundle_size, run.solver(), run.auxiliary_solver())
        rows = problem.block(0).program.row_count * problem.paths.block.size
        tasks = max(len(split.bundles), problem.block_count)
        try:
            with run.pool(tasks, heavy=rows > _HEAVY_ROWS) as pool:
                self._hedge(problem, split, Crew(run, pool, residents), bracket)
        except InterruptedAtLimitError as interruption:
            return bracket.outcome(interruption.limit)
        except VerdictError as verdict:
            return bracket.verdict(verdict.status)
        except SolverError as error:
            if bracket.point is None:
                raise
            run.note(f"Stopped with the best plan so far: {error}.")
        return bracket.outcome(Limit.STALLED)

    def _hedge(self, problem: Problem, split: Split, crew: Crew, bracket: Bracket) -> None:
        run, options = crew.run, self.options
        checkpoint = run.checkpoint(problem, self.name)
        if saved := checkpoint.load():
            bracket.restore(saved)
        outlines = crew.outlines()
        links = [links for links, _ in outlines]
        has_integers = problem.master.has_integers or any(own for _, own in outlines)
        self._check(problem, split, links, has_integers, run)
        hedging = Hedging(problem, options, split, crew, links, has_integers, bracket)
        if saved and hedging.restore(saved):
            run.note(f"Resumed after round {hedging.round}.")
        elif saved:
            run.note("The bundles have changed, so only the saved plan and bound are kept.")
        while not bracket.is_closed and hedging.phase is not Phase.OVER:
            if hedging.round >= options.max_rounds:
                run.note(f"Progressive hedging stopped at max_rounds, {options.max_rounds}.")
                return
            hedging.advance()
            if checkpoint.is_wanted:
                checkpoint.save(**hedging.arrays(), **bracket.arrays())
            bracket.report(f"Hedging round {hedging.round}")
        if not bracket.is_closed:
            run.note(
                "Progressive hedging stopped gaining; larger bundles (`bundle_size`) or the "
                "strategy `auto` may close the gap."
            )

    def _check(
        self, problem: Problem, split: Split, links: list[Indices], has_integers: bool, run: Run
    ) -> None:
        solver = run.solver()
        if has_integers and not solver.capabilities.integers:
            raise StudyError.at(
                "solver.backend",
                f"{self.name} needs a backend that takes this study's integer decisions, and "
                f"{solver.name} does not; use `auto` or `highs`",
            )
        for number, columns in enumerate(links):
            scenarios = np.flatnonzero((problem.paths.block == number).any(axis=0))
            hidden = columns[split.sees[scenarios][:, columns].sum(axis=0) < len(scenarios)]
            for family in problem.master.columns if len(hidden) else ():
                if family.start <= hidden[0] < family.span.stop:
                    raise StudyError.at(
                        "solver.strategy",
                        f"{self.name} cannot take {family.label.name!r} of {family.label.place}, "
                        "which ties one scenario's operation to another's decision; use `auto`",
                    )
        if not solver.capabilities.quadratic:
            run.note(f"The hedging penalty is linearised, as {solver.name} has no quadratic term.")


@hookimpl
def gridwright_strategies() -> list[type[ProgressiveHedging]]:
    return [ProgressiveHedging]
