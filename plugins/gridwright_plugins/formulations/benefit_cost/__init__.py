"""The benefit-cost tests of the National Standard Practice Manual."""

from gridwright.api import hookimpl
from gridwright_plugins.formulations.benefit_cost.formulation import BenefitCostTests
from gridwright_plugins.formulations.benefit_cost.report import BenefitCostTable


@hookimpl
def gridwright_formulations() -> list[type[BenefitCostTests]]:
    return [BenefitCostTests]


@hookimpl
def gridwright_reports() -> list[type[BenefitCostTable]]:
    return [BenefitCostTable]
