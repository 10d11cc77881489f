"""Which value streams pay for each technology.

A technology earns Σ dual × its activity, over the rows that are not its own. A balance's dual
bundles several prices, so its activity there is passed on through the meter or the flow that
takes it up, until it reaches a cost or a limit. The total is unchanged by each pass.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridwright.algebra.expression import Array, Indices, Mask
from gridwright.algebra.program import Family, Label, entry_rows
from gridwright.explain.earnings import Earnings, Payments
from gridwright.explain.owners import NOBODY, Owners, cost_totals
from gridwright.explain.prices import PricedBlock
from gridwright.model.model import Model
from gridwright.system.streams import ENERGY, NETWORK_CAPACITY


class Streams:
    """Adds up each technology's earnings, block by block."""

    def __init__(self, model: Model, master: Array) -> None:
        self.payments = Payments(model, master)
        self._owners = Owners(model)
        self._earned: dict[str, Array] = defaultdict(lambda: np.zeros(len(self._owners.labels)))

    def add(self, priced: PricedBlock) -> None:
        """Count one block's earnings."""
        program, values = priced.block.program, priced.values
        self.payments.add(priced.block, priced.costs, values)
        of_row, owner = self._owners.of_block(priced.block, priced.costs)
        # A cost total's dual only weighs costs by risk, and stays with the column that bears them.
        is_outside = (of_row == NOBODY) & ~cost_totals(program)
        matrix = sparse.csr_array(sparse.diags_array(is_outside.astype(float)) @ program.matrix)
        used = np.flatnonzero((owner >= 0) & (values != 0))
        shape = (program.column_count, len(self._owners.labels))
        activity = matrix @ sparse.csr_array((values[used], (used, owner[used])), shape)
        pivots, passed = _pivots(priced, matrix), sparse.csr_array(shape)
        for _ in range(len(program.rows)):
            moved = pivots @ activity
            if not moved.nnz or abs(moved).max() <= 1e-12 * np.abs(values).max():
                break
            passed, activity = passed + moved, activity - matrix @ moved
        for families, amounts, prices in (
            (program.rows, activity, priced.duals),
            (program.columns, passed, matrix.T @ priced.duals),
        ):
            for stream, members in _by_stream(families).items():
                self._earned[stream] += prices[members] @ amounts[members]
        self._add_lent(priced, of_row, owner)

    def _add_lent(self, priced: PricedBlock, of_row: Indices, of_column: Indices) -> None:
        """Count the room in a technology's own rows that a variable of no technology takes up."""
        program = priced.block.program
        rows, columns = entry_rows(program.matrix), program.matrix.indices
        if not (is_lent := (of_row[rows] != NOBODY) & (of_column[columns] == NOBODY)).any():
            return
        rows, columns = rows[is_lent], columns[is_lent]
        rents = -priced.duals[rows] * program.matrix.data[is_lent] * priced.values[columns]
        for stream, members in _by_stream(program.columns).items():
            inside = np.isin(columns, members)
            np.add.at(self._earned[stream], of_row[rows[inside]], rents[inside])

    @property
    def earnings(self) -> Earnings:
        """What has been counted so far."""
        return {
            owner: {stream: float(x[number]) for stream, x in self._earned.items()}
            for number, owner in enumerate(self._owners.labels)
        }


def _pivots(priced: PricedBlock, matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the change in a column for each unit of activity in the equation that it takes up.

    That is the column of its own name, or else the largest of those that have its owner.
    """
    program, rows, columns = priced.block.program, entry_rows(matrix), matrix.indices

    def agree(key: Callable[[Label], object]) -> Mask:
        numbers: dict[object, int] = {}
        of_row, of_column = (np.full(count, -1) for count in matrix.shape)
        for families, members in ((program.rows, of_row), (program.columns, of_column)):
            for family in families:
                members[family.span] = numbers.setdefault(key(family.label), len(numbers))
        return np.asarray(of_row[rows] == of_column[columns])

    is_equation = (program.row_lower == program.row_upper)[rows] & (matrix.data != 0)
    fit = np.flatnonzero(is_equation & agree(lambda label: label.place))
    # Rounding lets the first column take up a balance in which none is active.
    sizes = np.round(np.abs(priced.values / program.typical), 5)[columns]
    sizes[agree(lambda label: label.name)] = np.inf
    fit = fit[np.lexsort((columns[fit], -sizes[fit], rows[fit]))]
    best = fit[np.unique(rows[fit], return_index=True)[1]]
    best = best[np.unique(columns[best], return_index=True)[1]]
    best = np.concatenate([best, _towards_the_source(priced, matrix, best)])
    entries = 1 / matrix.data[best], (columns[best], rows[best])
    return sparse.csr_array(entries, matrix.shape[::-1])


def _towards_the_source(priced: PricedBlock, matrix: sparse.csr_array, taken: Indices) -> Indices:
    """Return, for the balance of each bus on a loop, the entry of a flow that leads to the source.

    Prices at two buses differ by the congestion along any way between them, so any tree will do.
    An island has no source, and its cheapest bus stands in for one.
    """
    program, rows, columns = priced.block.program, entry_rows(matrix), matrix.indices
    is_bus, is_flow = np.zeros(program.row_count, bool), np.zeros(program.column_count, bool)
    for family in program.rows:
        is_bus[family.span] = family.label.stream == ENERGY and not family.label.site
    for family in program.columns:
        is_flow[family.span] = bool(family.label.branch)
    is_bus &= program.row_lower == program.row_upper
    is_bus[rows[taken]] = is_flow[columns[taken]] = False
    ends = np.flatnonzero(is_bus[rows] & is_flow[columns] & (matrix.data != 0))
    if not len(ends):
        return ends
    # Buses and flows are the nodes of one graph, and its last node is the source.
    buses, flows, source = rows[ends], columns[ends] + program.row_count, sum(matrix.shape)

    def graph(roots: Indices) -> sparse.csr_array:
        edges = np.concatenate([buses, roots]), np.concatenate([flows, np.full(len(roots), source)])
        return sparse.csr_array((np.ones(len(edges[0])), edges), (source + 1, source + 1))

    from_source = np.flatnonzero(np.bincount(flows) == 1)
    _, island = csgraph.connected_components(graph(from_source), directed=False)
    cut_off = buses[island[buses] != island[source]]
    cut_off = cut_off[np.argsort(np.abs(priced.duals[cut_off]), kind="stable")]
    cheapest = cut_off[np.unique(island[cut_off], return_index=True)[1]]
    tree = graph(np.concatenate([from_source, cheapest]))
    _, reached_from = csgraph.breadth_first_order(tree, source, directed=False)
    return ends[reached_from[buses] == flows]


def _by_stream(families: Sequence[Family]) -> dict[str, Indices]:
    members = defaultdict(list)
    for family in families:
        if not family.label.technology:
            members[_stream(family.label)].append(np.arange(family.start, family.span.stop))
    return {stream: np.concatenate(parts) for stream, parts in members.items()}


def _stream(label: Label) -> str:
    return label.stream or (NETWORK_CAPACITY if label.branch else label.name)
