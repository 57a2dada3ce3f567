"""The keys that describe the fleet, and what its trucks cost."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from twin.model import limits
from twin.scenario.hazards import TimeOfDay
from twin.settings import Amount, Duration, Length, Moment, Name, Names, Price, Settings


def label(text: str) -> str:
    if not (0 < len(text.strip()) <= 40 and text.isprintable()):
        raise ValueError("should be a short label on one line, of 1 to 40 characters")
    return text.strip()


def _windows(hours: Any) -> Any:
    """One window needs no outer brackets, and may be written as "06:00-22:00"."""
    windows = [
        re.split(r"\s*[-\u2013]\s*", one) if isinstance(one, str) else one
        for one in (hours if isinstance(hours, list) else [hours])
    ]
    if all(isinstance(one, list) and len(one) == 2 for one in windows):
        return windows
    if isinstance(hours, list) and len(hours) == 2 and not isinstance(hours[0], list):
        return [hours]
    raise ValueError(
        'should be two times of day, as in ["06:00", "22:00"], or a list of such pairs'
    )


Units = Annotated[int, Field(ge=0, le=limits.UNITS)]
Plates = Annotated[
    Names, AfterValidator(lambda names: [*map(label, names)]), Field(max_length=limits.UNITS)
]
Window = Annotated[list[TimeOfDay], Field(min_length=2, max_length=2)]
Hours = Annotated[list[Window], BeforeValidator(_windows), Field(min_length=1)]


class TypeCostsSpec(Settings):
    operational: Price | None = None
    transit: Price | None = None
    idle: Price | None = None
    setup: Price | None = None
    packup: Price | None = None
    broken: Price | None = None
    ownership: Price | None = None
    per_km: Amount | None = None
    purchase: Amount | None = None
    life: Length | None = None


class CostsSpec(TypeCostsSpec):
    operational: Price
    transit: Price
    idle: Price = 0.0


class TruckTypeSpec(Settings):
    count: Units | None = None
    names: Plates | None = None
    size: float = Field(1.0, ge=1e-3, le=1e3)
    setup: Duration | None = None
    packup: Duration | None = None
    start: Names | None = Field(None, min_length=1)
    home: Name | None = None
    costs: TypeCostsSpec = Field(default_factory=TypeCostsSpec)
    owned: Units = 0

    @model_validator(mode="after")
    def _counted(self) -> Self:
        if self.count is None and self.names is None:
            raise ValueError("needs a count, or names")
        return self

    @property
    def trucks(self) -> int:
        return len(self.names or ()) if self.count is None else self.count


class ReinforcementSpec(Settings):
    start: Moment
    units: Units = 1
    cell: Name | None = None
    type: Name | None = None


class FleetSpec(Settings):
    size: Units | None = None
    names: Plates | None = None
    types: dict[Annotated[str, AfterValidator(label)], TruckTypeSpec] | None = Field(
        None, min_length=1, max_length=limits.TYPES
    )
    start: Names | None = Field(None, min_length=1)
    setup: Duration = 0
    packup: Duration = 0
    driving_hours: Hours | None = None
    crews: int | None = Field(None, ge=1)
    home: Name | None = None
    home_hours: Hours | None = None
    owned: Units | None = None
    reinforcements: list[ReinforcementSpec] = []

    @model_validator(mode="after")
    def _one_count(self) -> Self:
        for key, own in (("size", "count"), ("names", "names"), ("owned", "owned")):
            # With one type, it is plain whose the owned trucks are.
            if (
                self.types
                and getattr(self, key) is not None
                and (own, len(self.types)) != ("owned", 1)
            ):
                raise ValueError(
                    f"has both {key} and types. Give it for each type, as in "
                    f"fleet.types.{next(iter(self.types))}.{own}"
                )
        return self

    @property
    def count(self) -> int:
        """How many trucks there are at the start."""
        if self.types:
            return sum(kind.trucks for kind in self.types.values())
        return len(self.names or ()) if self.size is None else self.size

    def filled(self, costs: CostsSpec) -> dict[str, TruckTypeSpec]:
        """Each type, with what it leaves out taken from `[fleet]` and `[costs]`."""
        types = self.types or {"truck": TruckTypeSpec(count=self.count, names=self.names)}
        filled = {}
        for name, kind in types.items():
            keys = ("setup", "packup", "start", "home")
            more = {key: getattr(self, key) for key in keys if getattr(kind, key) is None}
            more["costs"] = costs.model_copy(update={k: v for k, v in kind.costs if v is not None})
            filled[name] = kind.model_copy(update=more | {"owned": kind.owned or self.owned or 0})
        return filled
