"""What a forecaster may know besides the demand."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from twin.model import DAY, Timeline
from twin.model.calendar import Calendar

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Context:
    """The third argument of `predict`. Its series run over the history and then the horizon."""

    timeline: Timeline
    horizon: int
    missing: np.ndarray
    """`[step, cell]`: where the history holds twin's guess, as no reading came."""
    covariates: dict[str, np.ndarray]
    """`[step]`, for each name in `[demand.covariates]`. It is NaN where the file has no value."""

    @classmethod
    def of(
        cls,
        timeline: Timeline,
        covariates: Mapping[str, np.ndarray],
        missing: np.ndarray,
        horizon: int,
    ) -> Self:
        stop = len(missing) + horizon
        known = {
            name: np.append(values[:stop], [np.nan] * (stop - len(values)))
            for name, values in covariates.items()
        }
        return cls(timeline, horizon, missing, known)

    @property
    def calendar(self) -> Calendar:
        return self.timeline.calendar

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """When each step starts, on the local clock."""
        import pandas as pd

        moments = self.timeline.origin + self.timeline.step * np.arange(self._steps)
        return pd.to_datetime(moments, unit="ms", utc=True).tz_convert(self.timeline.zone)

    @property
    def history_times(self) -> pd.DatetimeIndex:
        return self.times[: -self.horizon]

    @property
    def horizon_times(self) -> pd.DatetimeIndex:
        return self.times[-self.horizon :]

    @cached_property
    def special(self) -> np.ndarray:
        """`[step]`: whether it lies in a holiday or another day of the calendar."""
        return self.calendar.marks(self.timeline.wall_clock(0, self._steps) // DAY)

    @property
    def _steps(self) -> int:
        return len(self.missing) + self.horizon
