"""The price at which a losing bid would have won.

All its prices fall by one share. A plan that builds it costs more as that share rises, and the bid
wins up to the share at which some such plan costs no more than the best without it. Each solve
gives a plan, and that plan the next share to try, as in Dinkelbach's method for ratios.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from google.protobuf.message import Message

from gridwright.audit.plan import PlanReplay
from gridwright.interfaces.formulation import Resolve
from gridwright.study.rules import join, rule_of, walk
from gridwright.system.asset import Asset
from gridwright.system.context import Context
from gridwright.system.ledger import Cost
from gridwright.v1 import result_pb2
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study

_MOST_SOLVES = 12
_MOST_HALVINGS = 8
_CLOSE = 1e-5
"""A step in the share that is too small to be worth a solve."""


@dataclass(frozen=True)
class Winning:
    """The share of its prices at which a bid wins, or why there is none."""

    share: float | None = None
    at_most: float | None = None
    note: str = ""
    is_proven: bool = True


class Offer:
    """One bid's prices: the keys that are declared to be, or else its price per kWh."""

    def __init__(self, context: Context, asset: Asset) -> None:
        self._context, self._asset = context, asset
        spec, options = asset.spec, asset.technology.options
        self.is_per_kwh = not any(_price_fields(spec)) and not any(_price_fields(options))
        self.prices = {key: getattr(part, name) for part, name, key in self._fields(spec, options)}

    def study_at(self, share: float) -> Study:
        """Return the study with this bid's prices scaled."""
        study, label = Study(), self._asset.label
        study.CopyFrom(self._context.original)
        [site] = (site for site in study.sites if site.name == label.site)
        [spec] = (spec for spec in site.technologies if spec.name == label.technology)
        options = self._asset.technology.options_type()
        spec.options.Unpack(options)
        for part, name, _ in list(self._fields(spec, options)):
            setattr(part, name, getattr(part, name) * share)
        spec.options.Pack(options, deterministic=True)
        return study

    def winning(self, plan: Result, resolve: Resolve) -> Winning:
        """Return the highest share at which a plan with this bid beats every plan without it."""
        if refusal := self._refusal():
            return Winning(note=refusal)
        best = plan.bound if plan.HasField("bound") else plan.objective
        noise = 1e-9 * sum(abs(line.present_value) for line in plan.costs)
        share, slope, found = 0.0, 1.0, Winning(note="It would not be built even for nothing.")
        for _ in range(_MOST_SOLVES):
            result = resolve(self.study_at(share))
            if result.status != result_pb2.STATUS_OPTIMAL:
                return self._unfinished(found, result)
            if result.objective >= best - noise:
                # A better plan may hide in the gaps of the first solve and the last.
                hidden = max(plan.objective - result.bound, 0.0) / slope
                return replace(found, at_most=min(share + hidden, 1.0)) if share else found
            slope = (self._objective(result, 1.0)[0] - result.objective) / (1.0 - share)
            if slope <= 0:
                return Winning(note="Lowering its prices does not lower its cost.", is_proven=False)
            step = min((best - result.objective) / slope, 1.0 - share)
            for _ in range(_MOST_HALVINGS):  # A limit on risk or on capital may stop it sooner.
                objective, is_allowed = self._objective(result, share + step)
                if is_allowed and objective <= best + noise:
                    break
                step /= 2
            else:
                step = 0.0
            share += step
            found = Winning(share)
            if step < _CLOSE or share > 1 - _CLOSE:
                return found
        return Winning(
            share, note="It may win at more: the search ran out of solves.", is_proven=False
        )

    def _refusal(self) -> str:
        if not self.prices:
            return "It has no price to lower."
        free = Context(self.study_at(0.0), self._context.registry)
        [asset] = (asset for asset in free.assets if asset.label == self._asset.label)
        if any(size.cost for size in asset.sizes.values()):
            return f"The plugin {asset.spec.type} does not declare which of its keys are prices."
        stage = free.stages[0]
        if not free.counts(Cost.capital("capital", np.ones(len(stage.nodes)), asset.label, stage)):
            return "Its prices are another party's cost, so they do not decide whether it wins."
        return ""

    def _objective(self, result: Result, share: float) -> tuple[float, bool]:
        """Return what a plan is worth at another share, and whether it then meets every limit."""
        replay = PlanReplay(Context(self.study_at(share), self._context.registry), result)
        return replay.objective, not replay.findings.violations

    @staticmethod
    def _unfinished(found: Winning, result: Result) -> Winning:
        status = result_pb2.Status.Name(result.status).removeprefix("STATUS_").lower()
        if result.status == result_pb2.STATUS_UNBOUNDED:
            status += "; give it a largest size, such as max_kw"
        opening = "Its winning price is not known" if found.share is None else "It may win at more"
        return Winning(found.share, note=f"{opening}: a solve ended as {status}.", is_proven=False)

    def _fields(self, spec: Any, options: Message) -> Iterator[tuple[Message, str, str]]:
        if not self.is_per_kwh:
            yield from (*_price_fields(spec), *_price_fields(options))
        elif spec.om_per_kwh:
            yield spec, "om_per_kwh", "om_per_kwh"


def _price_fields(message: Message) -> Iterator[tuple[Message, str, str]]:
    """Yield each price that is given: the message that holds it, its field and its key."""
    for part, path in walk(message):
        for field, value in part.ListFields():
            if rule_of(field).price and not field.is_repeated and value:
                yield part, field.name, join(path, field.name)
