"""A utility's need and its ranked bids as abilities."""

from __future__ import annotations

from gridwright.abilities.calling import engine_of
from gridwright.hookspecs import hookimpl
from gridwright.interfaces.ability import Ability, Call
from gridwright.interfaces.plugin import Plugin
from gridwright.system.context import Context
from gridwright.v1.solicitation_pb2 import Need, NeedRequest, RankBidsRequest, RankedBids


class FindNeed(Ability[NeedRequest, Need]):
    """How far the forecast goes over each rating, and when."""

    name = "need"
    request_type = NeedRequest
    response_type = Need

    def check(self, request: NeedRequest, call: Call) -> None:
        from gridwright.analysis.solicitation.overloads import Overloads

        Overloads(Context(request.study, call.registry))

    def run(self, request: NeedRequest, call: Call) -> Need:
        from gridwright.analysis.solicitation.need import find_need

        return find_need(Context(request.study, call.registry), call.cancelled)


class RankBids(Ability[RankBidsRequest, RankedBids]):
    """Each bid's cost of relief and winning price, and what deferral is worth."""

    name = "rank_bids"
    request_type = RankBidsRequest
    response_type = RankedBids

    def check(self, request: RankBidsRequest, call: Call) -> None:
        from gridwright.analysis.solicitation.ranking import Ranking

        Ranking(engine_of(call), request, call.tell)

    def run(self, request: RankBidsRequest, call: Call) -> RankedBids:
        from gridwright.analysis.solicitation.ranking import Ranking

        return Ranking(engine_of(call), request, call.tell).rank()


@hookimpl
def gridwright_abilities() -> list[type[Plugin]]:
    return [FindNeed, RankBids]
