"""The [plan] table of a policy file."""

from typing import Annotated, Literal, Protocol

from pydantic import Field, Tag

from twin.model import Dispatch, Plan
from twin.plan.greedy import Greedy
from twin.plan.own import PLANNER
from twin.plugins.settings import OWN, OwnSettings, by_kind
from twin.settings import Settings

WORK_LIMIT = 500_000


class Planner(Protocol):
    """From a value table to a plan. It may also have `start(briefing)`.

    Its slots are whole steps, and a trip lasts from the order until the truck can serve. With
    the attribute `timed = True` it gets finer slots instead, and plans packing and setting up.
    """

    def plan(self, dispatch: Dispatch) -> Plan:
        """What every truck does in every slot of the value table."""


class GreedySettings(Settings):
    """One truck after another, each on its best path given those before it."""

    kind: Literal["greedy"] = "greedy"
    order: Literal["fixed", "best-first"] = "fixed"


class JointSettings(Settings):
    """All trucks at once, exactly."""

    kind: Literal["joint"] = "joint"
    work_limit: Annotated[int, Field(ge=0, le=10**12)] = WORK_LIMIT


PlanSettings = Annotated[
    Annotated[GreedySettings, Tag("greedy")]
    | Annotated[JointSettings, Tag("joint")]
    | Annotated[OwnSettings, Tag(OWN)],
    by_kind(("greedy", "joint"), PLANNER),
]


def make_planner(settings: PlanSettings) -> Planner:
    if isinstance(settings, GreedySettings):
        return Greedy(best_first=settings.order == "best-first")
    from twin.plan.joint import Joint  # loads scipy

    assert isinstance(settings, JointSettings)
    return Joint(settings.work_limit)
