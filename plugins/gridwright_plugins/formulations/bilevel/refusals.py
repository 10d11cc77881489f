"""What a bilevel study cannot hold."""

from __future__ import annotations

import math
from collections.abc import Iterator

from gridwright.api import Context, Issue, unknown
from gridwright.plugins.v1 import bilevel_pb2
from gridwright.v1.study_pb2 import Study

_PATH = "formulations.bilevel"


def option_issues(options: bilevel_pb2.Bilevel, study: Study) -> Iterator[Issue]:
    """Yield what is wrong with the investors that are named."""
    sites = {site.name: site for site in study.sites}
    for position, name in enumerate(options.investors):
        path = f"{_PATH}.investors[{position}]"
        if name not in sites:
            yield Issue(path, unknown("site", name, sites))
        elif name in options.investors[:position]:
            yield Issue(path, f"{name} is listed twice; list each investor once")
        elif not sites[name].tariff:
            yield Issue(
                path, f"{name} has no retail tariff to weigh its choices by; give it `tariff`"
            )
        elif (tariff := study.tariffs.get(sites[name].tariff)) and tariff.minimum.ListFields():
            yield Issue(
                f"tariffs.{sites[name].tariff}.minimum",
                f"below a minimum bill the investor {name} would gain by importing and exporting at "
                "once, and forbidding that is an integer choice; give it a tariff without `minimum`",
            )
    for name, most in sorted(options.max_import_adder.items()):
        path = f"{_PATH}.max_import_adder.{name}"
        if name not in options.investors:
            yield Issue(path, unknown("investor", name, options.investors))
        elif not 0 <= most < math.inf:
            yield Issue(path, "give money per kWh, 0 or more")


def integer_choices(options: bilevel_pb2.Bilevel, context: Context) -> Iterator[Issue]:
    """Yield the keys that give an investor a choice that is not divisible."""
    for asset in (asset for site in options.investors for asset in context.assets_at[site]):
        keys = [f"min_{size.name}" for size in asset.sizes.values() if size.smallest_build]
        keys += [key for key in ("unit_kw", "fixed_cost", "one_of") if getattr(asset.spec, key)]
        for key in keys:
            yield Issue(
                f"{asset.path}.{key}",
                f"it gives the investor {asset.label.site} an integer choice, and an investor's "
                f"problem must be linear; remove {key}, or take the site out of {_PATH}.investors",
            )
