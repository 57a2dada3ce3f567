"""From a value table to a plan."""

from twin.plan.dispatching import Itineraries, dispatch_for
from twin.plan.fleet import FleetPlan, plan_fleet
from twin.plan.options import Option, options, worth
from twin.plan.own import PLANNER, CheckedPlanner
from twin.plan.settings import Planner, PlanSettings, make_planner
from twin.plan.valuation import Tabled, Worth

__all__ = [
    "PLANNER",
    "CheckedPlanner",
    "FleetPlan",
    "Itineraries",
    "Option",
    "PlanSettings",
    "Planner",
    "Tabled",
    "Worth",
    "dispatch_for",
    "make_planner",
    "options",
    "plan_fleet",
    "worth",
]
