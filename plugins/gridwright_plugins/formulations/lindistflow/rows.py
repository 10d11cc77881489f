"""The linear rows that stand for a limit of the full power flow, and how they enter the model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridwright.api import (
    Array,
    Axis,
    Constraint,
    Context,
    Expr,
    Indices,
    Label,
    Model,
    Operation,
    PeriodScope,
    reactive_share,
)
from gridwright_plugins.formulations.lindistflow.limits import RATING, rating_of
from gridwright_plugins.powerflow.case import tap_name

_ENDLESS = 1e30


class Lever(NamedTuple):
    """Something that a plan sets in each step, counted from where it is with nothing dispatched."""

    owner: Label
    what: str
    """`kw`, `kvar`, or the trace of a tap."""


@dataclass(frozen=True, eq=False)
class Rows:
    """slopes × levers + effects × options in service ≤ room + share × rating, in some steps."""

    period: int
    contingency: str
    kind: str
    name: str
    branch: str
    """Whose rating it is; empty for a voltage."""
    steps: Indices
    levers: Sequence[Lever]
    slopes: Array
    """By step and lever."""
    options: Sequence[tuple[str, str]]
    effects: Array
    """By step and option."""
    room: Array
    share: float = 0.0
    attempt: int = 0
    """Which of the plans that broke such a limit in this period it comes from; 0 for no plan."""

    def is_on_tree(self, context: Context) -> bool:
        """Whether only wires can meet it, so that it needs no place in a period's block.

        A model of every step keeps it there all the same, as a replay looks only at blocks.
        """
        return not self.levers and not self.contingency and context.steps.sequence is not None


def require_in_period(operation: Operation, all_rows: Sequence[Rows]) -> None:
    """Add a period's rows, less those that its levers cannot reach."""
    levers = _levers_of(operation)
    here = operation.period.number, operation.contingency.name if operation.contingency else ""
    own = [
        r
        for r in all_rows
        if (r.period, r.contingency) == here and not r.is_on_tree(operation.context)
    ]
    if not own:
        return
    size, places = len(operation.steps), {lever: place for place, lever in enumerate(levers)}
    stacked = _stack(list(levers.values()), size)
    least, most = (np.clip(e, -_ENDLESS, _ENDLESS) for e in operation.range_of(stacked))
    for rows in own:
        known = [n for n, lever in enumerate(rows.levers) if lever in places]
        starts = np.array([places[rows.levers[n]] * size for n in known], int)
        elements, slopes = starts + rows.steps[:, None], rows.slopes[:, known]
        moved = (stacked[elements.ravel()] * slopes.ravel()) if known else Expr.of(np.zeros(0))
        moved = moved.sum_by(np.arange(len(rows.steps)).repeat(len(known)), len(rows.steps))
        wired = _wired(rows, operation, operation.wires)
        reach = np.maximum(slopes * least[elements], slopes * most[elements]).sum(axis=1)
        reach += wired.constant
        reach += np.bincount(wired.rows, np.maximum(wired.coefficients, 0.0), len(wired))
        if (needed := reach > 1e-9).any():
            where = np.zeros(size, bool)
            where[rows.steps[needed]] = True
            stream = "network capacity" if rows.kind == RATING else "voltage"
            body = (moved + wired).sum_by(rows.steps, size)
            operation.owned_by(branch=rows.branch).require(
                rows.name, body <= 0, where, stream=stream
            )


def require_on_tree(model: Model, all_rows: Sequence[Rows]) -> None:
    """Add the rows that only wires can meet."""
    context = model.context
    for rows in all_rows:
        if rows.is_on_tree(context):
            period = context.periods[rows.period]
            wired = _wired(rows, PeriodScope(context, period, Label(), []), model.wires)
            stream = "network capacity" if rows.kind == RATING else "voltage"
            place = {"branch": rows.branch, "stage": period.stage.index, "block": period.number}
            label = Label(rows.name, axis=Axis.STEP, stream=stream, **place)  # type: ignore[arg-type]
            where = np.zeros(len(context.steps), bool)
            where[rows.steps] = True
            body = wired.sum_by(rows.steps, len(where))
            model.builder.require(label, Constraint(body, -np.inf, 0.0), where)


def _wired(rows: Rows, scope: PeriodScope, wires: Any) -> Expr:
    """Return the part of the rows that dispatch does not move."""
    stage, terms = scope.period.stage.index, [Expr.of(-rows.room)]
    for (branch, option), effect in zip(rows.options, rows.effects.T, strict=True):
        terms.append(Expr.of(scope.at_node(wires.options[branch][option][stage])) * effect)
    if rows.share:
        rated = scope.context.topology.feeder.spans[rows.branch].branch
        rating = Expr.of(rating_of(rated, scope, wires))
        terms.append((rating[rows.steps] if len(rating) > 1 else rating) * -rows.share)
    return Expr.add_up(terms, len(rows.steps))


def _levers_of(operation: Operation) -> Mapping[Lever, Expr]:
    """Return every lever of a period. A tap that no control moves becomes a variable here."""
    levers = {}
    for (owner, is_reactive), drawn in operation.draws.varying.items():
        site = operation.sites[owner.site]
        load = site.load * (reactive_share(site.spec) if is_reactive else 1.0)
        levers[Lever(owner, "kvar" if is_reactive else "kw")] = drawn - load * (
            not owner.technology
        )
    for span in operation.draws.feeder.spans.values():
        for spec in span.branch.regulators:
            if not spec.HasField("target"):
                owner_, name = operation.owned_by(branch=span.branch.name), tap_name(spec.phases)
                tap = owner_.variable(name, lower=spec.min_tap, upper=spec.max_tap, typical=1.0)
                owner_.report(name, tap)
                levers[Lever(owner_.label, name)] = tap - spec.tap
    return levers


def _stack(parts: Sequence[Expr], size: int) -> Expr:
    placed = (
        part.sum_by(np.arange(size) + n * size, len(parts) * size) for n, part in enumerate(parts)
    )
    return Expr.add_up(placed, len(parts) * size) if parts else Expr.of(np.zeros(0))
