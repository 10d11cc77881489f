"""Rows that a model leaves out until the audit finds a plan that breaks them."""

from __future__ import annotations

from gridwright.audit.plan import PlanReplay

MOST_ROUNDS_OF_ROWS = 30


def add_violated_rows(plan: PlanReplay) -> bool:
    """Return whether any formulation had left out a row that the plan breaks.

    Each model that is then built from the plan's context has those rows.
    """
    context, added = plan.context, False
    for formulation in context.formulations:
        if rows := list(formulation.violated_rows(plan)):
            earlier = context.lazy_rows.get(formulation.name, ())
            context.lazy_rows[formulation.name], added = [*earlier, *rows], True
    return added
