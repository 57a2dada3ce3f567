"""The keys of a scenario file. docs/scenarios.md describes each."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from twin.demand.options import ReadOptions
from twin.model import limits
from twin.scenario.hazards import (
    BreakdownSpec,
    ClosureSpec,
    OrderDelaySpec,
    OutageSpec,
    Point,
    RandomBreakdownsSpec,
    RandomSurgesSpec,
    SurgeSpec,
    TelemetrySpec,
    TrafficSpec,
    at_most_one,
)
from twin.settings import Amount, Duration, Length, Moment, Name, Names, Settings, Zone

PerCell = Amount | dict[str, Amount] | list[Amount]
"""One value for all cells, a table by name with an optional `default`, or a list in cell order."""
Units = Annotated[int, Field(ge=0, le=limits.UNITS)]


class TimeSpec(Settings):
    start: Moment
    end: Moment | None = None
    step: Length | None = None
    zone: Zone = "UTC"
    mode: Literal["slotted", "continuous"] = "slotted"
    train_end: Moment | None = None
    tune_end: Moment | None = None


class SyntheticSpec(Settings):
    cells: int = Field(8, ge=1, le=limits.CELLS)
    days: int = Field(30, ge=1)
    start: Moment = datetime(2025, 5, 1)
    seed: int = Field(7, ge=0, lt=2**32)


class DemandSpec(ReadOptions):
    file: str | None = None
    dataset: Literal["milan"] | None = None
    synthetic: SyntheticSpec | None = None
    scale: float = Field(1.0, gt=0, le=1e15)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        at_most_one(self, "file", "dataset", "synthetic", required=True)
        return self


class CellsSpec(Settings):
    file: str | None = None
    centres: dict[str, Point] | None = None
    names: Names | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        at_most_one(self, "file", "centres")
        return self


class ResourceSpec(Settings):
    fixed: PerCell
    unit: Amount
    base: PerCell = 0.0
    per_demand: PerCell = 0.0
    delay_weight: PerCell = 0.0


class EconomicsSpec(Settings):
    penalty: PerCell
    utility_floor: PerCell


class CostsSpec(Settings):
    operational: Amount
    transit: Amount
    idle: Amount = 0.0
    setup: Amount | None = None
    packup: Amount | None = None
    broken: Amount | None = None


class ReinforcementSpec(Settings):
    start: Moment
    units: Units = 1
    cell: Name | None = None


class FleetSpec(Settings):
    size: Units
    start: Names | None = Field(None, min_length=1)
    setup: Duration = 0
    packup: Duration = 0
    reinforcements: list[ReinforcementSpec] = []


class TravelSpec(Settings):
    speed: float = Field(15.0, ge=0.01)
    matrix: str | None = None
    graph: str | None = None
    time: Length | None = None
    delay: float = Field(0.0, ge=0, le=100)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        at_most_one(self, "matrix", "graph", "time")
        return self


class TargetsSpec(Settings):
    availability: float = Field(0.99, gt=0, le=1)


class ScenarioSpec(Settings):
    description: str = ""
    time: TimeSpec
    demand: DemandSpec
    cells: CellsSpec = Field(default_factory=CellsSpec)
    resources: dict[str, ResourceSpec] = Field(min_length=1)
    economics: EconomicsSpec
    costs: CostsSpec
    fleet: FleetSpec
    travel: TravelSpec = Field(default_factory=TravelSpec)
    targets: TargetsSpec = Field(default_factory=TargetsSpec)
    surges: list[SurgeSpec] = []
    random_surges: list[RandomSurgesSpec] = []
    breakdowns: list[BreakdownSpec] = []
    random_breakdowns: RandomBreakdownsSpec | None = None
    outages: list[OutageSpec] = []
    traffic: list[TrafficSpec] = []
    closures: list[ClosureSpec] = []
    telemetry: list[TelemetrySpec] = []
    order_delays: list[OrderDelaySpec] = []
