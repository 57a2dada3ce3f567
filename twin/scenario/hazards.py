"""The keys that declare surges and faults."""

import re
from collections.abc import Iterator
from datetime import datetime, time
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from twin.model import DAY, Cells, City, Stream, Timeline, limits
from twin.settings import Amount, Duration, Length, Moment, Name, Names, Settings

T = TypeVar("T")


def at_most_one(spec: Settings, *keys: str, required: bool = False) -> None:
    given = [key for key in keys if getattr(spec, key) is not None]
    if len(given) > 1:
        raise ValueError(f"has both {given[0]} and {given[1]}. Keep one")
    if required and not given:
        raise ValueError(f"needs one of {', '.join(keys)}")


def chosen(names: list[str] | None, cells: Cells) -> tuple[int, ...]:
    """The named cells, each once; all of them if no names are given."""
    if names is None:
        return tuple(range(cells.with_demand))
    return tuple(dict.fromkeys(map(cells.with_name, names)))


def place_of(centre: list[float] | str, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """The cells' locations, and that of a point or a named place."""
    if (centres := cells.centres) is None:
        raise ValueError("has a radius, but the cells have no locations. Give [cells] some")
    point = centres[cells.index(centre)] if isinstance(centre, str) else np.array(centre)
    return centres[: cells.with_demand], point


def percent(share: Any) -> Any:
    found = isinstance(share, str) and re.fullmatch(r"(-?\d+(?:\.\d+)?) ?%", share)
    return float(f"{found[1]}e-2") if found else share


def _on_earth(point: list[float]) -> list[float]:
    if len(point) != 2 or abs(point[0]) > 90 or abs(point[1]) > 180:
        raise ValueError("should be [latitude, longitude] in degrees")
    return point


def _rising(pair: list[Any]) -> list[Any]:
    if len(pair) != 2 or pair[0] > pair[1]:
        raise ValueError("should be one value, or a range [least, most]")
    return pair


def _time_of_day(value: Any) -> time:
    try:
        return time.fromisoformat("00:00" if value == "24:00" else str(value).zfill(5))
    except ValueError:
        raise ValueError('should be a time of day such as "07:30"') from None


Point = Annotated[list[float], AfterValidator(_on_earth)]
Range = Annotated[
    list[T],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value, value]),
    AfterValidator(_rising),
]
Factor = Annotated[float, Field(ge=0, le=1e6)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(percent)]
Backhaul = Literal["up", "down"]
Shape = Literal["step", "ramp", "spike"]
SomeCells = Annotated[Names, Field(min_length=1)]
TimeOfDay = Annotated[time, BeforeValidator(_time_of_day)]


class Window(Settings):
    """From `start` for `duration`; by default from the run's start and to its end."""

    start: Moment | None = None
    duration: Length | None = None

    def span(self, timeline: Timeline, run: tuple[int, int]) -> tuple[int, int]:
        start = run[0] if self.start is None else timeline.moment(self.start)
        return start, max(start, run[1]) if self.duration is None else start + self.duration


class EventSpec(Settings):
    """A surge or an outage: where it strikes, whether it is announced, and how often it comes."""

    cells: SomeCells | None = None
    centre: Point | Name | None = None
    radius_km: float | None = Field(None, gt=0)
    announced: bool = False
    notice: Duration | None = None
    per_year: float | None = Field(None, gt=0)
    name: str | None = None

    @model_validator(mode="after")
    def _placed(self) -> Self:
        at_most_one(self, "cells", "centre")
        if (self.centre is None) != (self.radius_km is None):
            raise ValueError("needs centre and radius_km together")
        if self.notice is not None and not self.announced:
            raise ValueError("has a notice, so it needs announced = true")
        return self

    def announced_at(self, start: int, run_start: int) -> int | None:
        if not self.announced:
            return None
        return run_start if self.notice is None else max(start - self.notice, run_start)


class SurgeSpec(EventSpec):
    start: Moment
    duration: Length
    factor: Factor | None = None
    add: Amount | None = None
    route: SomeCells | None = None
    shape: Shape = "step"
    ramp: Duration | None = None
    decay: Duration | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most_one(self, "factor", "add", required=True)
        at_most_one(self, "cells", "centre", "route")
        if self.shape != "ramp" and (self.ramp, self.decay) != (None, None):
            raise ValueError('has a ramp or decay, so it needs shape = "ramp"')
        if (self.ramp or 0) + (self.decay or 0) > self.duration:
            raise ValueError("has a ramp and decay that outlast its duration. Lengthen it")
        return self


class OutageSpec(EventSpec, Window):
    loss: Share
    backhaul: Backhaul = "up"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.loss and self.backhaul == "up":
            raise ValueError('takes nothing away. Give a loss greater than 0, or backhaul = "down"')
        if self.per_year and None in (self.start, self.duration):
            raise ValueError("has per_year, so it needs a start and a duration")
        return self


class RandomEvents(Settings):
    """A Poisson process of events, each at a random one of the cells."""

    per_day: float | None = Field(None, ge=0)
    per_year: float | None = Field(None, ge=0)
    duration: Range[Length]
    cells: SomeCells | None = None
    radius_km: float | None = Field(None, gt=0)
    notice: Duration | None = None

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        at_most_one(self, "per_day", "per_year", required=True)
        return self

    @property
    def rate(self) -> float:
        """How many come in a day."""
        return self.per_day or (self.per_year or 0) / 365

    def draws(self, city: City, run: tuple[int, int], stream: Stream) -> Iterator[Any]:
        if self.rate * (run[1] - run[0]) / DAY > limits.DISTURBANCES:
            key = "per_day" if self.per_day else "per_year"
            raise ValueError(f"would draw over {limits.DISTURBANCES:,} of them. Lower {key}")
        # A slip should stop every run, and not just those that happen to draw an event.
        chosen(self.cells, city.cells)
        if self.radius_km:
            place_of([0, 0], city.cells)
        moment = float(run[0])
        while self.rate and (moment := moment + stream.exponential(DAY / self.rate)) < run[1]:
            yield self.one(city.timeline.local(int(moment) // 1000 * 1000), city.cells, stream)

    def one(self, start: datetime, cells: Cells, stream: Stream) -> Any:
        """An event that begins then."""
        among = chosen(self.cells, cells)
        cell = cells.names[among[stream.below(len(among))]]
        keys: dict[str, Any] = {"centre": cell} if self.radius_km else {"cells": [cell]}
        keys |= {"start": start, "radius_km": self.radius_km, "notice": self.notice}
        return self._sized(keys | {"announced": self.notice is not None}, stream)

    def _sized(self, keys: dict[str, Any], stream: Stream) -> Any:
        raise NotImplementedError


class RandomSurgesSpec(RandomEvents):
    factor: Range[Factor] | None = None
    add: Range[Amount] | None = None
    shape: Shape = "step"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most_one(self, "factor", "add", required=True)
        return self

    def _sized(self, keys: dict[str, Any], stream: Stream) -> SurgeSpec:
        keys["factor" if self.factor else "add"] = stream.uniform(*(self.factor or self.add or ()))
        duration = round(stream.uniform(*self.duration))
        return SurgeSpec.model_construct(duration=duration, shape=self.shape, **keys)


class RandomOutagesSpec(RandomEvents):
    loss: Range[Share] = [1.0, 1.0]
    backhaul: Backhaul = "up"

    def _sized(self, keys: dict[str, Any], stream: Stream) -> OutageSpec:
        loss, duration = stream.uniform(*self.loss), round(stream.uniform(*self.duration))
        return OutageSpec.model_construct(
            loss=loss, duration=duration, backhaul=self.backhaul, **keys
        )


class BreakdownSpec(Window):
    unit: Annotated[int, Field(ge=0)] | str


class RandomBreakdownsSpec(Settings):
    time_to_failure: Length
    time_to_repair: Length


class TrafficSpec(Settings):
    hours: list[TimeOfDay] = Field(min_length=2, max_length=2)
    factor: float = Field(ge=1, le=100)


class ClosureSpec(Window):
    between: Names | None = Field(None, min_length=2, max_length=2)
    road: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most_one(self, "between", "road", required=True)
        return self


class TelemetrySpec(Window):
    cells: SomeCells | None = None
    delay: Length | None = None


class OrderDelaySpec(Window):
    delay: Length
