"""A Gaussian process on each cell's log demand, with daily and weekly structure.

At every epoch it is conditioned on the latest steps and on the steps around the same time of
earlier days. The kernel is stationary and those points always lie the same way round the present,
so the posterior is one linear map, worked out once.
"""

from pathlib import Path

import numpy as np

from twin import store
from twin.forecast.base import LEADS, require_history, typical_demand
from twin.forecast.rhythm import OFFSET, Clock
from twin.model import DAY, Briefing, Forecast

VERSION = 1  # raise it with any change to the fit
RECENT = 24
DAYS_AGO = (1, 2, 3, 6, 7, 14, 21)
STRETCHES = 64  # of history, that the kernel is fitted to


def conditioning_points(day: float, leads: int, furthest: int) -> np.ndarray:
    """Steps relative to the coming one, none more than `furthest` back."""
    ahead = np.linspace(0, leads + 1, min(leads + 2, 16)).round()
    around = np.concatenate([[-12, -8, -5, -3, -2, -1], ahead])
    earlier = np.round(-day * np.array(DAYS_AGO))[:, None] + around
    points = np.union1d(np.arange(-RECENT, 0), earlier).astype(int)
    return points[(points < 0) & (points >= -furthest)]


class GaussianProcess:
    def __init__(self, briefing: Briefing, horizon: int, samples: int) -> None:
        history, timeline = briefing.history, briefing.timeline
        leads, day = max(horizon, LEADS), DAY / timeline.step
        require_history("gp", len(history), 4 * leads, timeline, "time.start")
        self._clock, self._step = Clock(timeline), timeline.step
        self._points = conditioning_points(day, leads, furthest=len(history) * 3 // 4)
        self._offset = OFFSET * typical_demand(history)
        logs = np.log1p(history / self._offset)
        self._mean, self._spread = logs.mean(axis=0), np.maximum(logs.std(axis=0), 0.01)

        def train(_checkpoint: Path) -> store.Weights:
            from twin.forecast import gp_kernel

            starts = np.linspace(-self._points[0], len(history) - leads, STRETCHES).astype(int)
            rows = [np.append(self._rows(start), start + np.arange(leads)) for start in starts]
            stretches = self._standardise(history[np.array(rows)])
            return gp_kernel.fit(self._points, leads, day, stretches.transpose(2, 0, 1))

        recipe = {"version": VERSION, "leads": leads}
        recipe |= {key: getattr(timeline, key) for key in ("origin", "step", "zone")}
        posterior = store.trained("gp", store.fingerprint(recipe, history), train)
        self._gain = posterior["gain"][:, :horizon]
        self._noise = (posterior["root"] @ _standard_draws(leads, samples)).T[:, :horizon].copy()

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        seen = self._standardise(history.take(self._rows(len(history)), axis=0, mode="clip"))
        mean = np.einsum("clp,pc->lc", self._gain, seen)
        logs = (mean + self._noise) * self._spread + self._mean
        return Forecast(np.expm1(np.clip(logs, 0, 100)) * self._offset)

    def _standardise(self, demand: np.ndarray) -> np.ndarray:
        return (np.log1p(demand / self._offset) - self._mean) / self._spread

    def _rows(self, step: int) -> np.ndarray:
        """Where the conditioning points lie. Earlier days are matched by the local clock."""
        clock = self._clock.until(step + 1)
        by_clock = np.searchsorted(clock, clock[step] + self._points * self._step)
        return np.where(self._points < -RECENT, by_clock, step + self._points)


def _standard_draws(leads: int, samples: int) -> np.ndarray:
    """Normal draws `[lead, sample]`, the same at every epoch, with mean 0 and deviation 1."""
    draws = np.random.RandomState(0).standard_normal((leads, samples))
    draws -= draws.mean(axis=1, keepdims=True)
    return draws / draws.std(axis=1, keepdims=True)
