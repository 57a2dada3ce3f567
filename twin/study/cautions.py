"""Where a study's runs are no fair sample of a year."""

from typing import Any

from twin.model import DAY
from twin.scenario import Scenario
from twin.scenario.hazards import Window
from twin.settings import YEAR
from twin.words import amount

FEW_EVENTS = 5  # in all the runs together


def dated_events(scenario: Scenario) -> list[str]:
    """A year's cost, and a truck's worth against its price, take the run to be a usual one."""
    world, spec = scenario.world(), scenario.spec
    run = world.start, world.end
    events: list[Any] = [*spec.surges, *spec.outages]
    spans = [Window.span(one, world.timeline, run) for one in events]
    inside = [(max(start, run[0]), min(end, run[1])) for start, end in spans]
    if not any(start < end and (start, end) != run for start, end in inside):
        return []
    return [
        "These costs count the run's dated surges and outages as if each came "
        f"{amount(YEAR / (run[1] - run[0]))} times a year. `twin invest` weighs them by per_year."
    ]


def rare_events(scenario: Scenario, runs: int) -> list[str]:
    """Of random events that are counted by the year, and that so few runs may well never meet."""
    world, spec = scenario.world(), scenario.spec
    sources: list[Any] = [*spec.random_surges, *spec.random_outages]
    days = runs * (world.end - world.start) / DAY
    rarest = min((one for one in sources if one.per_year), key=lambda one: one.rate, default=None)
    if rarest is None or rarest.rate * days >= FEW_EVENTS:
        return []
    return [
        f"An event that comes {amount(rarest.per_year)} times a year falls in these runs about "
        f"{amount(rarest.rate * days, 2)} times, so its cost is left to luck. `twin invest` plays "
        "it on purpose."
    ]
