"""Bids that exclude each other."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from google.protobuf.empty_pb2 import Empty

from gridwright.api import (
    Asset,
    Context,
    Expr,
    Formulation,
    Issue,
    Label,
    Model,
    PlanReplay,
    hookimpl,
)
from gridwright.v1.study_pb2 import Study


class OneOf(Formulation[Empty]):
    """Of the technologies with the same `one_of` label, builds at most one in any future."""

    name = "one_of"

    @classmethod
    def needed_by(cls, study: Study) -> bool:
        return any(spec.one_of for site in study.sites for spec in site.technologies)

    def review(self, context: Context) -> Iterator[Issue]:
        fixed = context.study.fixed.investments
        held = {(e.site, e.technology) for e in fixed if (e.kw or e.kwh) and not e.HasField("node")}
        for label, rivals in _lots(context).items():
            for asset in rivals:
                if math.isinf(asset.most_new_kw(context.stages)):
                    yield Issue(f"{asset.path}.one_of", "it needs a largest size; give max_kw")
            built = [a.spec.name for a in rivals if (a.label.site, a.spec.name) in held]
            if len(built) > 1:
                cause = f"it builds {' and '.join(built)}, which are both one_of {label}"
                yield Issue("fixed.investments", f"{cause}; keep one, or drop their one_of")

    def invest(self, model: Model) -> None:
        """new kW ≤ largest × is_chosen, and Σ is_chosen ≤ 1, on each path through the tree.

        The choice needs no binary before the last stage, since the builds are already decided on
        what is known.
        """
        stages = model.context.stages
        for label, rivals in _lots(model.context).items():
            chosen = []
            for asset in rivals:
                own, last = model.assets[asset], stages[-1]
                chosen.append(own.planning.variable("is chosen", last, upper=1.0, integer=True))
                most = chosen[-1] * asset.most_new_kw(stages)
                for stage in filter(asset.may_build, stages):
                    kw = Expr.of(own.fleet.new_kw(stage))[last.nodes.within(stage.nodes)]
                    own.planning.require("built only if chosen", last, kw <= most)
            model.planning.require(f"one_of {label}", stages[-1], Expr.add_up(chosen) <= 1.0)

    def check_investments(self, plan: PlanReplay) -> None:
        stages = plan.context.stages
        for label, rivals in _lots(plan.context).items():
            chosen = np.zeros(plan.context.scenarios.count)
            for asset in rivals:
                built = sum(plan.entries.built(asset, s)["kw"][s.nodes.of_scenario] for s in stages)
                chosen += built > 1e-5 * plan.context.typical_kw(asset.label.site)
            plan.at_most(f"one_of {label}", Label(), 0, chosen, 1.0, typical=1.0)

    def check_totals(self, plan: PlanReplay) -> None:
        labels = [asset.spec.one_of for asset in plan.context.assets]
        for asset in plan.context.assets:
            if (label := asset.spec.one_of) and labels.count(label) == 1:
                plan.findings.warnings[f"one_of {label}"] = (
                    f"{asset.path}.one_of ({asset.label.place}): nothing else has the label "
                    f"{label!r}, so it excludes nothing. Check its spelling."
                )


def _lots(context: Context) -> dict[str, list[Asset]]:
    """Return the rivals under each label that has several."""
    lots = defaultdict(list)
    for asset in context.assets:
        lots[asset.spec.one_of].append(asset)
    return {label: rivals for label, rivals in lots.items() if label and len(rivals) > 1}


@hookimpl
def gridwright_formulations() -> list[type[OneOf]]:
    return [OneOf]
