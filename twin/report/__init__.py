"""Pictures, pages and explanations, from traces alone. Each name loads on first use."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from twin.report.episodes import incidents as incidents
    from twin.report.explanation import explain as explain
    from twin.report.figures import plot as plot
    from twin.report.figures import plot_calibration as plot_calibration
    from twin.report.figures import plot_profit as plot_profit
    from twin.report.page import write_report as write_report

_HOMES = {
    "explain": "explanation",
    "incidents": "episodes",
    "plot": "figures",
    "plot_calibration": "figures",
    "plot_profit": "figures",
    "write_report": "page",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'twin.report' has no attribute '{name}'")
    return getattr(importlib.import_module(f"twin.report.{_HOMES[name]}"), name)
