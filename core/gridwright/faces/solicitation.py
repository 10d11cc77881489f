"""A utility's need and its ranked bids, from Python."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from gridwright.abilities.calling import Caller
from gridwright.analysis.solicitation.outputs import Need, RankedBids
from gridwright.facade import with_solver
from gridwright.faces.files import StudySource, opened, registry_for
from gridwright.registry import Registry
from gridwright.v1.result_pb2 import Progress
from gridwright.v1.solicitation_pb2 import NeedRequest, RankBidsRequest


def need(study: StudySource, *, registry: Registry | None = None) -> Need:
    """Return how far the forecast goes over each rating in each year, without optimising.

    Every step counts, whichever days the study models. Solar that exists, or that `fixed` builds,
    runs at its profile. The rest is idle.
    """
    caller = Caller.of(registry_for(study, registry))
    with opened(study, caller.registry) as (given, _):
        return Need(caller.run("need", NeedRequest(study=given)))


def rank_bids(
    study: StudySource,
    *,
    price: Iterable[str] = (),
    skip_prices: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
    backend: str | None = None,
    strategy: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    registry: Registry | None = None,
) -> RankedBids:
    """Rank a study's technologies by the cost of their relief, and value deferral by year.

    A study that has no result yet is solved first. Each loser's winning price takes a few more
    solves: `price` names the bids to find it for, and `skip_prices` finds none. The other arguments
    are those of `solve`, applied to each solve.
    """
    caller = Caller.of(registry_for(study, registry), workers, ray, progress, cancelled)
    with opened(study, caller.registry) as (given, result):
        request = RankBidsRequest(
            study=with_solver(
                given, gap=gap, time_limit=time_limit, backend=backend, strategy=strategy
            ),
            result=result,
            price=[price] if isinstance(price, str) else price,
            skip_prices=skip_prices,
        )
        return RankedBids(caller.run("rank_bids", request))
