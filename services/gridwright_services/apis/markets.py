"""The market service: bids, and backtests as jobs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from google.protobuf.message import Message

from gridwright.errors import under
from gridwright.v1 import market_service_pb2 as pb
from gridwright.v1.job_service_pb2 import Job
from gridwright.v1.market_pb2 import BacktestResult, Bids
from gridwright_services import abilities
from gridwright_services.rpc import Call
from gridwright_services.service import JobKind, Service, Task

if TYPE_CHECKING:
    from gridwright.engine import Engine


def _bid(request: pb.ComputeBidsRequest, engine: Engine) -> Message:
    with under("problem"):
        return abilities.run("bid", request.problem, engine)


def _check(request: pb.SubmitBacktestRequest, engine: Engine) -> None:
    with under("backtest"):
        abilities.check("backtest", request.backtest, engine)


def _backtest(request: pb.SubmitBacktestRequest, engine: Engine) -> list[Message]:
    with under("backtest"):
        result = abilities.run("backtest", request.backtest, engine)
    return [abilities.summary(result, engine), result]


def _recall(_: pb.SubmitBacktestRequest, parts: list[bytes]) -> list[Message]:
    return [BacktestResult.FromString(parts[0])]


BID = Task("bid", pb.ComputeBidsRequest, _bid)
BACKTEST = JobKind("backtest", pb.SubmitBacktestRequest, _backtest, _check, _recall)


class Markets(Service):
    """Prices in, bids and profits out."""

    name = "market"
    descriptor = pb.DESCRIPTOR.services_by_name["MarketService"]
    tasks = (BID, BACKTEST)

    def compute_bids(self, request: pb.ComputeBidsRequest, call: Call) -> Bids:
        return self.runtime.compute(call, BID, request, Bids)

    def submit_backtest(self, request: pb.SubmitBacktestRequest, call: Call) -> Job:
        title = f"{request.backtest.days} days from {request.backtest.start[:10]}"
        return self.runtime.submit(call, BACKTEST, request, title)

    def get_backtest_result(
        self, request: pb.GetBacktestResultRequest, call: Call
    ) -> BacktestResult:
        return self.runtime.result(call, request.name, BACKTEST, BacktestResult)


SERVICE = Markets
