"""Gridwright: what to build, where and when.

The names here and in `gridwright.api`, `gridwright.testing` and the generated messages are public.
They load on first use, so that a client which needs only the messages stays light.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridwright.analysis.outputs import Alternatives as Alternatives
    from gridwright.analysis.outputs import Assessment as Assessment
    from gridwright.analysis.outputs import Frontier as Frontier
    from gridwright.analysis.solicitation.outputs import Need as Need
    from gridwright.analysis.solicitation.outputs import RankedBids as RankedBids
    from gridwright.errors import GridwrightError as GridwrightError
    from gridwright.errors import Issue as Issue
    from gridwright.errors import PluginError as PluginError
    from gridwright.errors import SolverError as SolverError
    from gridwright.errors import StudyError as StudyError
    from gridwright.facade import load_study as load_study
    from gridwright.facade import solve as solve
    from gridwright.facade import validate as validate
    from gridwright.faces.analyses import alternatives as alternatives
    from gridwright.faces.analyses import assess as assess
    from gridwright.faces.analyses import bill as bill
    from gridwright.faces.analyses import frontier as frontier
    from gridwright.faces.analyses import generate as generate
    from gridwright.faces.batch import RankedStudies as RankedStudies
    from gridwright.faces.batch import batch as batch
    from gridwright.faces.feeders import check_ac as check_ac
    from gridwright.faces.feeders import hosting_capacity as hosting_capacity
    from gridwright.faces.feeders import import_opendss as import_opendss
    from gridwright.faces.generic import run_ability as run_ability
    from gridwright.faces.markets import backtest as backtest
    from gridwright.faces.markets import bid as bid
    from gridwright.faces.markets import draw_prices as draw_prices
    from gridwright.faces.markets import fit_prices as fit_prices
    from gridwright.faces.report import report as report
    from gridwright.faces.schema import schema as schema
    from gridwright.faces.series import describe_series as describe_series
    from gridwright.faces.series import read_series as read_series
    from gridwright.faces.solicitation import need as need
    from gridwright.faces.solicitation import rank_bids as rank_bids
    from gridwright.faces.survival import survival as survival
    from gridwright.faces.sweep import Sweep as Sweep
    from gridwright.faces.sweep import sweep as sweep
    from gridwright.frames import frame as frame
    from gridwright.registry import Registry as Registry
    from gridwright.results import Plan as Plan
    from gridwright.v1.study_pb2 import Study as Study

_HOMES = {
    "Alternatives": "analysis.outputs",
    "Assessment": "analysis.outputs",
    "Frontier": "analysis.outputs",
    "GridwrightError": "errors",
    "Issue": "errors",
    "Need": "analysis.solicitation.outputs",
    "Plan": "results",
    "PluginError": "errors",
    "RankedBids": "analysis.solicitation.outputs",
    "RankedStudies": "faces.batch",
    "Registry": "registry",
    "SolverError": "errors",
    "Study": "v1.study_pb2",
    "StudyError": "errors",
    "Sweep": "faces.sweep",
    "alternatives": "faces.analyses",
    "assess": "faces.analyses",
    "backtest": "faces.markets",
    "batch": "faces.batch",
    "bid": "faces.markets",
    "bill": "faces.analyses",
    "check_ac": "faces.feeders",
    "describe_series": "faces.series",
    "draw_prices": "faces.markets",
    "fit_prices": "faces.markets",
    "frame": "frames",
    "frontier": "faces.analyses",
    "generate": "faces.analyses",
    "hosting_capacity": "faces.feeders",
    "import_opendss": "faces.feeders",
    "load_study": "facade",
    "need": "faces.solicitation",
    "rank_bids": "faces.solicitation",
    "read_series": "faces.series",
    "report": "faces.report",
    "run_ability": "faces.generic",
    "schema": "faces.schema",
    "solve": "facade",
    "survival": "faces.survival",
    "sweep": "faces.sweep",
    "validate": "facade",
}
__all__ = sorted(_HOMES)  # noqa: PLE0605


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridwright' has no attribute {name!r}")
    return getattr(importlib.import_module(f"gridwright.{_HOMES[name]}"), name)
