"""Dantzig-Wolfe decomposition, after appendix D of Contreras-Ocaña et al."""

from __future__ import annotations

from collections.abc import Sequence

from gridwright.api import (
    Array,
    InterruptedAtLimitError,
    Limit,
    Outcome,
    Pool,
    Problem,
    Run,
    SolverError,
    Strategy,
    StudyError,
    hookimpl,
)
from gridwright.plugins.v1.dantzig_wolfe_pb2 import DantzigWolfe as Options
from gridwright_plugins.strategies.dantzig_wolfe.pricer import Answer, Pricers
from gridwright_plugins.strategies.dantzig_wolfe.rounds import Generation
from gridwright_plugins.strategies.pricing.bracket import Bracket, VerdictError
from gridwright_plugins.strategies.pricing.limits import Portable

_HEAVY_ROWS = 20_000
"""Below this, over all blocks, starting workers takes longer than they save."""


class DantzigWolfe(Strategy[Options]):
    """Lets each technology or site propose how to operate, and mixes the proposals."""

    name = "dantzig_wolfe"
    options_type = Options

    def solve(self, problem: Problem, run: Run) -> Outcome:
        # An interior method's prices are huge while the few proposals leave the master no room.
        solver, bracket = run.solver("highs"), Bracket(run)
        if not solver.capabilities.duals:
            raise StudyError.at(
                "solver.backend",
                f"{self.name} needs prices, and {solver.name} gives none; use `auto` or `highs`",
            )
        labels = (family.label for family in problem.master.columns)
        is_community = len({label.site for label in labels if label.technology}) > 1
        by_site = self.options.by == Options.BY_SITE or (not self.options.by and is_community)
        rows = problem.block(0).program.row_count * problem.block_count
        try:
            with run.pool(problem.block_count, heavy=rows > _HEAVY_ROWS) as pool:
                self._generate(Pricers(problem, by_site, solver), pool, run, bracket)
        except InterruptedAtLimitError as interruption:
            return bracket.outcome(interruption.limit)
        except VerdictError as verdict:
            return bracket.verdict(verdict.status)
        except SolverError as error:
            if bracket.point is None:
                raise
            run.note(f"Stopped with the best plan so far: {error}.")
        return bracket.outcome(Limit.STALLED)

    def _generate(self, pricers: Pricers, pool: Pool, run: Run, bracket: Bracket) -> None:
        problem, options = pricers.problem, self.options
        checkpoint = run.checkpoint(problem, self.name)
        if saved := checkpoint.load():
            bracket.restore(saved)
        numbers = range(problem.block_count)
        outlines = list(
            pool.call(pricers, "outline", dict.fromkeys(numbers, ()), run.limits).values()
        )
        if integer := next((name for name in outlines if isinstance(name, str)), None):
            raise StudyError.at(
                "solver.strategy",
                f"{self.name} mixes ways to operate, so it cannot take the integer decision "
                f"{integer}; use `auto`",
            )
        pieces = sum(outline.piece_count for outline in outlines)
        run.note(
            f"Decomposed by {'site' if pricers.by_site else 'technology'}, in {pieces:,} pieces."
        )

        def ask(duals: Sequence[Array], worth: float, held: Sequence[Array | None]) -> list[Answer]:
            limits = Portable.of(run.limits)
            calls = {n: (duals[n], worth, held[n], limits) for n in numbers}
            answers = list(pool.call(pricers, "price", calls, run.limits).values())
            if limit := run.limits.reached():
                raise InterruptedAtLimitError(limit)
            return answers

        generation = Generation(
            problem.master, outlines, options, run, pricers.solver, ask, bracket
        )
        if saved and saved["by_site"] == pricers.by_site:
            generation.restore(saved)
            run.note(f"Resumed after round {generation.round}.")
        elif saved:
            run.note("The pieces have changed, so only the saved plan and bound are kept.")
        while not bracket.is_closed and not generation.is_over:
            if generation.round >= options.max_rounds:
                run.note(f"Dantzig-Wolfe stopped at max_rounds, {options.max_rounds}.")
                return
            generation.advance()
            if checkpoint.is_wanted:
                checkpoint.save(by_site=pricers.by_site, **generation.arrays(), **bracket.arrays())
            proposals = generation.restricted.proposal_count
            bracket.report(f"Dantzig-Wolfe round {generation.round}, {proposals:,} proposals")
        if not bracket.is_closed:
            run.note("Dantzig-Wolfe stopped gaining; the strategy `auto` may close the gap.")


@hookimpl
def gridwright_strategies() -> list[type[DantzigWolfe]]:
    return [DantzigWolfe]
