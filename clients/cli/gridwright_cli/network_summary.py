"""A plan's loadings and voltages in a sentence each, for the terminal."""

from __future__ import annotations

from collections.abc import Iterator

from gridwright.plugins.v1.lindistflow_pb2 import LindistflowDetails, NodeVoltage
from gridwright.plugins.v1.transformer_polygon_pb2 import TransformerPolygonDetails
from gridwright.v1.result_pb2 import Result

_MOST_BRANCHES = 6


def network_lines(result: Result) -> Iterator[str]:
    """Yield the heaviest loadings and the extreme voltages, where the study has them."""
    loadings, voltages = TransformerPolygonDetails(), LindistflowDetails()
    for name, details in (("transformer_polygon", loadings), ("lindistflow", voltages)):
        if name in result.details:
            result.details[name].Unpack(details)
    if heaviest := sorted(loadings.branches, key=lambda branch: -branch.peak_loading):
        listed = [f"{b.branch} {b.peak_loading:.0%}" for b in heaviest[:_MOST_BRANCHES]]
        more = len(heaviest) - len(listed)
        yield f"Peak kVA loading: {', '.join(listed)}{f' and {more:,} more' if more else ''}."
    if nodes := [node for node in voltages.nodes if node.fed_from]:
        low, high = min(nodes, key=lambda n: n.lowest), max(nodes, key=lambda n: n.highest)
        span = f"{low.lowest:.4f} p.u. at {_place(low)} to {high.highest:.4f} at {_place(high)}"
        if voltages.is_ac:
            yield f"Voltages run from {span}, with losses and controls."
        else:
            yield f"Linear voltages run from {span}; `gridwright check-ac` finds the true ones."


def _place(node: NodeVoltage) -> str:
    return f"bus {node.bus} phase {node.phase}" if node.phase else f"bus {node.bus}"
