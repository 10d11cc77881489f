"""The ranges of a plan's decisions, for the terminal."""

from __future__ import annotations

from gridwright.v1 import result_pb2
from gridwright.v1.alternatives_pb2 import Alternatives, DecisionRange, Extreme
from gridwright_cli.analysis_summary import VERDICTS
from gridwright_cli.summary import table

_READING = (
    "Each end is an audited plan, and no plan within the cost goes beyond its proven bound. Each "
    "range holds alone: the other decisions move to suit it."
)
_MEANS = " Each figure is a mean over the futures, where never counts as a year past the horizon."


def summarise(found: Alternatives) -> str:
    """Return each decision's range, and how closely its ends are proven."""
    title = f"{found.study}: plans within {found.within * 100:g}% of the best"
    parts = [title + VERDICTS[found.status]]
    if found.HasField("best_cost"):
        gap = f", proven within {found.best_gap:.3%}" * found.HasField("best_gap")
        parts.append(
            f"The best plan costs {found.best_cost:,.0f}{gap}. "
            f"These cost at most {found.cost_limit:,.0f}."
        )
        through = f" up to {_year(found.through_year, found)}" * found.HasField("through_year")
        for is_year, header in (
            (False, [f"built{through}", "least", "best", "most"]),
            (True, ["upgrade", "earliest", "best", "latest"]),
        ):
            if rows := [_row(r, found) for r in found.ranges if (r.unit == "year") == is_year]:
                parts.append(table([*header, "proven bounds"], rows))
        means = _MEANS * found.is_expected
        parts.append(_READING + means if found.ranges else "The study offers nothing to build.")
    return "\n\n".join([*parts, *(f"Warning: {warning}" for warning in found.warnings)])


def _row(each: DecisionRange, found: Alternatives) -> list[str]:
    def shown(amount: float) -> str:
        return _year(amount, found) if each.unit == "year" else f"{amount:,.1f}"

    def bound(end: Extreme) -> str:
        return shown(end.bound) if end.HasField("bound") else "none"

    name = each.technology or each.branch
    name += f" at {each.site}" * bool(each.site) + f", {each.option}" * bool(each.option)
    is_endless = each.most.status == result_pb2.STATUS_UNBOUNDED
    return [
        name + f", {each.unit}" * (each.unit != "year"),
        shown(each.least.amount),
        shown(each.best),
        "no limit" if is_endless else shown(each.most.amount),
        f"{bound(each.least)} to {bound(each.most)}",
    ]


def _year(year: float, found: Alternatives) -> str:
    if year >= found.years + 1 - 0.005:
        return "never"
    number = f"{round(year + (found.first_year or 1) - 1, 2):g}"
    return number if found.first_year else f"year {number}"
