"""Who bears each cost of the ledger, and which tests count them.

A transfer is entered twice, once for each side, so it cancels in any test that holds both.
"""

from __future__ import annotations

import enum
from collections.abc import Collection
from typing import NamedTuple

from gridwright.api import Cost, account_name
from gridwright.plugins.v1.benefit_cost_pb2 import BenefitCost

SUPPLY = "energy_supply"
GENERATION = "generation_capacity"
TRANSMISSION = "transmission_capacity"
LOSSES = "losses"
CARBON = "carbon"
PROGRAMME = "programme"
INCENTIVES_PAID = "incentives_paid"
INCENTIVES_RECEIVED = "incentives_received"
RETAIL_BILL = "retail_bill"
RETAIL_REVENUE = "retail_revenue"
BILL = ("energy", "export", "demand", "fixed", "minimum")
_PUBLIC_FUNDS = ("tax_credit", "production_credit", "rebate", "incentives_returned")


class Party(enum.Flag):
    """The revenue stands apart from the utility's costs, since only some tests count it."""

    UTILITY = enum.auto()
    REVENUE = enum.auto()
    PARTICIPANTS = enum.auto()
    SOCIETY = enum.auto()


_RESOURCE = Party.UTILITY | Party.REVENUE | Party.PARTICIPANTS
TESTS = {
    BenefitCost.TEST_UTILITY: Party.UTILITY,
    BenefitCost.TEST_TOTAL_RESOURCE: _RESOURCE,
    BenefitCost.TEST_SOCIETAL: _RESOURCE | Party.SOCIETY,
    BenefitCost.TEST_RATEPAYER_IMPACT: Party.UTILITY | Party.REVENUE,
    BenefitCost.TEST_PARTICIPANT: Party.PARTICIPANTS,
}


class Entry(NamedTuple):
    """A cost's line in the table, who bears it, and who has the other side if it is a transfer."""

    line: str
    payer: Party
    payee: Party | None = None


_BILLS = Entry("retail bills", Party.PARTICIPANTS, Party.REVENUE)
_OWN = {
    SUPPLY: Entry("energy", Party.UTILITY),
    GENERATION: Entry("generation capacity", Party.UTILITY),
    TRANSMISSION: Entry("transmission capacity", Party.UTILITY),
    LOSSES: Entry("losses", Party.UTILITY),
    CARBON: Entry("carbon", Party.SOCIETY),
    # Were any test to leave it out, that test's best plan would shed load for nothing.
    "unserved_energy": Entry("unserved energy", _RESOURCE),
    PROGRAMME: Entry("programme costs", Party.UTILITY),
    INCENTIVES_PAID: Entry("incentives", Party.UTILITY, Party.PARTICIPANTS),
    INCENTIVES_RECEIVED: Entry("incentives", Party.PARTICIPANTS, Party.UTILITY),
    RETAIL_BILL: _BILLS,
    RETAIL_REVENUE: Entry(_BILLS.line, Party.REVENUE, Party.PARTICIPANTS),
}
LINES = (
    *("wires", "energy", "supply demand charges", "generation capacity", "transmission capacity"),
    *("losses", "carbon", "unserved energy", "bids", "participants' costs", "programme costs"),
    *("incentives", "retail bills", "tax credits and rebates"),
)
"""In the order of the table. Any other account follows under its own name."""


def entry_of(cost: Cost, participants: Collection[str], metered: Collection[str]) -> Entry:
    """Return where a cost belongs, given the participants' technologies and the billed sites."""
    owner, account = cost.owner, cost.account
    if account in _OWN:
        return _OWN[account]
    is_customer = owner.technology in participants if owner.technology else owner.site in metered
    payer = Party.PARTICIPANTS if is_customer else Party.UTILITY
    if account in _PUBLIC_FUNDS:
        return Entry("tax credits and rebates", payer, Party.SOCIETY)
    if owner.technology:
        return Entry("participants' costs" if is_customer else "bids", payer)
    if owner.branch:
        return Entry("wires", payer)
    if account not in BILL:
        return Entry(account_name(account), payer)
    return (
        _BILLS
        if owner.site
        else Entry("supply demand charges" if account == "demand" else "energy", payer)
    )


def is_counted(entry: Entry, parties: Party) -> bool:
    """Whether a test is moved by a cost: it holds the payer, and not the payee as well."""
    return bool(entry.payer & parties) and not (entry.payee and entry.payee & parties)
