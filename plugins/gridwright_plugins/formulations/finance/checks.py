"""What can be wrong with the keys of `finance`."""

from __future__ import annotations

from collections.abc import Iterator

from gridwright.api import Context, Issue, unknown
from gridwright.plugins.v1.finance_pb2 import Finance
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formulations.finance.incentives import has_rebate
from gridwright_plugins.formulations.finance.taxes import terms_of

_PATH = "formulations.finance"


def option_issues(options: Finance, study: Study) -> Iterator[Issue]:
    """Yield the names that are unknown, and the keys that would have no effect."""
    sites = {site.name for site in study.sites}
    names = {spec.name for site in study.sites for spec in site.technologies}
    known = names | {branch.name for branch in study.network.branches}
    for name, terms in sorted(options.incentives.items()):
        place = f"{_PATH}.incentives.{name}"
        if name not in known:
            yield Issue(place, unknown("technology or branch", name, known))
        elif has_rebate(terms) and name not in names:
            yield Issue(place, "a branch takes no rebate; lower its cost instead")
        elif terms.HasField("production_credit") and name not in names:
            yield Issue(f"{place}.production_credit", "a branch produces nothing; leave it out")
        if not has_rebate(terms):
            remedy = "give rebate_per_kw, rebate_per_kwh or rebate_share too"
            if terms.HasField("max_rebate"):
                yield Issue(f"{place}.max_rebate", remedy)
            if terms.rebate_taxable:
                yield Issue(f"{place}.rebate_taxable", remedy)
    for site in options.taxed_sites:
        if site not in sites:
            yield Issue(f"{_PATH}.taxed_sites", unknown("site", site, sites))
    for name in options.third_party.technologies:
        if name not in names:
            yield Issue(f"{_PATH}.third_party.technologies", unknown("technology", name, names))


def asset_issues(options: Finance, context: Context) -> Iterator[Issue]:
    """Yield the incentives that do not fit the technology that they name."""
    for asset in context.assets:
        terms, place = terms_of(options, asset.spec.name), f"{_PATH}.incentives.{asset.spec.name}"
        if terms.rebate_per_kwh and "kwh" not in asset.sizes:
            found = f"{asset.label.place} has no kWh"
            yield Issue(f"{place}.rebate_per_kwh", f"{found}; use rebate_per_kw")
        if terms.HasField("production_credit") and "kwh" in asset.sizes:
            found = f"{asset.label.place} only stores energy, and would cycle just to earn it"
            yield Issue(f"{place}.production_credit", f"{found}; use rebate_per_kwh")
