"""How demand is served, and what a step is worth. Everything that prices demand calls this."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from twin.model.disturbances import Outage, cut_off, intact
from twin.model.latency import Latency, Queues
from twin.model.limits import UNITS
from twin.model.neighbours import ROUNDING, Loans, Neighbours

Count = np.ndarray | float


class Costs(NamedTuple):
    """What a truck costs per step in each mode, in the order of `MODES`."""

    idle: float
    transit: float
    operational: float
    setup: float = 0.0
    packup: float = 0.0
    broken: float = 0.0


@dataclass(frozen=True, eq=False)
class Economics:
    """Amounts per step. `demand` and `serving` have cells on their last axis and broadcast.

    Demand up to a cell's `capacity` is served there. What is over goes to its `neighbours`, and
    then to the cloud, up to `offload_limit`. The rest is `excess`: an overload, on which the
    penalty is due. `serve` follows all that. The other methods take each cell on its own.
    """

    fixed: np.ndarray  # [cell, resource], installed upgrades included
    unit: np.ndarray  # [resource]
    base: np.ndarray  # [cell, resource]
    per_demand: np.ndarray  # [cell, resource]
    delay_weight: np.ndarray  # [cell, resource]
    utility_floor: np.ndarray  # [cell]
    penalty: np.ndarray  # [cell]
    costs: Costs
    offload_limit: np.ndarray = 0.0  # type: ignore[assignment]  # [cell]
    offload_cost: np.ndarray = 0.0  # type: ignore[assignment]  # [cell]: of a unit of demand
    bays: np.ndarray = UNITS  # type: ignore[assignment]  # [cell]: trucks that can serve at once
    ownership: float = 0.0  # of each truck in the fleet, whatever it does
    upkeep: float = 0.0  # of all installed upgrades together
    trip_cost: np.ndarray | None = None  # [from, to]: of a trip's distance, paid once
    neighbours: Neighbours | None = None
    latency: Latency | None = None
    late: np.ndarray = 0.0  # type: ignore[assignment]  # [cell]: the price of a unit of late demand
    per_km: float = 0.0
    annuity: float = 0.0  # the part of `ownership` that pays off a truck's purchase

    def __post_init__(self) -> None:
        for name in ("offload_limit", "offload_cost", "bays", "late"):  # one number for all cells
            if np.ndim(value := getattr(self, name)) == 0:
                object.__setattr__(self, name, np.full(len(self.penalty), value))

    @cached_property
    def offloads(self) -> bool:
        """Whether any cell can send demand to the cloud."""
        return bool(self.offload_limit.any())

    @cached_property
    def limits_bays(self) -> bool:
        """Whether any cell has room for only so many trucks."""
        return bool((self.bays < UNITS).any())

    def _room(self, serving: Count) -> np.ndarray:
        """`[..., cell, resource]`: what is left for demand. A truck with no bay adds nothing."""
        if self.limits_bays:
            serving = np.minimum(serving, self.bays)
        return self.fixed + np.multiply.outer(serving, self.unit) - self.base

    def capacity(self, serving: Count) -> np.ndarray:
        """The most demand each cell's own servers carry; infinite where it uses no resource."""
        room = self._room(serving)
        least = np.full(room.shape[:-1], np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):  # fmin passes over 0 / 0
            for resource in np.flatnonzero(self.per_demand.any(axis=0)):
                np.fmin(least, room[..., resource] / self.per_demand[:, resource], out=least)
        return least

    def ceiling(self, serving: Count) -> np.ndarray:
        """The demand above which a cell is overloaded: its capacity, and what it can offload."""
        return self.capacity(serving) + self.offload_limit

    def serve(self, demand: np.ndarray, serving: Count) -> "Service":
        """What becomes of the whole city's demand, with neighbours helping each other."""
        return Service(self, demand, serving, self.neighbours)

    def spare(self, demand: np.ndarray, serving: Count) -> np.ndarray:
        """`[..., cell, resource]`: what is left once each cell has served its own demand."""
        room, home = self._room(serving), np.minimum(demand, self.capacity(serving))
        spare = room - self.per_demand * home[..., None]
        return spare * (spare > room * ROUNDING)

    def offloaded(self, demand: np.ndarray, serving: Count) -> np.ndarray:
        """The demand that goes to the cloud."""
        return Service(self, demand, serving).offloaded

    def excess(self, demand: np.ndarray, serving: Count) -> np.ndarray:
        """The demand that nobody serves."""
        return Service(self, demand, serving).excess

    def charge(self, demand: np.ndarray, serving: Count) -> np.ndarray:
        """What demand costs besides its delay: the cloud's bill, the penalty, and lateness."""
        return Service(self, demand, serving).charge

    def least_charge(self, demand: np.ndarray) -> np.ndarray | float:
        """What no number of trucks can save: some requests are late by their service alone."""
        return self.late * demand * np.exp(-self.latency.allowed(0)) if self.latency else 0.0

    def utility(self, demand: np.ndarray, serving: Count) -> np.ndarray:
        """Minus the delay at the tightest resource, never below minus the floor."""
        return Service(self, demand, serving).utility

    def value(self, demand: np.ndarray, serving: Count) -> np.ndarray:
        """A cell's profit before the cost of trucks and upgrades. It is never above zero."""
        return Service(self, demand, serving).value

    def standing_cost(self, trucks: Any) -> Any:
        """What is due in a step whatever the trucks do: owning them, and the upgrades."""
        return self.ownership * trucks + self.upkeep

    def cost(self, units_in_mode: np.ndarray, offloaded: np.ndarray) -> np.ndarray:
        """A step's cost, trips' distance apart, from `[..., mode]` and `[..., cell]`."""
        running = (units_in_mode * self.costs).sum(axis=-1)
        standing = self.standing_cost(units_in_mode.sum(axis=-1))
        return running + standing + (offloaded * self.offload_cost).sum(axis=-1)

    def select(self, cells: np.ndarray) -> Self:
        """For these cells only, given as indices or as a mask."""
        return replace(
            self,
            fixed=self.fixed[..., cells, :],
            base=self.base[cells],
            per_demand=self.per_demand[cells],
            delay_weight=self.delay_weight[cells],
            utility_floor=self.utility_floor[cells],
            penalty=self.penalty[cells],
            offload_limit=self.offload_limit[..., cells],
            offload_cost=self.offload_cost[cells],
            bays=self.bays[cells],
            trip_cost=None if self.trip_cost is None else self.trip_cost[np.ix_(cells, cells)],
            neighbours=self.neighbours and self.neighbours.select(cells),
            latency=self.latency and self.latency.select(cells),
            late=self.late[cells],
        )

    def at(self, rows: np.ndarray | slice | int) -> Self:
        """For these of the moments that `during` was given."""
        fixed, limit = self.fixed, self.offload_limit
        return replace(
            self,
            fixed=fixed[rows] if fixed.ndim > 2 else fixed,
            offload_limit=limit[rows] if limit.ndim > 1 else limit,
        )

    def degraded(self, intact: np.ndarray, cut_off: np.ndarray | None = None) -> Self:
        """With only the share `intact[..., cell]` of fixed capacity left, but never under base.

        Cells that are `cut_off[..., cell]` reach no cloud.
        """
        limit = self.offload_limit
        if cut_off is not None and cut_off.any():
            limit = np.where(cut_off, 0.0, limit)
        fixed = np.maximum(self.fixed * intact[..., None], self.base)
        return replace(self, fixed=fixed, offload_limit=limit)

    def during(self, outages: Sequence[Outage], moments: np.ndarray | int) -> Self:
        """At one moment, or at each of `moments[...]`, with what these outages then take off."""
        if not outages:
            return self
        left, cut = (lost(outages, moments, len(self.penalty)) for lost in (intact, cut_off))
        return self.degraded(left, cut) if left.min(initial=1) < 1 or cut.any() else self

    def terms(self) -> list[np.ndarray]:
        """All that a model trained on these economics rests on, for its fingerprint.

        Optional terms count only once one is in use, so that other scenarios keep their models.
        """
        terms = [self.fixed, self.unit, self.base, self.per_demand, self.delay_weight]
        terms += [self.utility_floor, self.penalty, np.array(self.costs)]
        trips = [] if self.trip_cost is None else [self.trip_cost]
        if self.offloads or self.limits_bays or self.ownership or self.upkeep or trips:
            standing = np.array([self.ownership, self.upkeep])
            terms += [self.offload_limit, self.offload_cost, self.bays, standing, *trips]
        if near := self.neighbours:
            terms += [near.links, near.share, near.cost]
        if self.latency and self.late.any():
            terms += [self.late, *map(np.array, vars(self.latency).values())]
        return terms


class _Lending(NamedTuple):
    loans: Loans
    unserved: np.ndarray  # [..., cell]: by the cell and its neighbours
    spare: dict[int, np.ndarray]  # [resource that demand uses][..., cell]: left afterwards


@dataclass(eq=False)
class Service:
    """What becomes of some demand. Each array is `[..., cell]`, and is worked out on first use.

    A cell's `demand` is the sum of its `home`, `handed_on`, `offloaded` and `excess`.
    """

    economics: Economics
    demand: np.ndarray
    serving: Count
    neighbours: Neighbours | None = None

    @cached_property
    def capacity(self) -> np.ndarray:
        return self.economics.capacity(self.serving)

    @cached_property
    def home(self) -> np.ndarray:
        """What the cell's own servers and trucks take."""
        return np.minimum(self.demand, self.capacity)

    @property
    def loans(self) -> Loans:
        """Who takes whose demand."""
        none = np.zeros(0, dtype=int)
        return self._lending.loans if self._lending else Loans(none, none, none, np.zeros(0))

    @cached_property
    def handed_on(self) -> np.ndarray:
        """What its neighbours take of its demand."""
        return self._summed(self.loans.cell, self.loans.amount)

    @cached_property
    def taken(self) -> np.ndarray:
        """What it takes of theirs."""
        return self._summed(self.loans.lender, self.loans.amount)

    @cached_property
    def offloaded(self) -> np.ndarray:
        over = self._lending.unserved if self._lending else self.demand - self.capacity
        return np.clip(over, 0, self.economics.offload_limit)

    @cached_property
    def excess(self) -> np.ndarray:
        """What nobody serves."""
        if self._lending:
            return np.maximum(self._lending.unserved - self.economics.offload_limit, 0)
        return np.maximum(self.demand - (self.capacity + self.economics.offload_limit), 0)

    @property
    def charge(self) -> np.ndarray:
        """The penalty, the bills of the cloud and the neighbours, and the price of lateness."""
        economics = self.economics
        charge = economics.penalty * self.excess
        if economics.offloads:
            charge = charge + economics.offload_cost * self.offloaded
        if self.neighbours and self.neighbours.cost.any():
            charge = charge + self.neighbours.cost * self.handed_on
        return charge + economics.late * self.late if economics.late.any() else charge

    @cached_property
    def late(self) -> np.ndarray:
        """What misses the deadline of `[latency]`, wherever it is served, or is not served."""
        latency, queues, loans = self.economics.latency, self._queues, self.loans
        assert latency
        late = self.excess + self.home * queues.slower_than(latency.allowed(0))
        if self.economics.offloads:
            late += self.offloaded * np.exp(-latency.allowed(latency.cloud))
        if len(loans.row):
            slow = self._lenders.slower_than(latency.allowed(latency.neighbour))
            late += self._summed(loans.cell, loans.amount * slow)
        return late

    @property
    def slower(self) -> np.ndarray:
        """`[..., cell, route, point]`: what queues for longer, at home and then at a neighbour."""
        at_home, loans = self.home[..., None] * self._queues.tails(), self.loans
        if self.neighbours is None:
            return at_home[..., None, :]
        away = np.zeros(at_home.shape)
        lent = loans.amount[:, None] * self._lenders.tails()
        np.add.at(away.reshape(-1, *away.shape[-2:]), (loans.row, loans.cell), lent)
        return np.stack([at_home, away], axis=-2)

    @cached_property
    def utility(self) -> np.ndarray:
        economics = self.economics
        room, floor = economics._room(self.serving), economics.utility_floor
        used = [column.any() for column in economics.per_demand.T]
        delay = np.zeros(len(floor))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            # Resources that demand leaves alone go first, while the arrays are still small.
            for resource in sorted(range(len(used)), key=used.__getitem__):
                spare, weight = room[..., resource], economics.delay_weight[:, resource]
                if used[resource] and self._lending:
                    spare = self._lending.spare[resource]
                elif used[resource]:
                    spare = spare - economics.per_demand[:, resource] * self.demand
                # With nothing spare, the wait is infinite or NaN. Either passes through to fmin.
                delay = np.maximum(delay, weight / np.maximum(spare, 0))
        utility = -np.fmin(delay, floor)
        return utility if any(used) else utility + np.zeros_like(self.demand)

    @property
    def value(self) -> np.ndarray:
        return self.utility - self.charge

    @cached_property
    def _lending(self) -> _Lending | None:
        """None if no cell has anything to hand on."""
        if self.neighbours is None or not (over := self.demand - self.home).any():
            return None
        per_demand, room = self.economics.per_demand, self.economics._room(self.serving)
        used = np.flatnonzero(per_demand.any(axis=0)).tolist()
        spare = np.empty((len(used), *over.shape))
        for left, resource in zip(spare, used, strict=True):
            np.subtract(room[..., resource], per_demand[:, resource] * self.home, out=left)
            left *= left > room[..., resource] * ROUNDING
        wanted = np.minimum(over, self.neighbours.share * self.demand, order="C")
        over -= wanted  # so that a cell whose neighbours take it all is left with exactly none
        over *= over > self.demand * ROUNDING
        loans = self.neighbours.lend(
            wanted.ravel(), spare.reshape(len(used), -1), per_demand[:, used]
        )
        return _Lending(loans, over + wanted, dict(zip(used, spare, strict=True)))

    @cached_property
    def _queues(self) -> Queues:
        assert self.economics.latency
        served = self.home + self.taken if self._lending else self.home
        return self.economics.latency.queues(served, self.capacity)

    @property
    def _lenders(self) -> Queues:
        """`[loan]`."""
        shape, loans = self.home.shape, self.loans
        where = np.unravel_index(loans.row * shape[-1] + loans.lender, shape)
        return Queues(*(np.broadcast_to(one, shape)[where] for one in self._queues))

    def _summed(self, cell: np.ndarray, amount: np.ndarray) -> np.ndarray:
        """The loans' amounts by cell."""
        shape, place = self.home.shape, self.loans.row * self.home.shape[-1] + cell
        return np.bincount(place, amount, self.home.size).astype(float, copy=False).reshape(shape)
