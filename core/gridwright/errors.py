"""The errors that Gridwright raises on purpose."""

from __future__ import annotations

import contextlib
import difflib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

_MOST_LISTED = 40
_OTHER_WORDS = {
    "storage": "battery batteries bess ess battery_storage thermal_storage tes",
    "solar": "pv photovoltaic solar_pv panel",
    "generator": "diesel genset chp cogeneration engine turbine fuel_cell backup",
    "demand_response": "dr load_shed curtailment",
    "efficiency": "ee energy_efficiency retrofit",
    "heat_pump": "chiller ashp gshp air_conditioner",
    "vehicle_fleet": "ev vehicle fleet charger ev_charger ev_fleet",
    "islanding": "outage resilience microgrid",
    "finance": "tax taxes incentive financial",
    "cost_per_kw": "capex capital_cost installed_cost",
    "om_per_kw_year": "opex fixed_om om",
    "lifetime_years": "life lifetime",
    "existing_kw": "capacity capacity_kw size size_kw",
    "discount_rate": "wacc interest_rate",
    "tax_credit": "itc",
    "production_credit": "ptc pbi",
    "net_metering": "nem",
    "hours": "duration duration_hours",
    "technologies": "asset der resource",
}
"""What planners and other tools call some of our names."""


class GridwrightError(Exception):
    """Something that the user can act on. Its message says how."""


@dataclass(frozen=True)
class Issue:
    """One thing wrong with an input."""

    path: str
    """The field, such as `sites[0].technologies[1].max_kw`."""
    message: str
    """The cause and the remedy."""
    file: str = ""
    line: int = 0

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        return ": ".join(part for part in (place, self.path, self.message) if part)


class StudyError(GridwrightError):
    """Bad input, with everything that was found wrong."""

    def __init__(self, issues: Iterable[Issue]) -> None:
        self.issues = tuple(dict.fromkeys(issues))
        super().__init__(self.issues)

    @classmethod
    def at(cls, path: str, message: str) -> StudyError:
        """Return the error for one issue."""
        return cls([Issue(path, message)])

    def __str__(self) -> str:
        return "\n".join(map(str, self.issues))


class PluginError(GridwrightError):
    """The installed plugins cannot be used as they are."""


class SolverError(GridwrightError):
    """A solver failed, or cannot take the problem."""


@contextlib.contextmanager
def under(path: str) -> Iterator[None]:
    """Put the issues raised inside below `path`."""
    try:
        yield
    except StudyError as error:
        moved = (replace(i, path=f"{path}.{i.path}" if i.path else path) for i in error.issues)
        raise StudyError(moved) from None


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and what was probably meant."""
    names = sorted(known)
    if not names:
        return f"unknown {kind} {name!r}; none is defined"
    name = name[:200]
    if (nearest := _nearest(name, names)) is None:
        listed = ", ".join(names[:_MOST_LISTED]) + ", and more" * (len(names) > _MOST_LISTED)
        return f"unknown {kind} {name!r}; use one of {listed}"
    listing = f" Known: {', '.join(names)}." if 1 < len(names) <= 8 else ""
    return f"unknown {kind} {name!r}; did you mean {nearest!r}?{listing}"


def _nearest(name: str, names: list[str]) -> str | None:
    """Return the name of the same meaning, or else of nearly the same spelling, if there is one."""
    word = re.sub(r"[\s-]+", "_", name.strip().lower())
    for meant, others in _OTHER_WORDS.items():
        if meant in names and {word, word.removesuffix("s")}.intersection(others.split()):
            return meant
    by_word = {known.lower(): known for known in names}
    if close := difflib.get_close_matches(word, by_word, n=1, cutoff=0.7):
        return by_word[close[0]]
    if alike := [known for known in by_word if set(known.split("_")) & set(word.split("_"))]:
        return by_word[difflib.get_close_matches(word, alike, n=1, cutoff=0.0)[0]]
    # A slip changes much of a short name. A lone name is what was meant, however it is spelt.
    cutoff = 0.0 if len(names) == 1 else 0.4 if len(word) <= 3 else 0.6
    close = difflib.get_close_matches(word, by_word, n=1, cutoff=cutoff)
    return by_word[close[0]] if close else None
