"""Runs each part of an explanation, so that none can harm the result."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from gridwright.algebra.problem import Point
from gridwright.errors import GridwrightError
from gridwright.explain.baselines import Comparison
from gridwright.explain.capacity import value_capacity
from gridwright.explain.infeasible import find_shortfalls
from gridwright.explain.inquiry import Inquiry
from gridwright.explain.offers import deferral_offers
from gridwright.explain.peaks import rated_branches
from gridwright.explain.prices import Plan, at_marginal_prices
from gridwright.explain.ratings import Congestion
from gridwright.explain.shares import shared_savings
from gridwright.explain.streams import Streams
from gridwright.explain.unbounded import find_missing_caps
from gridwright.model.model import Model
from gridwright.v1 import result_pb2
from gridwright.v1.result_pb2 import Result


def explain(
    model: Model, point: Point | None, result: Result, inquiry: Inquiry, compares_only: bool = False
) -> None:
    """Fill in `result.explanation`. A part that fails leaves a note in its place."""
    explanation = result.explanation

    @contextlib.contextmanager
    def part(title: str, matters: bool = True) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # The plan may have taken hours, and stands without this.
            cause = str(error) if isinstance(error, GridwrightError) else repr(error)
            if matters:
                explanation.notes.append(f"{title} was not worked out: {cause.rstrip('.')}.")

    if result.status == result_pb2.STATUS_INFEASIBLE:
        with part("Why it is infeasible"):
            if not explanation.shortfalls:  # A formulation's `reflect` may have found the cause.
                explanation.shortfalls.extend(find_shortfalls(model, inquiry))
    elif result.status == result_pb2.STATUS_UNBOUNDED:
        with part("Why it is unbounded"):
            explanation.missing_caps.extend(find_missing_caps(model, inquiry))
    elif point is not None:
        comparison = Comparison(model.context, result, inquiry)
        with part("The comparison with wires only"):
            comparison.with_wires_only()
        with part("The comparison with doing nothing"):
            comparison.with_doing_nothing()
        if compares_only:
            return
        plan, congestion = Plan(model, point, result, inquiry), None
        is_rated = bool(rated_branches(model.context.study))
        if model.assets or is_rated:
            with part("What more capacity is worth", matters=is_rated):
                congestion = _at_the_margin(plan)
        if model.assets and not explanation.values_are_marginal:
            with part("What pays for each technology"):
                values = shared_savings(model, point, result, comparison.wires_only, inquiry)
                explanation.technology_values.extend(values)
        with part("The value of further deferral"):
            offers = deferral_offers(model, point.master, result, inquiry)
            explanation.deferral_offers.extend(offers)
        if congestion and is_rated:
            with part("What more capacity is worth"):
                value_capacity(plan, congestion)


def _at_the_margin(plan: Plan) -> Congestion:
    """Value the technologies at marginal prices, and return the branches that are at a limit."""
    streams, congestion = at_marginal_prices(
        plan, lambda: (Streams(plan.model, plan.point.master), Congestion())
    )
    values = streams.payments.values(streams.earnings, plan.result)
    plan.result.explanation.technology_values.extend(values)
    plan.result.explanation.values_are_marginal = True
    return congestion
