"""A timetable of moves: the bound's, a plan for tomorrow, or a real fleet's log."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self, cast

from twin.model.fleet import Order
from twin.model.timeline import HOUR
from twin.model.updates import Update
from twin.model.world import World

LONGEST_REST = 18 * HOUR  # that a day's last row may well be followed by


@dataclass(frozen=True, eq=False)
class Schedule:
    """What each truck is to do and when, or what it really did."""

    orders: dict[int, list[Order]] = field(default_factory=dict)
    """By the moment at which the truck acts, in order of time. Cells are indices."""
    mean_profit: float | None = None
    """What it earns in a step, if that is known."""
    log: tuple[Update, ...] = ()
    """What happened, in order of time. It is played as it stands, even if it is too quick."""
    warnings: tuple[str, ...] = ()
    """What its reader has to say, such as where a log and the scenario disagree."""
    ends: int | None = None
    """The last moment that its file tells of."""

    @classmethod
    def of(cls, orders: Iterable[Order]) -> Self:
        """From orders whose `at` is a moment."""
        by_moment: dict[int, list[Order]] = {}
        for order in orders:
            by_moment.setdefault(cast(int, order.at), []).append(order)
        return cls(dict(sorted(by_moment.items())))

    def doubts(self, world: World) -> tuple[str, ...]:
        """Its warnings, and one more if the run goes on long after it."""
        if self.ends is None or world.end - self.ends <= LONGEST_REST:
            return self.warnings
        return (
            *self.warnings,
            f"Its last row is at {world.timeline.iso(self.ends)}, and the trucks stay as they are "
            "for the rest of the run, which counts in these figures. Set time.end to its period's.",
        )

    def by_truck(self) -> dict[int, list[tuple[int, Order]]]:
        """Each truck's orders in turn, with their moments."""
        own: dict[int, list[tuple[int, Order]]] = {}
        for moment, orders in self.orders.items():
            for order in orders:
                own.setdefault(order.unit, []).append((moment, order))
        return own
