"""A branch's ratings by month: as it stands, and after each of its wires projects."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.errors import Issue, unknown
from gridwright.study.rules import repeated_names
from gridwright.v1.network_pb2 import Branch, UpgradeOption

RATINGS = ("rating_kw", "rating_kva", "emergency_rating_kw", "emergency_rating_kva")
"""The keys that a branch, its options and their seasons share."""


def options_of(branch: Branch) -> list[UpgradeOption]:
    """Return a branch's wires projects, whether it gives `upgrade` or `options`."""
    return [branch.upgrade] if branch.HasField("upgrade") else list(branch.options)


def lineage(branch: Branch, option: UpgradeOption | None) -> list[UpgradeOption]:
    """Return the options that one builds on, earliest first, and then itself."""
    by_name, line = {each.name: each for each in options_of(branch)}, list[UpgradeOption]()
    while option is not None and option not in line:
        line.insert(0, option)
        option = by_name.get(option.after) if option.after else None
    return line


def monthly_rating(branch: Branch, key: str, option: UpgradeOption | None = None) -> Array:
    """Return a rating from January to December, once an option is built; infinite if it has none."""
    ratings = np.full(12, np.inf)
    holders: list[Any] = [branch, *lineage(branch, option)]
    for holder in holders:
        if holder.HasField(key):
            ratings[:] = getattr(holder, key)
        for season in holder.seasons:
            if season.HasField(key):
                ratings[np.array(season.months) - 1] = getattr(season, key)
    return ratings


def rating_keys(holder: Any) -> list[str]:
    """Return the ratings that a branch, an option or a season gives."""
    return [key for key in RATINGS if holder.HasField(key)]


def rating_holders(branch: Branch) -> Iterator[tuple[str, Any]]:
    """Yield the branch, its options and their seasons, each with its path below the branch."""
    paths = [".upgrade"] if branch.HasField("upgrade") else []
    paths = paths or [f".options[{number}]" for number in range(len(branch.options))]
    for path, holder in zip(["", *paths], [branch, *options_of(branch)], strict=True):
        yield path, holder
        seasons = holder.seasons  # type: ignore[attr-defined]
        yield from ((f"{path}.seasons[{n}]", season) for n, season in enumerate(seasons))


def rating_issues(branch: Branch, path: str) -> Iterator[Issue]:
    """Yield what is wrong with a branch's ratings, seasons and options."""
    rated = rating_keys(branch)
    if branch.HasField("expansion_cost_per_kw") and not rated:
        yield Issue(path, "it has no rating to expand; give rating_kw, 0 for a new corridor")
    if branch.rating_margin and not rated:
        yield Issue(f"{path}.rating_margin", "it is a share of a rating; give the branch one")
    if branch.HasField("upgrade") and branch.options:
        yield Issue(f"{path}.upgrade", "`options` is given too; list this project among them")
        return
    if branch.open and any(key.startswith("emergency") for key in rated):
        yield Issue(path, "an open branch carries nothing to lose; drop its emergency rating")
    yield from repeated_names(branch.options, f"{path}.options")
    for place, holder in rating_holders(branch):
        here, seasons = path + place, getattr(holder, "seasons", ())
        if place and not (rating_keys(holder) or seasons or _changes_voltage(holder)):
            yield Issue(here, "give the new rating_kw or rating_kva, or an emergency rating")
        for key in rating_keys(holder):
            if key not in rated:
                yield Issue(f"{here}.{key}", f"give the branch its present {key} too")
        months = Counter(month for season in seasons for month in set(season.months))
        if twice := sorted(month for month, count in months.items() if count > 1):
            yield Issue(f"{here}.seasons", f"month {twice[0]} is in two seasons; keep it in one")
        if isinstance(holder, UpgradeOption):
            yield from _option_issues(branch, holder, here)


def _changes_voltage(holder: Any) -> bool:
    keys = ("resistance_ohm", "reactance_ohm", "regulators", "capacitor_kvar")
    return any(getattr(holder, key, None) for key in keys)


def _option_issues(branch: Branch, option: UpgradeOption, path: str) -> Iterator[Issue]:
    *earlier, _ = line = lineage(branch, option)
    if branch.options and not option.name:
        yield Issue(f"{path}.name", "each option needs a name, which the result gives")
    if option.after and option.after not in (names := {o.name for o in options_of(branch)}):
        yield Issue(f"{path}.after", unknown("option", option.after, names))
    elif option.after and line[0].after in {each.name for each in line}:
        yield Issue(f"{path}.after", "it would have to follow itself; let one option come first")
    before: list[Any] = [branch, *earlier]
    for key in rating_keys(option):
        present = [getattr(holder, key) for holder in before if holder.HasField(key)]
        if present and getattr(option, key) < present[-1]:
            yield Issue(f"{path}.{key}", "give the new rating, not the increase")
