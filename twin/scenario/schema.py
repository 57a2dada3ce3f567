"""The keys of a scenario file. docs/scenarios.md describes each."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from twin.ingest.options import ReadOptions
from twin.model import DAY, limits
from twin.scenario.calendar import CalendarSpec, CovariatesSpec
from twin.scenario.hazards import (
    BreakdownSpec,
    ClosureSpec,
    OrderDelaySpec,
    OutageSpec,
    Point,
    RandomBreakdownsSpec,
    RandomOutagesSpec,
    RandomSurgesSpec,
    Share,
    SurgeSpec,
    TelemetrySpec,
    TrafficSpec,
    at_most_one,
    percent,
)
from twin.scenario.vehicles import CostsSpec, FleetSpec, TruckTypeSpec, Units, label
from twin.settings import (
    Amount,
    Length,
    Milliseconds,
    Moment,
    Names,
    Price,
    Settings,
    Zone,
)


def _share(growth: float) -> float:
    if growth > 4:
        raise ValueError("should be a share of at most 4, such as 0.25 for 25% a year")
    return growth


def _rate(discount: float) -> float:
    if not 0 <= discount < 1:
        raise ValueError("should be a share from 0 to below 1, such as 0.08 for 8% a year")
    return discount


def _ratio(peak: float) -> float:
    if peak < 1:
        raise ValueError("should be 1 or more, as a peak is never below its mean")
    return peak


Ratio = Annotated[float, AfterValidator(_ratio)]
PerCell = Amount | dict[str, Amount] | list[Amount]
"""One value for all cells, a table by name with an optional `default`, or a list in cell order."""
PricePerCell = Price | dict[str, Price] | list[Price]
CountPerCell = Units | dict[str, Units] | list[Units]
Growth = Annotated[float, Field(gt=-1), BeforeValidator(percent), AfterValidator(_share)]


Label = Annotated[str, AfterValidator(label)]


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
    frame: Literal[True] | None = None  # the demand was given in Python
    scale: float = Field(1.0, gt=0, le=1e15)
    unit: Label | None = None
    export: ReadOptions | None = None  # how to read fresh exports, if not by the keys above
    covariates: CovariatesSpec | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        at_most_one(self, "file", "dataset", "synthetic", "frame")
        if not self.frame:
            at_most_one(self, "file", "dataset", "synthetic", required=True)
        return self


class CellsSpec(Settings):
    file: str | None = None
    centres: dict[str, Point] | None = None
    names: Names | None = Field(None, min_length=1)
    bays: CountPerCell | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        at_most_one(self, "file", "centres")
        return self


class ResourceSpec(Settings):
    fixed: PerCell
    unit: Amount
    base: PerCell = 0.0
    per_demand: PerCell = 0.0
    delay_weight: PricePerCell = 0.0


class EconomicsSpec(Settings):
    penalty: PricePerCell
    utility_floor: PricePerCell
    late: PricePerCell | None = None


class MoneySpec(Settings):
    currency: Label | None = None
    discount: Annotated[float, BeforeValidator(percent), AfterValidator(_rate)] | None = None
    budget: Amount | None = None


class UpgradeSpec(Settings):
    size: float = Field(1.0, gt=0, le=1e6)
    cost: PricePerCell | None = None
    cells: CountPerCell = {}
    most: CountPerCell | None = None
    owned: CountPerCell | None = None
    purchase: PerCell | None = None
    life: Length | None = None


class OffloadSpec(Settings):
    cost: PricePerCell
    limit: PerCell | None = None


class NeighboursSpec(Settings):
    within_km: float | None = Field(None, gt=0)
    links: str | dict[str, Names] | None = None
    share: Share | dict[str, Share] | list[Share]
    cost: PricePerCell = 0.0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        at_most_one(self, "within_km", "links", required=True)
        return self


class BurstsSpec(Settings):
    length: Length
    sample: str | None = None
    peaks: str | None = None
    peak: Ratio | dict[str, Ratio] | list[Ratio] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        at_most_one(self, "sample", "peaks", "peak", required=True)
        return self


class LatencySpec(Settings):
    service: Milliseconds
    deadline: Milliseconds
    workers: float = Field(1.0, gt=0, le=1e6)
    cloud: Milliseconds | None = None
    neighbour: Milliseconds = 0.0

    @model_validator(mode="after")
    def _take_time(self) -> Self:
        if not (self.service and self.deadline):
            raise ValueError("needs a service and a deadline that are longer than 0")
        return self


class FutureSpec(Settings):
    growth: Growth | dict[str, Growth] | list[Growth] = 0.0
    history: Length = 56 * DAY
    seasons: bool = True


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
    availability: Annotated[float, Field(gt=0, le=1), BeforeValidator(percent)] = 0.99
    on_time: Share | None = None
    cell_availability: Share | dict[str, Share] | list[Share] | None = None


class ScenarioSpec(Settings):
    description: str = ""
    time: TimeSpec
    demand: DemandSpec
    cells: CellsSpec = Field(default_factory=CellsSpec)
    resources: dict[str, ResourceSpec] = Field(min_length=1)
    economics: EconomicsSpec
    costs: CostsSpec
    fleet: FleetSpec
    depots: dict[str, Point] | None = None
    money: MoneySpec | None = None
    upgrade: UpgradeSpec | None = None
    offload: OffloadSpec | None = None
    neighbours: NeighboursSpec | None = None
    bursts: BurstsSpec | None = None
    latency: LatencySpec | None = None
    calendar: CalendarSpec | None = None
    future: FutureSpec | None = None
    assumed: dict[str, Any] | None = None
    travel: TravelSpec = Field(default_factory=TravelSpec)
    targets: TargetsSpec = Field(default_factory=TargetsSpec)
    surges: list[SurgeSpec] = []
    random_surges: list[RandomSurgesSpec] = []
    breakdowns: list[BreakdownSpec] = []
    random_breakdowns: RandomBreakdownsSpec | None = None
    outages: list[OutageSpec] = []
    random_outages: list[RandomOutagesSpec] = []
    traffic: list[TrafficSpec] = []
    closures: list[ClosureSpec] = []
    telemetry: list[TelemetrySpec] = []
    order_delays: list[OrderDelaySpec] = []

    @property
    def truck_types(self) -> dict[str, TruckTypeSpec]:
        """Each type with all its keys. A fleet with no types has one, "truck"."""
        return self.fleet.filled(self.costs)

    @property
    def discount(self) -> float:
        return (self.money and self.money.discount) or 0.0

    @property
    def prices_distance(self) -> bool:
        return any(kind.costs.per_km for kind in self.truck_types.values())
