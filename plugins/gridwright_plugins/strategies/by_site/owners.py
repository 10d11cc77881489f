"""Which site each row and column of a program belongs to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridwright.api import Indices, Program

SHARED, JOINING = -1, -2
"""The owner of what is no site's, and of a row that joins a site to anything else."""


def site_names(*programs: Program) -> list[str]:
    """Return the sites that have columns in any of some programs."""
    labels = (family.label for program in programs for family in program.columns)
    return list(dict.fromkeys(label.site for label in labels if label.site))


def column_owners(program: Program, sites: Sequence[str]) -> Indices:
    """Return each column's position among the sites, or `SHARED`."""
    numbers = {site: number for number, site in enumerate(sites)}
    owners = np.full(program.column_count, SHARED, np.int32)
    for family in program.columns:
        owners[family.span] = numbers.get(family.label.site, SHARED)
    return owners  # type: ignore[return-value]


def row_owners(program: Program, of_columns: Indices) -> Indices:
    """Return the one owner of each row's columns, or `JOINING`."""
    matrix = program.matrix
    filled = np.flatnonzero(np.diff(matrix.indptr))
    entries, starts = of_columns[matrix.indices], matrix.indptr[filled]
    owners = np.full(program.row_count, SHARED, of_columns.dtype)
    if len(filled):
        first, last = np.minimum.reduceat(entries, starts), np.maximum.reduceat(entries, starts)
        owners[filled] = np.where(first == last, first, JOINING)
    return owners
