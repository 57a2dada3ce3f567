"""Trucks, their modes, and the orders they take."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from twin.errors import suggest
from twin.model.economics import Costs, Economics
from twin.model.hours import DrivingHours
from twin.model.record import Record
from twin.model.timing import Timing


class Mode(StrEnum):
    """What a truck is doing. Only an operational truck serves."""

    IDLE = "idle"
    TRANSIT = "transit"
    OPERATIONAL = "operational"
    SETUP = "setup"
    PACKUP = "packup"
    BROKEN = "broken"


MODES = tuple(Mode)
"""Arrays and traces hold a mode as its place in this tuple."""
IDLE, TRANSIT, OPERATIONAL, SETUP, PACKUP, BROKEN = range(len(MODES))


@dataclass(frozen=True, eq=False)
class TruckType:
    """All that differs between trucks. Durations are milliseconds, and costs are per step."""

    name: str
    costs: Costs
    setup: int = 0
    packup: int = 0
    fares: np.ndarray | None = None  # [from, to]: of a trip's distance, paid once
    size: float = 1.0  # its resources, as a share of those of the fleet's largest type
    per_km: float = 0.0
    ownership: float = 0.0
    annuity: float = 0.0  # the part of that which a truck that is already owned does not cost


class Vehicle(NamedTuple):
    """One truck of a fleet."""

    type: int = 0  # a place in `Fleet.types`
    name: str | None = None
    home: int | None = None
    owned: bool = False


@dataclass(frozen=True, eq=False)
class Fleet:
    """The trucks, by their numbers."""

    types: tuple[TruckType, ...] = ()
    trucks: tuple[Vehicle, ...] = ()
    crews: int | None = None
    """The most trucks that may pack up, drive or set up at once."""
    home_hours: DrivingHours | None = None
    """When each truck that has a home should be there."""

    @property
    def mixed(self) -> bool:
        return len(self.types) > 1

    @cached_property
    def sizes(self) -> np.ndarray:
        """`[truck]`."""
        return np.array([self.types[truck.type].size for truck in self.trucks])

    @cached_property
    def largest(self) -> TruckType:
        """The type that `Economics`, `Timing` and `Observation.travel` describe."""
        return max(self.types, key=lambda kind: kind.size)

    @property
    def homes(self) -> tuple[int | None, ...]:
        """`[truck]`: its depot or cell, if it has one."""
        return tuple(truck.home for truck in self.trucks)

    @property
    def paid_for(self) -> float:
        """What is not due in each step, because some of the trucks are already owned."""
        return sum(self.types[truck.type].annuity for truck in self.trucks if truck.owned)

    def number(self, name: str) -> int:
        names = [truck.name for truck in self.trucks]
        if name not in names:
            known = suggest(name, filter(None, names)) if any(names) else "Give its number."
            raise ValueError(f"there is no truck '{name}'. {known}")
        return names.index(name)

    def type_of(self, truck: int) -> TruckType:
        return self.types[self.trucks[truck].type if self.mixed else 0]

    def name(self, truck: int) -> str:
        """Its own name, or else one such as "truck 2"."""
        return self.trucks[truck].name or f"truck {truck}"

    def first(self, count: int) -> Self:
        """With only the trucks that have joined so far."""
        return replace(self, trucks=self.trucks[:count])

    def fitted(self, count: int, timing: Timing, economics: Economics) -> Self:
        """With so many trucks. If they are alike, the timing and economics describe their type."""
        trucks = (*self.trucks, *[Vehicle()] * (count - len(self.trucks)))[:count]
        if self.mixed:
            return replace(self, trucks=trucks)
        name = self.types[0].name if self.types else "truck"
        work = economics.costs, timing.setup, timing.packup, economics.trip_cost
        only = TruckType(name, *work, 1.0, economics.per_km, economics.ownership, economics.annuity)
        return replace(self, types=(only,), trucks=trucks)


class Order(Record, unpacks=3):
    """Be at `cell` (an index or a name), driving there if need be, then serve or idle.

    The truck acts at once, or at `at`: a moment, a datetime or ISO text, from now to before the
    step's end. An order unpacks as `unit, cell, serve`.
    """

    unit: int
    cell: int | str
    serve: bool = True
    at: int | datetime | str | None = None

    def __eq__(self, other: object) -> bool:
        return tuple.__eq__(self, other) is True and self.at == getattr(other, "at", None)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        return f"Order({', '.join(f'{key}={value!r}' for key, value in self._asdict().items())})"

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | ({} if self.at is None else {"at": self.at})


class UnitState(Record, unpacks=4):
    """A truck as its operator sees it. It unpacks as `index, mode, cell, ready_in`."""

    index: int = field()  # type: ignore[assignment]  # or tuple.index would be its default
    mode: Mode
    cell: int
    """Where it is or, if it is carrying out an order, where that will take it."""
    ready_in: int | None
    """Steps until it is expected to take orders: 0 if it is free, None while it is broken."""
    ready_at: int | None = None
    """The moment at which it is expected to take orders: now if it is free, None if broken."""
    serves: bool = None  # type: ignore[assignment]
    """Whether it is set up and serving, or will be when it is ready."""
    waiting: Order | None = None
    """The order that it holds for later, if any. A new order replaces it."""
    crew: bool = False
    """Where crews are few, whether it has one or waits for one. A broken truck keeps its crew."""

    def __post_init__(self) -> None:
        if self.serves is None:
            vars(self)["serves"] = self.mode == Mode.OPERATIONAL

    @property
    def free(self) -> bool:
        """Whether it can take an order now."""
        return self.ready_in == 0
