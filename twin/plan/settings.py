"""The [plan] table of a policy file."""

from typing import Annotated, Literal, Protocol

from pydantic import Field

from twin.model import Dispatch, Plan
from twin.plan.greedy import Greedy
from twin.settings import Settings


class Planner(Protocol):
    def plan(self, dispatch: Dispatch) -> Plan:
        """What every unit does at every lead of the value table."""


class GreedySettings(Settings):
    """One unit after another, each on its best path given those before it."""

    kind: Literal["greedy"] = "greedy"
    order: Literal["fixed", "best-first"] = "fixed"


class JointSettings(Settings):
    """All units at once, exactly."""

    kind: Literal["joint"] = "joint"
    work_limit: Annotated[int, Field(ge=0, le=10**12)] = 500_000


PlanSettings = Annotated[GreedySettings | JointSettings, Field(discriminator="kind")]


def make_planner(settings: PlanSettings) -> Planner:
    if isinstance(settings, GreedySettings):
        return Greedy(best_first=settings.order == "best-first")
    from twin.plan.joint import Joint  # loads scipy

    return Joint(settings.work_limit)
