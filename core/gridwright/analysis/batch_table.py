"""Ranked studies as a table."""

from __future__ import annotations

from typing import Any

from gridwright.v1.batch_pb2 import RankedStudies
from gridwright.v1.result_pb2 import Status

_BASELINES = {"wires_only": "wires only", "do_nothing": "doing nothing"}


def batch_table(batch: RankedStudies) -> dict[str, list[Any]]:
    """Return a batch's columns by title, with None where a study has no figure."""
    rows = [_cells(row) for row in batch.rows]
    titles = dict.fromkeys(title for row in rows for title in row)
    return {title: [row.get(title) for row in rows] for title in titles}


def _cells(row: RankedStudies.Row) -> dict[str, Any]:
    run, given = row.run, {field.name: value for field, value in row.ListFields()}
    status = Status.Name(run.status).removeprefix("STATUS_").lower()
    cells = {
        "rank": given.get("rank"),
        "name": row.name,
        "status": status if run.status else "failed",
        **{name: given.get(name) for name in ("cost", "saving", "saving_share", "deferral_years")},
        "against": _BASELINES.get(row.baseline),
        "gap": run.gap if run.HasField("gap") else None,
        "seconds": row.seconds,
        "recommendation": run.recommendation,
        "warnings": " ".join(run.warnings),
    }
    cells |= {size.name: size.value for size in run.sizes}
    cells |= {f"{upgrade.branch} upgrade year": upgrade.year for upgrade in run.upgrade_years}
    return cells | {
        setting.key: setting.value for setting in run.values if setting.key not in cells
    }
