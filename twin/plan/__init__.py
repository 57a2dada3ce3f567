"""From a value table to a plan."""

from twin.plan.options import Option, options
from twin.plan.settings import Planner, PlanSettings, make_planner

__all__ = ["Option", "PlanSettings", "Planner", "make_planner", "options"]
