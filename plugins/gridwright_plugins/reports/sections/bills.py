"""Monthly bills, and the plan as an investment."""

from __future__ import annotations

import calendar
from collections.abc import Iterator

import numpy as np

from gridwright.api import Chart, Figures, Listing, Marks, Part, Section
from gridwright.plugins.v1.finance_pb2 import Contract, FinanceDetails
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.reports.sections.formats import details_of, headline

_CHARGES = ("energy", "demand", "fixed", "minimum", "export")


def sections(study: Study, result: Result) -> Iterator[Section]:
    """Yield both, where the result has them."""
    yield Section(
        "The plan as an investment", list(_finance(details_of(result, FinanceDetails))), 32
    )
    yield Section("Bills", list(_bills(result)), 34)


def _bills(result: Result) -> Iterator[Part]:
    bills = [bill for bill in result.bills if bill.year == 1]
    # A few representative days would pile a year's bills into their own months.
    if any(bill.days > 45 for bill in bills):
        return
    months = {float(month): calendar.month_abbr[month] for month in range(1, 13)}
    for title, chosen in (
        ("The sites' meters together", [bill for bill in bills if bill.site]),
        ("The network's meter", [bill for bill in bills if not bill.site]),
    ):
        marks = []
        for charge in _CHARGES:
            paid = np.bincount([b.month for b in chosen], [getattr(b, charge) for b in chosen], 13)[
                1:
            ]
            if paid.any():
                marks.append(Marks(charge, list(months), paid, "bars"))
        if marks:
            yield Chart(f"{title}, in year 1", "Month", "Money a month", marks, months)


def _finance(details: FinanceDetails) -> Iterator[Part]:
    if not details.cash_flows:
        return
    figures = {
        "Life-cycle cost": headline(details.life_cycle_cost),
        "Capital after incentives": headline(details.capital_after_incentives),
    }
    if details.HasField("npv"):
        yield f"After tax and incentives, against {details.baseline}."
        figures["Net present value"] = headline(details.npv)
    if details.HasField("irr"):
        figures["Rate of return"] = f"{details.irr:.1%}"
    if details.HasField("payback_years"):
        figures["Payback"] = f"{details.payback_years:.1f} years"
    yield Figures(figures)
    if details.contracts:
        header = ["Site", "Owned by a third party", "First payment", "In year", "Price per kWh"]
        yield Listing(header, list(map(_contract, details.contracts)))
    if details.HasField("npv"):
        flows = details.cash_flows
        years = [flow.year for flow in flows]
        marks = [
            Marks("saving in the year", years, [flow.saving for flow in flows], "bars"),
            Marks("saving so far", years, [flow.cumulative_saving for flow in flows]),
        ]
        yield Chart("Net cash flow", "Years from the start", "Money of each year", marks)


def _contract(contract: Contract) -> list[str]:
    year, payment = next((y, x) for y, x in enumerate(contract.payments, start=1) if x)
    price = f"{contract.price_per_kwh:.3g}" * contract.HasField("price_per_kwh")
    return [contract.site, contract.technology, headline(payment), str(year), price]
