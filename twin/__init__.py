"""A discrete-event digital twin of a moving edge: trucks carrying servers between city cells.

The names below are the public interface. Each loads on first use, so that `import twin` is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from twin.control import Controller as Controller
    from twin.control import Policy as Policy
    from twin.control.policy import policy as policy
    from twin.errors import InputError as InputError
    from twin.errors import TwinError as TwinError
    from twin.forecast import Context as Context
    from twin.forecast import Quantiles as Quantiles
    from twin.forecast.own import Forecaster as Forecaster
    from twin.live.plan import PlannedDay as PlannedDay
    from twin.live.plan import plan_day as plan_day
    from twin.model import Assessment as Assessment
    from twin.model import Briefing as Briefing
    from twin.model import Dispatch as Dispatch
    from twin.model import Economics as Economics
    from twin.model import Forecast as Forecast
    from twin.model import Mode as Mode
    from twin.model import Observation as Observation
    from twin.model import Order as Order
    from twin.model import Plan as Plan
    from twin.model import Summary as Summary
    from twin.plan import Planner as Planner
    from twin.report import explain as explain
    from twin.report import incidents as incidents
    from twin.report import plot as plot
    from twin.report import plot_calibration as plot_calibration
    from twin.report import plot_profit as plot_profit
    from twin.report import write_report as write_report
    from twin.risk import Risk as Risk
    from twin.runs import Simulation as Simulation
    from twin.runs import fork as fork
    from twin.runs import replay as replay
    from twin.runs import run as run
    from twin.runs import train as train
    from twin.scenario import Scenario as Scenario
    from twin.scenario import load_scenario as load_scenario
    from twin.starter import init as init
    from twin.study import Probe as Probe
    from twin.study import bound as bound
    from twin.study import score_forecasts as score_forecasts
    from twin.study.compare import compare as compare
    from twin.study.invest import invest as invest
    from twin.study.size import size as size
    from twin.study.stress import stress as stress
    from twin.trace import Result as Result
    from twin.trace import Trace as Trace
    from twin.trace import open_trace as open_trace

_HOMES = {
    "control": "Controller Policy",
    "control.policy": "policy",
    "errors": "InputError TwinError",
    "forecast": "Context Quantiles",
    "forecast.own": "Forecaster",
    "live.plan": "PlannedDay plan_day",
    "model": "Assessment Briefing Dispatch Economics Forecast Mode Observation Order Plan Summary",
    "plan": "Planner",
    "report": "explain incidents plot plot_calibration plot_profit write_report",
    "risk": "Risk",
    "runs": "Simulation fork replay run train",
    "scenario": "Scenario load_scenario",
    "starter": "init",
    "study": "Probe bound compare invest score_forecasts size stress",
    "trace": "Result Trace open_trace",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'twin' has no attribute '{name}'")
    return getattr(importlib.import_module(f"twin.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
