"""A discrete-event digital twin of a moving edge: trucks carrying servers between city cells.

The names below are the public interface. Each loads on first use, so that `import twin` is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from twin.errors import InputError as InputError
    from twin.errors import TwinError as TwinError
    from twin.model import Briefing as Briefing
    from twin.model import Mode as Mode
    from twin.model import Observation as Observation
    from twin.model import Order as Order
    from twin.model import Summary as Summary
    from twin.report import explain as explain
    from twin.report import incidents as incidents
    from twin.report import plot as plot
    from twin.report import plot_calibration as plot_calibration
    from twin.report import plot_profit as plot_profit
    from twin.report import write_report as write_report
    from twin.runs import fork as fork
    from twin.runs import replay as replay
    from twin.runs import run as run
    from twin.runs import train as train
    from twin.starter import init as init
    from twin.study import Probe as Probe
    from twin.study import bound as bound
    from twin.study import compare as compare
    from twin.study import score_forecasts as score_forecasts
    from twin.study import size as size
    from twin.study import stress as stress
    from twin.trace import Trace as Trace
    from twin.trace import open_trace as open_trace

_HOMES = {
    "errors": ("InputError", "TwinError"),
    "model": ("Briefing", "Mode", "Observation", "Order", "Summary"),
    "report": ("explain", "incidents", "plot", "plot_calibration", "plot_profit", "write_report"),
    "runs": ("fork", "replay", "run", "train"),
    "starter": ("init",),
    "study": ("Probe", "bound", "compare", "score_forecasts", "size", "stress"),
    "trace": ("Trace", "open_trace"),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"twin.{home}"), name)
    raise AttributeError(f"module 'twin' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
