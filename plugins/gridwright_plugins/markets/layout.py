"""Price scenarios as a table: a row for each, with its name, its probability and its prices."""

from __future__ import annotations

import math
import re
from pathlib import Path

from gridwright.v1.prices_pb2 import PriceScenarios
from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series.numbers import parse_numbers, shown_mark
from gridwright_plugins.formats.series.rows import read_rows
from gridwright_plugins.formats.series.table import plain

_LAYOUT = "scenario,probability,00:00,01:00,..."


def scenarios_csv(prices: PriceScenarios) -> str:
    """Return the table that `read_scenarios` reads."""
    rows = [["scenario", "probability", *prices.times]]
    for scenario in prices.scenarios:
        cells = (f"{price:.7g}" for price in scenario.prices)
        rows.append([scenario.name, repr(scenario.probability), *cells])
    return "".join(f"{','.join(row)}\n" for row in rows)


def read_scenarios(file: Path | bytes) -> PriceScenarios:
    """Return the scenarios of a text file or a workbook. Titles and empty rows are passed over."""
    table = read_rows(file, "", "")
    rows = [(n, row) for n, row in enumerate(table.cells, 1) if any(map(str.strip, row))]
    top = next((at for at, (_, row) in enumerate(rows) if "probability" in map(plain, row)), None)
    if top is None:
        raise refusal(f"no column is called `probability`; give the header {_LAYOUT}")
    (line, header), body = rows[top], rows[top + 1 :]
    names = [plain(cell) for cell in header]
    steps = [at for at, name in enumerate(names) if name not in ("scenario", "probability", "")]
    if not (steps and body) or names.count("probability") > 1:
        raise refusal(f"expected the header {_LAYOUT} and a row for each scenario", line)
    columns = [names.index("probability"), *steps]
    mark = shown_mark(cell for _, row in body for cell in row[1:]) or (
        "," if table.separator == ";" and any("," in "".join(row) for _, row in body) else "."
    )
    result = PriceScenarios(times=[_time(header[at], line) for at in steps])
    for line, cells in body:
        row = cells + [""] * (len(names) - len(cells))
        if any(cell.strip() for cell in row[max(columns) + 1 :]) and names[-1] != "scenario":
            raise refusal("it has more cells than the header has names; check its separators", line)
        texts = [row[at] for at in columns]
        is_percent = texts[0].rstrip().endswith("%")
        texts[0] = texts[0].rstrip().removesuffix("%")
        share, *prices = parse_numbers(texts, mark, [line] * len(texts), "this scenario").tolist()
        for at, value in zip(columns, [share, *prices], strict=True):
            if math.isnan(value):
                raise refusal(f"it has no value under {header[at]!r}; fill it in", line)
        if not 0 <= (share := share / 100 if is_percent else share) <= 1:
            raise refusal(f"a probability is from 0 to 1, not {share:g}; correct it", line)
        name = row[names.index("scenario")].strip() if "scenario" in names else str(line)
        result.scenarios.add(name=name, probability=share, prices=prices)
    return result


def _time(cell: str, line: int) -> str:
    """Return a heading as HH:MM, however a spreadsheet has spelled it."""
    found = re.fullmatch(r"(\d\d?):(\d\d)(?::00)? ?([ap]m)?", plain(cell))
    if not found:
        raise refusal(f"{cell[:40]!r} is not a time such as 13:00; give the header {_LAYOUT}", line)
    hour = int(found[1]) % 12 + 12 * (found[3] == "pm") if found[3] else int(found[1])
    return f"{hour:02}:{found[2]}"
