"""The market tools as abilities. Each loads its own code only when it is run."""

from __future__ import annotations

from typing import Any

from gridwright.api import Ability, Call, hookimpl, under
from gridwright.v1.files_pb2 import ReadPriceScenariosRequest
from gridwright.v1.market_pb2 import Backtest, BacktestResult, BidProblem, Bids
from gridwright.v1.prices_pb2 import PriceHistory, PriceModel, PriceScenarios
from gridwright.v1.scenario_service_pb2 import DrawPricesRequest
from gridwright_plugins.formats.content import in_file


class FitPrices(Ability[PriceHistory, PriceModel]):
    """The model of a day's prices, from the history before that day."""

    name = "fit_prices"
    request_type = PriceHistory
    response_type = PriceModel

    def run(self, request: PriceHistory, call: Call) -> PriceModel:
        from gridwright_plugins.markets.prices import fit_prices

        return fit_prices(request)


class DrawPrices(Ability[DrawPricesRequest, PriceScenarios]):
    """Scenarios of a day's prices, from a model."""

    name = "draw_prices"
    request_type = DrawPricesRequest
    response_type = PriceScenarios

    def check(self, request: DrawPricesRequest, call: Call) -> None:
        from gridwright_plugins.markets.checks import checked, model_issues, refuse

        with under("model"):
            refuse(model_issues(checked(request.model)))

    def run(self, request: DrawPricesRequest, call: Call) -> PriceScenarios:
        from gridwright_plugins.markets.prices import draw_prices

        return draw_prices(request.model, request.draws)


class ReadPriceScenarios(Ability[ReadPriceScenariosRequest, PriceScenarios]):
    """Price scenarios from a table with a row for each."""

    name = "read_price_scenarios"
    request_type = ReadPriceScenariosRequest
    response_type = PriceScenarios

    def run(self, request: ReadPriceScenariosRequest, call: Call) -> PriceScenarios:
        from gridwright_plugins.markets.layout import read_scenarios

        with in_file(request.file.name):
            return read_scenarios(request.file.content)


class BidBattery(Ability[BidProblem, Bids]):
    """A battery's best bids against scenarios of prices."""

    name = "bid"
    request_type = BidProblem
    response_type = Bids

    def run(self, request: BidProblem, call: Call) -> Bids:
        from gridwright_plugins.markets.bidding import bid

        return bid(request, call.registry, call.limits)


class RunBacktest(Ability[Backtest, BacktestResult]):
    """What ways of bidding would have earned over a history of prices."""

    name = "backtest"
    request_type = Backtest
    response_type = BacktestResult

    def check(self, request: Backtest, call: Call) -> None:
        from gridwright_plugins.markets.backtest import check_backtest

        check_backtest(request)

    def run(self, request: Backtest, call: Call) -> BacktestResult:
        from gridwright_plugins.markets.backtest import DAYS_AT_ONCE, backtest

        self.check(request, call)  # Before any worker starts.
        with call.pool(DAYS_AT_ONCE, heavy=request.days > 3) as pool:
            return backtest(request, call.registry, pool, call.limits, call.tell)


@hookimpl
def gridwright_abilities() -> list[type[Ability[Any, Any]]]:
    return [FitPrices, DrawPrices, ReadPriceScenarios, BidBattery, RunBacktest]
