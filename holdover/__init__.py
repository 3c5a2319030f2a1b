"""Air and rail disruption recovery by negotiation: `holdover.run(holdover.load(path))`.

The names in `__all__` are the public API. Each loads on first use, so importing the package starts no solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from holdover.agents.model import NegotiationModel
    from holdover.agents.strategy import Situation, Strategy
    from holdover.api.door.hosting import host
    from holdover.api.door.joining import file_delay, join
    from holdover.coordination.market import Market
    from holdover.coordination.mechanism import Agreement, Mechanism, Proposal
    from holdover.coordination.offers import ByOffers
    from holdover.coordination.settlement import Charge
    from holdover.experiments.backtests import backtest
    from holdover.experiments.sweeps.published import study
    from holdover.experiments.sweeps.sweeping import sweep
    from holdover.io.errors import InputError
    from holdover.planning.dispatching import dispatch, sequence, trade_off
    from holdover.planning.functions import DayView
    from holdover.planning.rolling import RollingModel
    from holdover.prediction.predictor import Predictor
    from holdover.results.explaining import explain
    from holdover.results.infrastructure import add_infrastructure
    from holdover.results.pipeline import recover, run
    from holdover.results.replay import replay
    from holdover.results.results import Results
    from holdover.results.what_if import what_if
    from holdover.scenarios.costs import CostModel
    from holdover.scenarios.folder import load, save
    from holdover.scenarios.generators.demo import demo_scenario
    from holdover.scenarios.models import Capacity, Delay, Itinerary, Leg, Link, Place, Scenario, Settings
    from holdover.scenarios.restriction_rows import (
        Crossing,
        Envelope,
        ProtectedConnection,
        Sector,
        SlotTolerance,
        Tracks,
    )
    from holdover.visual.backtest import write_backtest_report
    from holdover.visual.report import write_report

__all__ = [
    "Agreement",
    "ByOffers",
    "Capacity",
    "Charge",
    "CostModel",
    "Crossing",
    "DayView",
    "Delay",
    "Envelope",
    "InputError",
    "Itinerary",
    "Leg",
    "Link",
    "Market",
    "Mechanism",
    "NegotiationModel",
    "Place",
    "Predictor",
    "Proposal",
    "ProtectedConnection",
    "Results",
    "RollingModel",
    "Scenario",
    "Sector",
    "Settings",
    "Situation",
    "SlotTolerance",
    "Strategy",
    "Tracks",
    "add_infrastructure",
    "backtest",
    "demo_scenario",
    "dispatch",
    "explain",
    "file_delay",
    "host",
    "join",
    "load",
    "recover",
    "replay",
    "run",
    "save",
    "sequence",
    "study",
    "sweep",
    "trade_off",
    "what_if",
    "write_backtest_report",
    "write_report",
]

_HOMES = {
    "agents.strategy": ["Situation", "Strategy"],
    "api.door.hosting": ["host"],
    "api.door.joining": ["file_delay", "join"],
    "coordination.market": ["Market"],
    "coordination.mechanism": ["Agreement", "Mechanism", "Proposal"],
    "coordination.offers": ["ByOffers"],
    "coordination.settlement": ["Charge"],
    "planning.functions": ["DayView"],
    "scenarios.costs": ["CostModel"],
    "agents.model": ["NegotiationModel"],
    "results.infrastructure": ["add_infrastructure"],
    "planning.dispatching": ["dispatch", "sequence", "trade_off"],
    "results.explaining": ["explain"],
    "results.what_if": ["what_if"],
    "results.replay": ["replay"],
    "experiments.backtests": ["backtest"],
    "results.results": ["Results"],
    "planning.rolling": ["RollingModel"],
    "results.pipeline": ["recover", "run"],
    "experiments.sweeps.published": ["study"],
    "experiments.sweeps.sweeping": ["sweep"],
    "scenarios.generators.demo": ["demo_scenario"],
    "io.errors": ["InputError"],
    "scenarios.folder": ["load", "save"],
    "scenarios.models": ["Capacity", "Delay", "Itinerary", "Leg", "Link", "Place", "Scenario", "Settings"],
    "prediction.predictor": ["Predictor"],
    "scenarios.restriction_rows": ["Crossing", "Envelope", "ProtectedConnection", "Sector", "SlotTolerance", "Tracks"],
    "visual.backtest": ["write_backtest_report"],
    "visual.report": ["write_report"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"holdover.{home}"), name)
    raise AttributeError(f"module 'holdover' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
