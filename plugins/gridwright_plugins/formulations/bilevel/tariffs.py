"""Gives investors tariffs that let them export, for nothing but the signal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from gridwright.v1.scenario_pb2 import QUANTITY_IMPORT_PRICE, Effect, Factor
from gridwright.v1.study_pb2 import Study

_LIMITS = ("max_kw", "surplus_only")


def open_to_exports(study: Study, investors: Sequence[str]) -> list[str]:
    """Amend the investors' tariffs, and return the names of those that paid for exports.

    A tariff that others use too is copied, and the factors that name it then name the copy too.
    """
    sites = [site for site in study.sites if site.name in investors]
    shared = {study.network.tariff, *(s.tariff for s in study.sites if s.name not in investors)}
    paying = []
    for name in sorted({site.tariff for site in sites}):
        given, own = study.tariffs[name], name
        terms = [field.name for field, _ in given.export.ListFields() if field.name not in _LIMITS]
        if terms or any(period.sell_price for period in given.energy):
            paying.append(name)
        if name in shared:
            while own in study.tariffs:
                own += " for investors"
            study.tariffs[own].CopyFrom(given)
            _name_too(study.uncertainty.factors, name, own)
        tariff = study.tariffs[own]
        for field, _ in tariff.export.ListFields():
            if field.name not in _LIMITS:
                tariff.export.ClearField(field.name)  # type: ignore[arg-type]
        tariff.export.SetInParent()
        for period in tariff.energy:
            period.ClearField("sell_price")
        for site in sites:
            site.tariff = own if site.tariff == name else site.tariff
    return paying


def _name_too(factors: Iterable[Factor], tariff: str, copy: str) -> None:
    for factor in factors:
        effects: list[Factor | Effect] = [factor]
        for outcome in factor.outcomes:
            effects += outcome.also
            _name_too(outcome.then, tariff, copy)
        for effect in effects:
            if effect.quantity == QUANTITY_IMPORT_PRICE and tariff in effect.of:
                effect.of.append(copy)
