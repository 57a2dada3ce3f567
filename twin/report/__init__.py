"""Pictures, pages and explanations, from traces alone. Each name loads on first use."""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from twin.report.explain.explanation import explain as explain
    from twin.report.figures import plot as plot
    from twin.report.figures import plot_calibration as plot_calibration
    from twin.report.figures import plot_profit as plot_profit
    from twin.report.incidents.episodes import incidents as incidents
    from twin.report.page.document import write_report as write_report

_HOMES = {
    "explain": "explain.explanation",
    "incidents": "incidents.episodes",
    "plot": "figures",
    "plot_calibration": "figures",
    "plot_profit": "figures",
    "write_report": "page.document",
}
__all__ = sorted(_HOMES)


class _Report(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'twin.report' has no attribute '{name}'")
        return getattr(importlib.import_module(f"twin.report.{_HOMES[name]}"), name)

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the package `explain` or `incidents` would hide the function of that name.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Report
