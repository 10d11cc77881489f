"""The prices that a utility offers its investors, and what they bring about."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridwright.api import Array, Chart, Listing, Marks, Part, Section
from gridwright.plugins.v1.bilevel_pb2 import BilevelDetails, InvestorOutcome
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.reports.sections.dispatch import HOUR_TICKS
from gridwright_plugins.reports.sections.formats import details_of, number, years_of

_MOST_INVESTORS = 8
_SIGNALS = {
    "export_price_per_kwh": ("Export price", "export_kw"),
    "import_adder_per_kwh": ("Import adder", "import_kw"),
}


def sections(study: Study, result: Result) -> Iterator[Section]:
    """Yield the price signal, where the study has investors."""
    details = details_of(result, BilevelDetails)
    if details.investors:
        yield Section("The price signal", [*_prices(details, result), *_outcomes(details)], 25)


def _prices(details: BilevelDetails, result: Result) -> Iterator[Part]:
    yield f"The utility pays its investors {number(details.payments)} at present value."
    # The first year is the one to publish; later ones are in the tables.
    period, weights = result.periods[0], np.array(result.steps.weights)
    traces = {(t.site, t.name): t.values for t in period.traces if not t.technology}
    hour = np.array([int(time[11:13]) for time in result.steps.times])
    edges = np.arange(25).repeat(2)[1:-1]

    def by_hour(values: Array) -> Array:
        totals = np.bincount(hour, weights * values, 24)
        return np.repeat(totals / np.maximum(np.bincount(hour, weights, 24), 1e-9), 2)

    sites = [investor.site for investor in details.investors[:_MOST_INVESTORS]]
    for name, (title, flow) in _SIGNALS.items():
        if not any(any(traces.get((site, name), ())) for site in sites):
            continue
        for caption, trace, unit in (
            (f"{title}, {years_of(result, period)}", name, "Mean price, money per kWh"),
            (f"{flow.removesuffix('_kw').capitalize()}s at those prices", flow, "Mean power, kW"),
        ):
            marks = [
                Marks(site, edges, by_hour(np.array(traces[site, trace])), colour=place)
                for place, site in enumerate(sites)
                if (site, name) in traces
            ]
            yield Chart(caption, "Time of day", unit, marks, HOUR_TICKS, narrow=True)


def _outcomes(details: BilevelDetails) -> Iterator[Listing]:
    def built(outcome: InvestorOutcome) -> str:
        sizes = (f"{number(kw)} kW of {name}" for name, kw in sorted(outcome.kw.items()) if kw)
        return ", ".join(sizes) or "nothing"

    rows = [
        [
            investor.site,
            built(investor.without_signal),
            built(offered := investor.with_signal),
            number(offered.income),
            f"{offered.rate_of_return:.1%}" if offered.HasField("rate_of_return") else "–",
        ]
        for investor in details.investors
    ]
    header = ["Investor", "Builds without it", "Builds with it", "Income", "Return"]
    yield Listing(header, rows, 3, "What the signal changes")
    rows = [
        [
            case.name.replace("_", " ").capitalize(),
            ", ".join(case.upgrades) or "none",
            number(case.cost) if case.HasField("cost") else case.status,
            number(case.saving) if case.HasField("saving") else "–",
        ]
        for case in details.cases
    ]
    title = "The utility's cost, where investors always build what pays them"
    yield Listing(["Case", "Upgrades", "Present value", "Saving"], rows, 2, title)
