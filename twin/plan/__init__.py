"""From a value table to a plan."""

from twin.plan.dispatching import Itineraries, dispatch_for
from twin.plan.options import Option, options, worth
from twin.plan.own import PLANNER, CheckedPlanner
from twin.plan.settings import Planner, PlanSettings, make_planner

__all__ = [
    "PLANNER",
    "CheckedPlanner",
    "Itineraries",
    "Option",
    "PlanSettings",
    "Planner",
    "dispatch_for",
    "make_planner",
    "options",
    "worth",
]
