"""A result's explanation in sentences, for the terminal and the report alike."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from gridwright.explain.whole_year import over_whole_year
from gridwright.study.years import year_name, year_number
from gridwright.v1 import result_pb2 as pb
from gridwright.v1.explanation_pb2 import Baseline
from gridwright.v1.result_pb2 import Result

_MOST_NAMED, _MOST_SITES = 6, 4
_VERDICTS = {
    pb.STATUS_OPTIMAL: "optimal plan",
    pb.STATUS_FEASIBLE: "feasible plan, not proven within the gap",
    pb.STATUS_INFEASIBLE: "infeasible: no plan meets every limit",
    pb.STATUS_UNBOUNDED: "unbounded: cost falls without limit",
    pb.STATUS_NO_SOLUTION: "no plan was found",
    pb.STATUS_REJECTED: "the solver's plan failed its audit; do not use it",
}
_LIMITS = {
    pb.LIMIT_TIME: " (the time limit was reached)",
    pb.LIMIT_CANCELLED: " (cancelled)",
    pb.LIMIT_STALLED: " (the strategy got no closer)",
    pb.LIMIT_PRECISION: " (the solver's precision ran out)",
}


def verdict(result: Result) -> str:
    """Return what the solve established."""
    words = _VERDICTS[result.status] + _LIMITS.get(result.limit, "")
    if not result.HasField("whole_year"):
        return words
    held = "holds over" if result.whole_year.meets_limits else "BREAKS A LIMIT over"
    return f"{words}, for the modelled days; it {held} the whole year"


def recommendation(result: Result) -> list[str]:
    """Return what to do, or why there is no plan."""
    explanation = result.explanation
    if result.status not in (pb.STATUS_OPTIMAL, pb.STATUS_FEASIBLE):
        causes = [f"{s.message} {s.remedy}" for s in explanation.shortfalls[:_MOST_NAMED]]
        if (more := len(explanation.shortfalls) - _MOST_NAMED) > 0:
            causes.append(f"{more:,} more limits are missed.")
        opening = f"There is no plan to recommend. {verdict(result).capitalize()}."
        return [opening, *causes, *(cap.message for cap in explanation.missing_caps)]
    now, whole = _actions(result, 1), _actions(result, None)
    first = year_name(result, 1)
    if not whole:
        return ["Build nothing."]
    decisions: tuple[Any, ...] = (
        *result.investments,
        *result.retirements,
        *result.upgrades,
        *result.expansions,
    )
    if all(entry.year == 1 for entry in decisions):
        return [f"In {first}, {now}."]
    if not any(node.known for node in result.nodes):
        return [f"Over the horizon, {whole}.", f"In {first}, {now or 'build nothing'}."]
    later = f"Later steps depend on what is learned. Over the whole horizon, on average, {whole}."
    return [f"In {first}, {now or 'build nothing'}.", later]


def comparisons(result: Result) -> list[str]:
    """Return how the plan compares with wires only and with doing nothing."""
    result = over_whole_year(result)
    explanation = result.explanation
    wires, nothing = explanation.wires_only, explanation.do_nothing
    sentences = list(_against("wires only", wires))
    alike: dict[tuple[int, int, float], list[str]] = defaultdict(list)
    for deferral in explanation.deferrals:
        if deferral.years:
            alike[deferral.wires_only_year, deferral.planned_year, deferral.years].append(
                deferral.branch
            )
    moves = [_deferral(result, branches, *timing) for timing, branches in alike.items()]
    sentences += moves[:_MOST_NAMED] + ["It moves other upgrades too."] * (len(moves) > _MOST_NAMED)
    if wires.feasible and nothing == wires:
        return [*sentences, "Doing nothing is the same as wires only: no wire is worth building."]
    return [*sentences, *_against("doing nothing", nothing)]


def account_name(account: str) -> str:
    """Return a ledger account in words."""
    return account.replace("_om", " O&M").replace("_", " ")


def _actions(result: Result, year: int | None) -> str:
    """Return the expected decisions of one year, or of all."""

    def totals(entries: Iterable[Any], key: str, size: str = "") -> dict[str, float]:
        summed: dict[str, float] = defaultdict(float)
        for entry in entries:
            if year in (None, entry.year):
                amount = getattr(entry, size) if size else 1.0
                summed[getattr(entry, key)] += result.nodes[entry.node].probability * amount
        return summed

    actions = []
    for verb, entries in (("build", result.investments), ("retire", result.retirements)):
        kw, kwh = totals(entries, "technology", "kw"), totals(entries, "technology", "kwh")
        renewals: dict[str, str] = defaultdict(str)
        if verb == "build" and year is None:
            for size, built in (("replaces_kw", kw), ("replaces_kwh", kwh)):
                for name, replaced in totals(entries, "technology", size).items():
                    built[name] -= replaced
            renewals.update({name: _renewal(result, name, kw[name], kwh[name]) for name in kw})
        sizes = {n: f"{_size(kw[n])} kW" + f" ({_size(kwh[n])} kWh)" * bool(kwh[n]) for n in kw}
        places = {name: _where(result, entries, name, year) for name in kw}
        largest = sorted(kw, key=lambda name: -kw[name])
        if things := [f"{sizes[n]} of {n}{places[n]}{renewals[n]}" for n in largest]:
            actions.append(f"{verb} {_listed(things)}")
    upgrades = []
    for branch, option in dict.fromkeys((entry.branch, entry.option) for entry in result.upgrades):
        chosen = [e for e in result.upgrades if (e.branch, e.option) == (branch, option)]
        if chance := totals(chosen, "branch").get(branch):
            years = sorted({entry.year for entry in chosen})
            when = (
                ""
                if year
                else f" in {year_name(result, years[0])}" + " or later" * (len(years) > 1)
            )
            project = branch + f" by {option}" * bool(option)
            upgrades.append(project + when + f" ({chance:.0%} likely)" * (chance < 1 - 1e-9))
    if upgrades:
        actions.append(f"upgrade {_listed(upgrades)}")
    if added := totals(result.expansions, "branch", "kw"):
        actions.append(f"expand {_listed([f'{n} by {_size(kw)} kW' for n, kw in added.items()])}")
    return ", and ".join(actions)


def _where(result: Result, entries: Iterable[Any], technology: str, year: int | None) -> str:
    """Return the sites that get most of a technology, on a feeder, where the place matters."""
    if "lindistflow" not in result.details:
        return ""
    kw: dict[str, float] = defaultdict(float)
    for entry in entries:
        if entry.technology == technology and year in (None, entry.year):
            kw[entry.site] += entry.kw * result.nodes[entry.node].probability
    sites = sorted(kw, key=lambda site: -kw[site])
    if len(sites) > _MOST_SITES:
        sites[_MOST_SITES - 1 :] = [f"{len(sites) - _MOST_SITES + 1:,} other sites"]
    return f" at {_listed(sites)}" if sites else ""


def _renewal(result: Result, technology: str, kw: float, kwh: float) -> str:
    """Return when the plan replaces what it builds of a technology, given the sizes it reaches."""
    entries = [entry for entry in result.investments if entry.technology == technology]
    if not all(entry.HasField("replaces_kw") for entry in entries):  # An early result.
        return ", counting any replacements" * (len({entry.year for entry in entries}) > 1)
    chances = [(result.nodes[entry.node].probability, entry) for entry in entries]
    is_whole = sum(p * e.replaces_kw for p, e in chances) >= 0.999 * kw
    is_whole &= sum(p * e.replaces_kwh for p, e in chances) >= 0.999 * kwh
    years = sorted({e.year for e in entries if e.replaces_kw or e.replaces_kwh})
    if not years:
        return ""
    word = "" if result.first_year else f"year{'s' * (len(years) > 1)} "
    when = f"in {word}{_listed([str(year_number(result, year)) for year in years])}"
    if len(years) > 3:
        when = f"from {year_name(result, years[0])} on"
    return f", {'replaced' if is_whole else 'partly replaced'} {when}"


def _size(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 10 else f"{amount:.2g}"


def _listed(things: list[str]) -> str:
    if len(things) > _MOST_NAMED:
        things = [*things[: _MOST_NAMED - 1], f"{len(things) - _MOST_NAMED + 1:,} others"]
    comma, last = ("; ", "; and ") if any(", " in thing for thing in things) else (", ", " and ")
    return last.join(filter(None, [comma.join(things[:-1]), things[-1]]))


def _against(name: str, baseline: Baseline) -> Iterator[str]:
    if not baseline.HasField("feasible"):
        return
    if baseline.feasible:
        cost, saving = baseline.objective, baseline.saving
        share = f" ({abs(saving) / cost:.1%})" if cost > 0 and abs(saving) <= 10 * cost else ""
        if abs(saving) <= 1e-7 * abs(cost):
            text = f"The plan costs the same as {name}."
        elif saving > 0:
            text = f"The plan saves {saving:,.0f}{share} against {name}, which costs {cost:,.0f}."
        else:
            text = (
                f"The plan costs {-saving:,.0f}{share} more than {name}, which costs {cost:,.0f}."
            )
    else:
        text = f"{name.capitalize()} cannot meet the limits."
        if baseline.shortfalls:
            text += f" {baseline.shortfalls[0].message}"
        if (more := len(baseline.shortfalls) - 1) > 0:
            text += f" It breaks {more:,} more limit{'s' * (more > 1)}."
    yield " ".join([text, *(n.replace("It ", f"{name.capitalize()} ", 1) for n in baseline.notes)])


def _deferral(result: Result, branches: list[str], before: int, after: int, delay: float) -> str:
    upgrade = f"the upgrade{'s' * (len(branches) > 1)} of {_listed(branches)}"
    years = f"{abs(delay):.3g} year{'' if abs(delay) == 1 else 's'}"
    was, now = year_name(result, before), year_name(result, after)
    if not after:
        return f"It defers {upgrade} by at least {years}, from {was} to beyond the horizon."
    if not before:
        return f"It needs {upgrade} in {now}, which wires only does not."
    moves = f"defers {upgrade}" if delay > 0 else f"brings {upgrade} forward"
    if any(node.known for node in result.nodes):
        before, after = year_number(result, before), year_number(result, after)
        return f"It {moves} by {years} on average; the earliest year is {after}, against {before}."
    return f"It {moves} by {years}, from {was} to {now}."
