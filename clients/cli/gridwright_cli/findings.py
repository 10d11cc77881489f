"""What the built-in formulations report, and what things are worth, for the terminal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from gridwright.explain.whole_year import over_whole_year
from gridwright.plugins.v1.bilevel_pb2 import BilevelDetails
from gridwright.plugins.v1.finance_pb2 import FinanceDetails
from gridwright.plugins.v1.lindistflow_pb2 import LindistflowDetails
from gridwright.plugins.v1.transformer_polygon_pb2 import TransformerPolygonDetails
from gridwright.study.years import year_name
from gridwright.v1.result_pb2 import Result
from gridwright_plugins.reports.sections import site_words
from gridwright_plugins.reports.sections.formats import details_of, number, relief, years_of

_MOST_LINES = 6


def findings(result: Result) -> dict[str, list[str]]:
    """Return sentences under their headings. Some lists are empty."""
    return {
        "What pays": list(_streams(result))[:_MOST_LINES],
        "More capacity": list(_capacity(result)),
        "Network": list(_network(result)),
        "Outages": list(site_words.outage_lines(result)),
        "Heat and other carriers": list(site_words.carrier_lines(result)),
        "Vehicles": list(site_words.fleet_lines(result))[:_MOST_LINES],
        "Emissions": list(site_words.emission_lines(result)),
        "Investors": list(_investors(details_of(result, BilevelDetails))),
        "Finance": list(_finance(details_of(over_whole_year(result), FinanceDetails))),
    }


def _streams(result: Result) -> Iterator[str]:
    earned: dict[str, Counter[str]] = {}
    for value in result.explanation.technology_values:
        streams = {stream.name: round(stream.present_value) for stream in value.streams}
        earned.setdefault(value.technology, Counter()).update(streams)
    for technology, by_stream in earned.items():
        if total := (+by_stream).total():
            shares = (f"{n} {x / total:.0%}" for n, x in by_stream.most_common() if x > total / 100)
            yield f"{technology}: {', '.join(shares)}"


def _capacity(result: Result) -> Iterator[str]:
    rising = sorted(result.explanation.capacity_values, key=lambda value: value.per_year)
    dearest = {value.branch: value for value in rising}
    for value in sorted(dearest.values(), key=lambda value: -value.per_year)[:_MOST_LINES]:
        price = f"{number(value.per_year)} per {value.unit} a year"
        hours = f"over {number(value.hours)} hours"
        yield f"{value.branch} is worth most in {years_of(result, value)}: {price}, {hours}."
    for offer in result.explanation.deferral_offers[:_MOST_LINES]:
        need = f", and takes {relief(offer.need)}" * (offer.need.amount > 0)
        later = year_name(result, offer.year + offer.years)
        yield f"Deferring {offer.branch} to {later} is worth {number(offer.value)}{need}."


def _network(result: Result) -> Iterator[str]:
    loading = details_of(result, TransformerPolygonDetails)
    if loading.branches:
        worst = max(loading.branches, key=lambda branch: branch.peak_loading)
        yield f"The fullest branch is {worst.branch}: {worst.peak_loading:.1%} in {worst.peak_at}."
    if loading.HasField("unlimited"):
        yield (
            f"Ignoring kVA ratings would save {number(result.objective - loading.unlimited.objective)} "
            f"and overload {len(loading.unlimited.overloads)} of {len(loading.branches)} branches."
        )
    if nodes := details_of(result, LindistflowDetails).nodes:
        low, high = min(nodes, key=lambda n: n.lowest), max(nodes, key=lambda n: n.highest)
        ends = f"{low.lowest:.4f} at {low.bus} to {high.highest:.4f} at {high.bus}"
        yield f"Voltage runs from {ends}, per unit."


def _investors(details: BilevelDetails) -> Iterator[str]:
    if details.investors:
        yield f"The utility pays them {number(details.payments)} at present value."
    for investor in details.investors[:_MOST_LINES]:
        kw, alone = (sum(o.kw.values()) for o in (investor.with_signal, investor.without_signal))
        yield f"{investor.site} builds {number(kw)} kW with the price signal, {number(alone)} without."
    costs = [
        f"{case.name.replace('_', ' ')} {number(case.cost) if case.HasField('cost') else case.status}"
        for case in details.cases
    ]
    if costs:
        yield f"The utility's cost, where investors always build what pays them: {'; '.join(costs)}."


def _finance(details: FinanceDetails) -> Iterator[str]:
    if details.cash_flows:
        yield f"Capital after incentives is {number(details.capital_after_incentives)}."
    for contract in details.contracts[:_MOST_LINES]:
        year, payment = next((y, x) for y, x in enumerate(contract.payments, start=1) if x)
        price = f", or {contract.price_per_kwh:.3g} a kWh at year 1's price"
        yield (
            f"{contract.site} pays the owner of {contract.technology} {number(payment)} in year "
            f"{year}{price * contract.HasField('price_per_kwh')}."
        )
    if details.HasField("npv"):
        figures = [f"net present value {number(details.npv)}"]
        figures += [f"rate of return {details.irr:.1%}"] * details.HasField("irr")
        figures += [f"payback in {details.payback_years:.1f} years"] * details.HasField(
            "payback_years"
        )
        yield f"Against {details.baseline}: {', '.join(figures)}."
