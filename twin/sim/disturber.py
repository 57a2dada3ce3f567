"""A process for each surge and each fault."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import simpy

from twin.model import Breakdown, Detour, Jam, Lag, Outage, Surge, World
from twin.sim.ledger import Ledger
from twin.sim.roads import Roads
from twin.sim.telemetry import Telemetry
from twin.sim.unit import Process, Unit


class Disturber:
    def __init__(
        self,
        env: simpy.Environment,
        world: World,
        ledger: Ledger,
        roads: Roads,
        telemetry: Telemetry,
        units: Sequence[Unit],
    ) -> None:
        self._env, self._world, self._ledger, self._roads = env, world, ledger, roads
        self.announced: tuple[Surge, ...] = ()
        self._surging: dict[Surge, np.ndarray] = {}  # each one's present strength
        self._outages: list[Outage] = []
        self._jams: list[Jam] = []
        self._detours: list[Detour] = []
        self._lags: list[Lag] = []
        happen = world.disturbances
        for number, surge in enumerate(happen.surges):
            env.process(self._surge(number, surge))
        for breakdown in happen.breakdowns:
            env.process(self._breakdown(breakdown, units[breakdown.unit]))
        kinds: list[tuple[str, Sequence[Any], list[Any], Callable[[], None]]] = [
            ("outage", happen.outages, self._outages, self._update_capacity),
            ("jam", happen.jams, self._jams, self._update_roads),
            ("closure", happen.detours, self._detours, self._update_roads),
            ("blackout", happen.blackouts, telemetry.blackouts, lambda: None),
            ("lag", happen.lags, self._lags, lambda: None),
        ]
        for kind, faults, active, update in kinds:
            for number, fault in enumerate(faults):
                env.process(self._fault(kind, number, fault, active, update))

    @property
    def lag(self) -> int:
        """How late an order given now takes effect."""
        return max((lag.delay for lag in self._lags), default=0)

    def _until(self, moment: int) -> simpy.Timeout:
        return self._env.timeout(int(moment) - self._env.now)

    def _surge(self, number: int, surge: Surge) -> Process:
        if surge.announced_at is not None:
            yield self._until(surge.announced_at)
            self.announced += (surge,)
            self._ledger.log("surge_announced", value=number)
        yield self._until(surge.start)
        self._ledger.log("surge_start", value=number)
        for strength, end in zip(surge.strength, surge.moments[1:], strict=True):
            self._surging[surge] = strength
            self._update_demand()
            yield self._until(end)
        del self._surging[surge]
        self._update_demand()
        self._ledger.log("surge_end", value=number)

    def _breakdown(self, breakdown: Breakdown, unit: Unit) -> Process:
        yield self._until(breakdown.start)
        unit.process.interrupt(breakdown.end)

    def _fault(
        self, kind: str, number: int, fault: Any, active: list[Any], update: Callable[[], None]
    ) -> Process:
        yield self._until(fault.start)
        self._ledger.log(f"{kind}_start", value=number)
        active.append(fault)
        update()
        yield self._until(fault.end)
        active[:] = [other for other in active if other is not fault]
        update()
        self._ledger.log(f"{kind}_end", value=number)

    def _update_demand(self) -> None:
        ledger, cells = self._ledger, len(self._world.cells)
        factor, added = np.ones(cells), np.zeros(cells)
        for surge, strength in self._surging.items():
            surge.apply(strength, factor, added)
        ledger.cut()
        old_factor, old_added = ledger.surge or (1, 0)
        self._log_changes("demand_factor", old_factor, factor)
        self._log_changes("demand_added", old_added, added)
        ledger.surge = (factor, added) if self._surging else None

    def _update_capacity(self) -> None:
        intact = np.ones(len(self._world.cells))
        for outage in self._outages:
            intact[list(outage.cells)] *= 1 - outage.loss
        self._ledger.cut()
        self._log_changes("capacity_intact", self._ledger.intact, intact)
        self._ledger.intact = intact

    def _update_roads(self) -> None:
        travel = self._detours[-1].travel if self._detours else self._world.city.travel
        self._roads.change(travel, math.prod((jam.factor for jam in self._jams), start=1.0))

    def _log_changes(self, kind: str, old: np.ndarray | int, new: np.ndarray) -> None:
        for cell in np.flatnonzero(old != new):
            self._ledger.log(kind, cell=int(cell), value=new[cell])
