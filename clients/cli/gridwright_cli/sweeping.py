"""The values that `--vary` spells, and a sweep for the terminal."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from gridwright.analysis.sweep_cases import MOST_CASES, check_count
from gridwright.errors import StudyError
from gridwright.faces.sweep import combinations
from gridwright.v1.sweep_pb2 import Sweep
from gridwright_cli.summary import table
from gridwright_plugins.reports.sections.sweep import sweep_listing, sweep_remarks

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*"
_TOKEN = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


def cases_of(
    vary: Sequence[str], taken: Sequence[str], flags: Mapping[str, Any]
) -> list[dict[str, str]]:
    """Return each run's keys and values. A key that `--set` or a flag also gives is refused."""
    given = {override.partition("=")[0] for override in taken}
    given |= {f"solver.{name}" for name, value in flags.items() if value is not None}
    values: dict[str, list[str]] = {}
    for text in vary:
        key, _, listed = text.partition("=")
        if not key or not listed.strip():
            example = "horizon.discount_rate=0.05,0.07"
            raise StudyError.at(
                "--vary", f"expected KEY.PATH=VALUES, as in {example}, not {text!r}"
            )
        if key in values or key in given:
            raise StudyError.at(f"--vary {key}", "this key is given twice; keep one")
        values[key] = _range(key, listed) or _split(key, listed)
    return combinations(values, "--vary")


def _range(key: str, text: str) -> list[str]:
    if not (match := re.fullmatch(":".join([_NUMBER] * 3), text)):
        return []
    first, last, step = map(Decimal, match.groups())
    if not step or (last - first) / step < 0:
        raise StudyError.at(f"--vary {key}", f"steps of {step} never lead from {first} to {last}")
    count = int(min((last - first) / step, Decimal(MOST_CASES))) + 1
    check_count(count, "--vary")
    return [f"{(first + n * step).normalize():f}" for n in range(count)]


def _split(key: str, text: str) -> list[str]:
    """Split at the commas outside brackets and quotes."""
    values, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    if not all(value.strip() for value in values):
        raise StudyError.at(
            f"--vary {key}", "one of the values is empty; write null to clear a key"
        )
    return [value.strip() for value in values]


def summarise_sweep(sweep: Sweep) -> str:
    """Return the table, then why any run has no plan, then the warnings."""
    listing = sweep_listing(sweep)
    shown = table(listing.header, listing.rows, listing.text_columns)
    return "\n\n".join([f"{sweep.study}: {len(sweep.runs):,} runs", shown, *sweep_remarks(sweep)])
