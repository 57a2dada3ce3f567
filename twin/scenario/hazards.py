"""The keys that declare surges and faults."""

from datetime import time
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from twin.model import Cells, Timeline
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
        return tuple(range(len(cells)))
    return tuple(dict.fromkeys(map(cells.index, names)))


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


class SurgeSpec(Settings):
    start: Moment
    duration: Length
    factor: Factor | None = None
    add: Amount | None = None
    cells: SomeCells | None = None
    centre: Point | Name | None = None
    radius_km: float | None = Field(None, gt=0)
    route: SomeCells | None = None
    shape: Shape = "step"
    ramp: Duration | None = None
    decay: Duration | None = None
    announced: bool = False
    notice: Duration | None = None
    name: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most_one(self, "factor", "add", required=True)
        at_most_one(self, "cells", "centre", "route")
        if (self.centre is None) != (self.radius_km is None):
            raise ValueError("needs centre and radius_km together")
        if self.shape != "ramp" and (self.ramp, self.decay) != (None, None):
            raise ValueError('has a ramp or decay, so it needs shape = "ramp"')
        if (self.ramp or 0) + (self.decay or 0) > self.duration:
            raise ValueError("has a ramp and decay that outlast its duration. Lengthen it")
        if self.notice is not None and not self.announced:
            raise ValueError("has a notice, so it needs announced = true")
        return self


class RandomSurgesSpec(Settings):
    per_day: float = Field(ge=0)
    duration: Range[Length]
    factor: Range[Factor] | None = None
    add: Range[Amount] | None = None
    cells: SomeCells | None = None
    radius_km: float | None = Field(None, gt=0)
    shape: Shape = "step"
    notice: Duration | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most_one(self, "factor", "add", required=True)
        return self


class BreakdownSpec(Window):
    unit: int = Field(ge=0)


class RandomBreakdownsSpec(Settings):
    time_to_failure: Length
    time_to_repair: Length


class OutageSpec(Window):
    loss: float = Field(gt=0, le=1)
    cells: SomeCells | None = None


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
