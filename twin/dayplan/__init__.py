"""Tomorrow's moves, planned today."""

from twin.dayplan.home import HomeOutOfReach
from twin.dayplan.plan import DayPlan, PlannedMove, plan_ahead

__all__ = ["DayPlan", "HomeOutOfReach", "PlannedMove", "plan_ahead"]
