"""A plan that was made on chosen days, as it is presented: by its figures over the whole year."""

from __future__ import annotations

from gridwright.v1.result_pb2 import Result


def over_whole_year(result: Result) -> Result:
    """Return a result with the money of its `whole_year` in place of that of its modelled days.

    It is for reading costs, bills and savings. One with no such figures is returned as it is.
    """
    whole = result.whole_year
    if not whole.HasField("objective"):
        return result
    replaced = ("objective", "costs", "bills", "risk")
    left_out = ("steps", "periods", "bound", *replaced)
    view = Result(
        **{field.name: value for field, value in result.ListFields() if field.name not in left_out},
        **{name: getattr(whole, name) for name in replaced},
    )
    view.details.MergeFrom(whole.details)
    for name in ("do_nothing", "wires_only"):
        getattr(view.explanation, name).CopyFrom(getattr(whole, name))
    del view.explanation.deferrals[:]
    view.explanation.deferrals.extend(whole.deferrals)
    return view


def whole_year_words(result: Result) -> list[str]:
    """Return how a plan's figures over the whole year differ from those on its modelled days."""
    whole = result.whole_year
    if not whole.HasField("objective"):
        return []
    if len(result.steps.times) and not result.steps.HasField("chosen"):
        return ["Chosen days gave no plan that meets every limit, so every step was modelled."]
    verdict = "meets every limit" if whole.meets_limits else "BREAKS A LIMIT"
    share = f" ({abs(whole.difference / result.objective):.1%})" if result.objective else ""
    sentences = [
        f"Replayed on every step of the year, the plan {verdict} and costs {whole.objective:,.0f}. "
        "Its costs, bills and savings are given from that replay.",
        f"That is {abs(whole.difference):,.0f}{share} {'less' if whole.difference < 0 else 'more'} "
        f"than on the {whole.modelled_days} modelled days, where its objective is "
        f"{result.objective:,.0f}. The bound and the gap hold for those days only.",
    ]
    for name, words in (("wires_only", "wires only"), ("do_nothing", "doing nothing")):
        days, year = getattr(result.explanation, name), getattr(whole, name)
        if days.feasible and year.feasible and round(days.saving) != round(year.saving):
            sentences.append(
                f"Those days put the saving against {words} at {days.saving:,.0f}, and the whole "
                f"year at {year.saving:,.0f}."
            )
            break
    if added := list(whole.added_days):
        listed = ", ".join(added[:6]) + f" and {len(added) - 6} more" * (len(added) > 6)
        sentences.append(f"Earlier plans fell short on other days, so these were added: {listed}.")
    return sentences
