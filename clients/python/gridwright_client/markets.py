"""The scenario and market services as typed methods."""

from __future__ import annotations

from collections.abc import Mapping

from gridwright.v1 import market_service_pb2 as market
from gridwright.v1 import scenario_service_pb2 as scenario
from gridwright.v1.job_service_pb2 import Job
from gridwright.v1.market_pb2 import Backtest, BacktestResult, BidProblem, Bids
from gridwright.v1.market_service_pb2_grpc import MarketServiceStub
from gridwright.v1.prices_pb2 import Draws, PriceHistory, PriceModel, PriceScenarios
from gridwright.v1.scenario_service_pb2_grpc import ScenarioServiceStub
from gridwright.v1.study_pb2 import Study
from gridwright_client.connection import Connection
from gridwright_client.submitting import marked


class MarketCalls(Connection):
    """The part of `Client` that draws futures and bids on them."""

    def fit_prices(self, history: PriceHistory) -> PriceModel:
        """Return the model of a day's prices, from what precedes that day."""
        request = scenario.FitPriceModelRequest(history=history)
        return self.call(ScenarioServiceStub(self.channel).FitPriceModel, request)

    def draw_prices(self, model: PriceModel, draws: Draws | None = None) -> PriceScenarios:
        """Return traces of the model's day, or the scenarios that they reduce to."""
        request = scenario.DrawPricesRequest(model=model, draws=draws)
        return self.call(ScenarioServiceStub(self.channel).DrawPrices, request)

    def generate_years(self, study: Study) -> scenario.GenerateYearsResponse:
        """Return the years that a study's `generated` key asks for."""
        request = scenario.GenerateYearsRequest(
            series=study.series, time=study.time, generated=study.generated
        )
        return self.call(ScenarioServiceStub(self.channel).GenerateYears, request)

    def bid(self, problem: BidProblem) -> Bids:
        """Return a battery's best bids."""
        request = market.ComputeBidsRequest(problem=problem)
        return self.call(MarketServiceStub(self.channel).ComputeBids, request)

    def submit_backtest(
        self,
        backtest: Backtest,
        *,
        request_id: str | None = None,
        labels: Mapping[str, str] | None = None,
        ttl: float | None = None,
    ) -> Job:
        """Queue a backtest. The same `request_id` always gives the same job."""
        request = marked(market.SubmitBacktestRequest(backtest=backtest), request_id, labels, ttl)
        return self.call(MarketServiceStub(self.channel).SubmitBacktest, request)

    def backtest_result(self, name: str) -> BacktestResult:
        """Return the result of a backtest that has succeeded."""
        request = market.GetBacktestResultRequest(name=name)
        return self.call(MarketServiceStub(self.channel).GetBacktestResult, request)
