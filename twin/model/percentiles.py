"""The latency of a whole run, for the city and for each cell."""

import numpy as np

from twin.model.latency import POINTS, Latency
from twin.model.records import Accounts

PERCENTILES = {"p50": 0.5, "p95": 0.95, "p99": 0.99}
Figures = dict[str, float | None]
"""`on_time` and the percentiles in milliseconds. Each is None if no demand bears on it."""


class LatencyTally:
    """Running totals, all weighted by demand. Unserved demand is late, and has no percentile."""

    def __init__(self, latency: Latency) -> None:
        self._latency, self._totals = latency, np.zeros((len(latency.truck), 0))

    def add(self, accounts: Accounts) -> None:
        by_cell = np.stack([accounts.demand, accounts.late, accounts.offloaded], axis=-1)
        rows = np.concatenate([by_cell, accounts.slower.reshape(*by_cell.shape[:2], -1)], axis=-1)
        if self._totals.size:
            rows[0] += self._totals
        self._totals = rows.sum(axis=0)  # step by step, so batch sizes never change a last digit

    def city(self) -> Figures:
        return self._figures(self._totals.sum(axis=0, keepdims=True))[0]

    def cells(self) -> list[Figures]:
        """For each cell's own demand, wherever it was served."""
        return self._figures(self._totals)

    def _figures(self, totals: np.ndarray) -> list[Figures]:
        found: list[Figures] = [dict.fromkeys(["on_time", *PERCENTILES]) for _ in totals]
        if not totals.size:
            return found
        times, slower = self._slower(totals)
        for figures, (demand, late), curve in zip(found, totals[:, :2], slower, strict=True):
            if demand > 0:
                figures["on_time"] = float(np.clip(1 - late / demand, 0, 1))
            if curve[0] > 0:
                rarity = np.maximum.accumulate(-np.log(np.maximum(curve / curve[0], 1e-300)))
                for name, level in PERCENTILES.items():
                    figures[name] = float(np.interp(-np.log1p(-level), rarity, times))
        return found

    def _slower(self, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some times, and `[cell, time]`: the demand that took longer, by any route."""
        from scipy.interpolate import CubicSpline

        latency, trips = self._latency, (0, self._latency.neighbour, self._latency.cloud)
        after = latency.service * np.append(0, np.geomspace(0.01, POINTS[-1], 200))
        times = np.unique(np.add.outer(trips, after))
        services = [np.maximum(times - trip, 0) / latency.service for trip in trips]
        slower = totals[:, 2:3] * np.exp(-services[2])
        for route, kept in enumerate(
            totals[:, 3:].reshape(len(totals), -1, len(POINTS)).swapaxes(0, 1)
        ):
            # Tails are nearly exponential, so their logarithms are nearly straight.
            shares = np.maximum(kept / np.maximum(kept[:, :1], 1e-300), np.exp(-POINTS))
            curve = CubicSpline(POINTS, np.log(shares), axis=1)
            slower += kept[:, :1] * np.exp(curve(np.minimum(services[route], POINTS[-1])))
        return times, slower
