"""What a study of benefits and costs cannot hold."""

from __future__ import annotations

import math
from collections.abc import Iterator

from gridwright.api import Context, Issue, Label, PeriodScope, unknown
from gridwright.plugins.v1.benefit_cost_pb2 import BenefitCost
from gridwright.plugins.v1.finance_pb2 import Finance
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formulations.benefit_cost.parties import GENERATION, TRANSMISSION
from gridwright_plugins.formulations.benefit_cost.payments import peak_weights

_PATH = "formulations.benefit_cost"
_NEEDS = {
    "energy_escalation": "avoided_energy",
    "retail_escalation": "retail_price",
    "carbon_per_tonne": "grid_kg_per_kwh",
    "grid_kg_per_kwh": "carbon_per_tonne",
}
_RATES = {
    BenefitCost.TEST_SOCIETAL: "societal_discount_rate",
    BenefitCost.TEST_PARTICIPANT: "participant_discount_rate",
}


def own_rate(options: BenefitCost, test: BenefitCost.Test.ValueType, study: Study) -> float:
    """Return the discount rate of a test."""
    given = {field.name: value for field, value in options.ListFields()}
    return float(given.get(_RATES.get(test, ""), study.horizon.discount_rate))


def option_issues(options: BenefitCost, study: Study) -> Iterator[Issue]:
    """Yield the keys that contradict each other, or the rest of the study."""
    given = {field.name for field, _ in options.ListFields()}
    for key, needed in _NEEDS.items():
        if key in given and needed not in given:
            yield Issue(f"{_PATH}.{key}", f"it does nothing alone; give {needed} too")
    if "avoided_energy" in given and study.network.tariff:
        cause = "network.tariff prices that energy already, so it would count twice"
        yield Issue(f"{_PATH}.avoided_energy", f"{cause}; keep one")
    for key in given.intersection((GENERATION, TRANSMISSION)):
        if not (getattr(options, key).windows or getattr(options, key).HasField("weights")):
            yield Issue(f"{_PATH}.{key}", "say when the system peaks: give `windows` or `weights`")
    names = {spec.name for site in study.sites for spec in site.technologies}
    for name in sorted(set(options.participants) - names):
        yield Issue(f"{_PATH}.participants.{name}", unknown("technology", name, names))
    if (rate := own_rate(options, options.test, study)) != study.horizon.discount_rate:
        remedy = f"to optimise this test, set horizon.discount_rate to {rate:g}"
        yield Issue(f"{_PATH}.{_RATES[options.test]}", f"a plan is chosen at one rate; {remedy}")
    yield from _finance_issues(study)
    if options.test == BenefitCost.TEST_RATEPAYER_IMPACT:
        yield from _revenue_issues(study)


def _finance_issues(study: Study) -> Iterator[Issue]:
    finance = Finance()
    if "finance" in study.formulations and study.formulations["finance"].Unpack(finance):
        remedies = {
            "tax_rate": "drop it, and give wires a carrying_charge that includes their tax",
            "third_party": "drop it, and give the owner's price as the technology's cost",
        }
        for field, _ in finance.ListFields():
            if remedy := remedies.get(field.name):
                cause = (
                    "the tests of benefit_cost are before income tax, and name their own parties"
                )
                yield Issue(f"formulations.finance.{field.name}", f"{cause}; {remedy}")


def _revenue_issues(study: Study) -> Iterator[Issue]:
    """A bill is written as a bound that the plan presses down. This test would press it up."""
    for name in sorted({site.tariff for site in study.sites}.intersection(study.tariffs)):
        tariff = study.tariffs[name]
        keys = [f.name for f, _ in tariff.ListFields() if f.name in ("demand", "export", "minimum")]
        for period in (*tariff.energy, *tariff.adjustments):
            keys += [f.name for f, _ in period.ListFields() if f.name in ("tiers", "sell_price")]
        if keys:
            yield Issue(
                f"{_PATH}.test",
                f"ratepayer_impact can be optimised only on plain energy prices, and tariffs.{name} "
                f"has `{keys[0]}`; optimise another test, which still shows this one, or give "
                "retail_price in place of the site's tariff",
            )


def context_issues(options: BenefitCost, context: Context) -> Iterator[Issue]:
    """Yield the peaks that fall on no modelled step, and the sizes that need a limit."""
    periods = {tuple(sorted(period.swaps.items())): period for period in context.periods}
    for key in (key for key in (GENERATION, TRANSMISSION) if getattr(options, key).per_kw_year):
        for period in periods.values():
            scope = PeriodScope(context, period, Label(), [])
            weights = peak_weights(scope, getattr(options, key)) * scope.steps.weights
            if weights.min() < 0:
                yield Issue(f"{_PATH}.{key}.weights", "some are below 0; give shares of the peak")
            elif not weights.any():
                yield Issue(
                    f"{_PATH}.{key}",
                    "no modelled step is in its peak; widen it, or model more days",
                )
    for asset in context.assets if any(options.programme_cost_per_year) else ():
        if math.isinf(asset.most_new_kw(context.stages)):
            cause = f"it is paid only if something is built, so {asset.label.place} needs a limit"
            yield Issue(f"{_PATH}.programme_cost_per_year", f"{cause}; give it max_kw")


def omissions(options: BenefitCost, context: Context) -> Iterator[str]:
    """Yield what the tests would take to be worth nothing."""
    study = context.study
    if not (options.HasField("avoided_energy") or study.network.tariff):
        yield (
            f"{_PATH} gives energy no value to the utility, as a site's tariff is taken for a retail "
            "bill. Give avoided_energy or network.tariff; a price of 0 says it is meant."
        )
    counting = (each.options for each in context.formulations if each.name == "emissions")
    if options.carbon_per_tonne and any(any(each.price_per_tonne) for each in counting):
        yield (
            f"{_PATH}.carbon_per_tonne comes on top of emissions.price_per_tonne, which the tests "
            "take as money paid. Give only the damage beyond that price, or a tonne counts twice."
        )
    metered = {site.name for site in study.sites if site.tariff}
    for asset in context.assets:
        place, own = asset.label.place, {f.name for f, _ in asset.technology.options.ListFields()}
        if options.carbon_per_tonne and "fuel_price" in own and "fuel_kg_per_kwh" not in own:
            yield f"{place} burns fuel, but the societal test counts no carbon. Give fuel_kg_per_kwh."
        is_billed = asset.label.site in metered or options.HasField("retail_price")
        if asset.spec.name in options.participants and not is_billed:
            yield (
                f"{place} saves its participants nothing on their bills, and loses the utility no "
                f"revenue. Give {_PATH}.retail_price, or the site a tariff."
            )
