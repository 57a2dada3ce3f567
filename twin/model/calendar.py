"""The days that are not like the others: public holidays, and users' own."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

SUNDAY = 6
_DAY_ZERO = date(1969, 12, 29).toordinal()  # of `Timeline.wall_clock`


class SpecialDay(NamedTuple):
    date: date
    name: str
    like: int = SUNDAY
    """The weekday that it is taken for until days of its kind have been seen. Monday is 0."""
    public: bool = False


class Days(NamedTuple):
    """What some days are. Each array has their shape."""

    weekday: np.ndarray  # its own, or the one that a special day is like
    weekend: np.ndarray
    name: np.ndarray  # a number for each special day's name, and -1 for an ordinary day
    public: np.ndarray


@dataclass(frozen=True)
class Calendar:
    """Special days by their local date. `day in calendar` says whether a date is one."""

    days: tuple[SpecialDay, ...] = ()
    weekend: tuple[int, ...] = (5, 6)

    def __contains__(self, day: date) -> bool:
        return self.name(day) is not None

    def name(self, day: date) -> str | None:
        """What the day is called, or None if it is an ordinary one."""
        found = self._by_date.get(day.date() if isinstance(day, datetime) else day)
        return found.name if found else None

    def marks(self, days: np.ndarray) -> np.ndarray:
        """Which are special, of days counted as `Timeline.wall_clock(...) // DAY`."""
        return np.isin(days, self._table[0])

    def kinds(self, days: np.ndarray) -> Days:
        """For days counted likewise. A public holiday on a Sunday is just a Sunday."""
        place = self._table[0, :-1].searchsorted(days)
        number, like, name, public = self._table[:, place]
        special = (number == days) & ~((public > 0) & (like == days % 7))
        weekday = np.where(special, like, days % 7)
        weekend = np.array([day in self.weekend for day in range(7)])[weekday]
        return Days(weekday, weekend, np.where(special, name, -1), special & (public > 0))

    def to_json(self) -> dict[str, Any]:
        days = [day._asdict() | {"date": day.date.isoformat()} for day in self.days]
        return {"days": days, "weekend": list(self.weekend)}

    @classmethod
    def from_json(cls, table: dict[str, Any]) -> Self:
        days = (day | {"date": date.fromisoformat(day["date"])} for day in table["days"])
        return cls(tuple(SpecialDay(**day) for day in days), tuple(table["weekend"]))

    @cached_property
    def _by_date(self) -> dict[date, SpecialDay]:
        return {day.date: day for day in self.days}

    @cached_property
    def _table(self) -> np.ndarray:
        """Columns in order of date, and a last row that is no day's."""
        names: dict[str, int] = {}
        rows = [
            (when.toordinal() - _DAY_ZERO, like, names.setdefault(name, len(names)), public)
            for when, name, like, public in sorted(self._by_date.values())
        ]
        return np.array([*rows, (-(2**62), 0, -1, False)]).T
