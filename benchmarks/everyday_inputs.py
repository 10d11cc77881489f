"""Writes the numbers of a one-site study of solar and storage, for a peer that cannot read it."""

from pathlib import Path

import numpy as np

import gridwright
from gridwright.api import Context, Model
from gridwright.registry import default_registry


def write_inputs(path: Path, settings: dict, target: Path) -> None:
    """Save each period's load, sun and discounted prices, and the investments' own small program."""
    model = Model(Context(gridwright.load_study(path, settings), default_registry()))
    periods = [_period(model.block(number)) for number in range(model.block_count)]
    master = model.master
    np.savez(
        target,
        **{name: np.array([period[name] for period in periods]) for name in periods[0]},
        matrix=master.matrix.toarray(),
        sides=[master.row_lower, master.row_upper],
        bounds=[master.lower, master.upper],
        cost=master.cost,
        offset=master.offset,
    )


def _period(block) -> dict:
    program, count = block.program, len(block.links)

    def named(families, name):
        spans = [np.arange(f.start, f.span.stop) for f in families if f.label.name == name]
        return np.concatenate([np.empty(0, int), *spans])

    def link_of(name):
        entries = program.matrix[named(program.rows, name)][:, :count].toarray()
        link = np.abs(entries).sum(axis=0).argmax()
        return block.links[link], np.abs(entries[:, link])

    imports, exports, peaks = (
        named(program.columns, n) for n in ("import", "export", "billed peak")
    )
    billed = program.matrix[named(program.rows, "billed peak")]
    (solar, sun), (kw, _), (kwh, _) = map(link_of, ("available", "power", "energy"))
    total, share = -1, 0.0
    if len(row := named(program.rows, "cost total")):
        total, unit = link_of("cost total")
        share = abs(program.matrix[row][:, imports[:1]].sum() / program.cost[imports[0]] / unit[0])
    return {
        "load": np.abs(program.row_upper[named(program.rows, "balance")]),
        "sun": sun,
        "import_price": program.cost[imports],
        "export_price": -program.cost[exports],
        "peak_price": program.cost[peaks],
        "billed": [billed[:, imports].indices, billed[:, peaks].indices],
        "links": [solar, kw, kwh, total],
        "total_share": share,
        "fixed_charges": program.offset,
    }
