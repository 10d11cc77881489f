"""What meters, historians and spreadsheets write where they have no value."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from gridwright.api import Array
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.series.numbers import is_missing

# Words with no digit, as in I/O Timeout; an error, as in #DIV/0!; or a code, as in [-11059] No Data.
_STATUS = re.compile(r"(?![-+]?inf(inity)?$)\D*[^\W\d]{2}\D*|#.*|err:\d+|\[-\d+\] \D+", re.I)
_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999)
_CODES = (*(-code for code in (*_NINES, 9900, 32767, 32768)), *_NINES[3:], 32767, 65535)
_FAR_BEYOND = 10.0


def without_statuses(cells: list[str], lines: Sequence[int], series: Series) -> list[str]:
    """Return the cells with words emptied, where they stand among numbers."""
    if not re.search(r"[^-\d.,]", "".join(cells)):
        return cells
    odd = {cell for cell in set(cells) if not cell[-1:].isdigit() or cell[0] in "#Ee"}
    statuses = {cell for cell in odd if _STATUS.fullmatch(cell.strip()) and not is_missing(cell)}
    rows = [row for row, cell in enumerate(cells) if cell in statuses] if statuses else []
    if not rows or len(rows) == sum(bool(cell.strip()) for cell in cells):
        return cells
    words = ", ".join(list(dict.fromkeys(repr(cells[row].strip()[:30]) for row in rows))[:3])
    series.notes.append(
        f"{len(rows):,} cell(s) such as {words} are read as missing, from line {lines[rows[0]]}"
    )
    return ["" if cell in statuses else cell for cell in cells]


def without_codes(values: Array, series: Series) -> Array:
    """Return the values with codes such as −9999 as gaps, where no reading is near them."""
    is_code = np.isin(values, _CODES)
    rest = values[~is_code & ~np.isnan(values)]
    if not is_code.any() or not rest.any():
        return values
    is_far = np.abs(values) > _FAR_BEYOND * np.abs(rest).max()
    is_code &= is_far | (values < _FAR_BEYOND * min(rest.min(), 0.0))
    if not is_code.any():
        return values
    found = f"{values[is_code][0]:.10g} looks like a mark for a missing value"
    if "PER" in Series.Unit.Name(series.unit):  # Markets do have such floors and caps.
        series.notes.append(f"{found}, but is kept as a price; empty those cells if it is none")
        return values
    series.notes.append(f"{found}, so {is_code.sum():,} value(s) are read as missing")
    return np.where(is_code, np.nan, values)
