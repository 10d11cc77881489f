"""The scenario service: price models, their traces, and generated years."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from google.protobuf.message import Message

from gridwright.errors import under
from gridwright.v1 import scenario_service_pb2 as pb
from gridwright.v1.prices_pb2 import PriceModel, PriceScenarios
from gridwright_services import abilities
from gridwright_services.rpc import Call
from gridwright_services.service import Service, Task

if TYPE_CHECKING:
    from gridwright.engine import Engine


def _fit(request: pb.FitPriceModelRequest, engine: Engine) -> Message:
    with under("history"):
        return abilities.run("fit_prices", request.history, engine)


FIT = Task("fit_price_model", pb.FitPriceModelRequest, _fit)
DRAW = Task("draw_prices", pb.DrawPricesRequest, partial(abilities.run, "draw_prices"))
GENERATE = Task("generate_years", pb.GenerateYearsRequest, partial(abilities.run, "generate_years"))


class Scenarios(Service):
    """Histories in, futures out."""

    name = "scenario"
    descriptor = pb.DESCRIPTOR.services_by_name["ScenarioService"]
    tasks = (FIT, DRAW, GENERATE)

    def fit_price_model(self, request: pb.FitPriceModelRequest, call: Call) -> PriceModel:
        return self.runtime.compute(call, FIT, request, PriceModel)

    def draw_prices(self, request: pb.DrawPricesRequest, call: Call) -> PriceScenarios:
        return self.runtime.compute(call, DRAW, request, PriceScenarios)

    def generate_years(
        self, request: pb.GenerateYearsRequest, call: Call
    ) -> pb.GenerateYearsResponse:
        return self.runtime.compute(call, GENERATE, request, pb.GenerateYearsResponse)


SERVICE = Scenarios
