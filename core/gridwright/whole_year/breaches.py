"""Finds the limits that a plan breaks in a period, and the days that are to blame."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridwright.algebra.builder import Block
from gridwright.algebra.expression import Array
from gridwright.algebra.program import Axis, Program
from gridwright.algebra.proof import without_objective
from gridwright.explain.elastic import Firmness, Slack, eased, slacks_of
from gridwright.model.model import Model
from gridwright.solving.run import Run
from gridwright.study.calendar import format_stamp
from gridwright.system.context import Context

_NO_EXCESS = 1e-6
_NOISE = 1e-3
"""As a share of the largest excess: what an interior-point solver leaves in place of zero."""


@dataclass(frozen=True, eq=False)
class Breach:
    """One limit that cannot be met in one period."""

    words: str
    blame: Array
    """By step: its excess; or, for a limit on many steps together, its use of that limit."""
    total: float | None = None
    """For a limit on many steps together: its excess, in the unit of `blame`."""


def find_breaches(year: Model, number: int, block: Block, links: Array, run: Run) -> list[Breach]:
    """Ease ever firmer rows of a block, at these links, until it can be operated."""
    context, columns = year.context, np.arange(len(links))
    program = block.program.fixing(columns, links)
    slacks = slacks_of(program, year.master, context.typical_kw())
    # Relaxed integers seldom change what power can flow, and are far quicker.
    for base in (program.relaxed(), *[program] * block.has_own_integers):
        tried = 0
        for firmest in (Firmness.NETWORK, Firmness.BALANCE, Firmness.PHYSICS):
            if len(soft := [slack for slack in slacks if slack.firmness <= firmest]) == tried:
                continue
            tried, counts = len(soft), [len(slack.rows) for slack in soft]
            rows = np.concatenate([slack.rows for slack in soft])
            prices, typical = np.repeat([[s.price, s.typical] for s in soft], counts, axis=0).T
            elastic = eased(without_objective(base), rows, np.arange(len(rows)), prices, typical)
            found = run.auxiliary_solver().solve(elastic, run.limits)
            if found.values is None:
                continue
            if (found.values[program.column_count :] / typical).max() < _NO_EXCESS:
                break
            excesses = np.split(found.values[program.column_count :], np.cumsum(counts)[:-1])
            use = _use_by_step(program, found.values, found.duals, len(context.steps))
            stage = context.periods[number].stage
            return list(_broken(context, stage.last_year, soft, excesses, use))
    return []


def _broken(
    context: Context, year: int, slacks: list[Slack], excesses: list[Array], use: Array
) -> Iterator[Breach]:
    """Yield the limits that had to give, the worst first."""
    steps = context.steps
    shares = np.array([x.max() / slack.typical for slack, x in zip(slacks, excesses, strict=True)])
    for position in np.argsort(-shares)[: np.count_nonzero(shares > _NOISE * shares.max())]:
        slack, excess = slacks[position], excesses[position]
        amount = f"{excess.max():,.4g} {slack.unit}".strip()
        words = f"{slack.limit.name} of {slack.limit.place} is missed by {amount} in year {year}"
        if slack.limit.axis is not Axis.STEP:
            yield Breach(words, use, float(slack.price * excess.sum()))
            continue
        blame = np.bincount(slack.positions, excess * (excess > _NOISE * excess.max()), len(steps))
        when = format_stamp(steps.stamps[slack.positions[excess.argmax()]])
        yield Breach(f"{words}, at {when}", blame.astype(float))


def _use_by_step(program: Program, values: Array, duals: Array | None, steps: int) -> Array:
    """Return what each step's columns add to the rows that span steps, at those rows' prices."""
    use = np.zeros(steps)
    if duals is None:
        return use
    prices = duals[: program.row_count].copy()
    for family in program.rows:
        if family.label.axis is Axis.STEP:
            prices[family.span] = 0.0
    by_column = -(prices @ program.matrix) * values[: program.column_count]
    for family in program.columns:
        if family.label.axis is Axis.STEP:
            use[family.positions] += by_column[family.span]
    return use
