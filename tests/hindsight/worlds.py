"""Random worlds, small enough to search."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from twin.model import (
    NO_ROAD,
    Cells,
    City,
    Costs,
    Disturbances,
    Economics,
    Outage,
    Surge,
    Timeline,
    Timing,
    World,
)
from twin.model.bursts import Bursts
from twin.model.fleet import Fleet, Vehicle
from twin.model.hours import DrivingHours
from twin.model.latency import Latency
from twin.model.neighbours import Neighbours

STEP = 600_000


def small_world(seed, cells=3, steps=12, units=2):
    """With a surge and an outage mid-step, a missing road, and gains that are often not concave."""
    rng = np.random.default_rng(seed)
    travel = rng.integers(STEP // 2, 3 * STEP, (cells, cells))
    travel[-1, 0] = NO_ROAD
    np.fill_diagonal(travel, 0)
    names = Cells(tuple("abcdef"[:cells]))
    city = City(names, Timeline(0, STEP, "UTC"), rng.exponential(4, (steps + 1, cells)), travel)
    each = np.ones((cells, 1))
    costs = Costs(0, 10, 50, 10, 10, 0) if seed % 2 else Costs(*rng.uniform(0, 60, 6))
    economics = Economics(
        4 * each, np.array([3.0]), each, each, 30 * each, 120 * each[:, 0], 20 * each[:, 0], costs
    )
    moments = np.sort(rng.integers(STEP, (steps + 1) * STEP, 4))
    surge = Surge("crowd", np.array([1]), moments, rng.random((3, 1)), factor=3.0)
    outage = Outage(int(moments[1]) + 7, (steps + 1) * STEP, (0,), 0.5)
    homes, joins = tuple(rng.integers(cells, size=units).tolist()), (1, 1 + seed % 3, 3)[:units]
    happen = Disturbances(surges=(surge,), outages=(outage,))
    return World(city, economics, range(1, steps + 1), homes, joins, 1, 1, Timing(), happen, seed)


def real_world(seed):
    """Set-up times, fares, bays and driving hours, each in some of the seeds."""
    rng, world = np.random.default_rng(seed), small_world(seed, steps=16)
    setup, packup = rng.choice([0, 3, 10, 17], 2) * 60_000
    hours = DrivingHours(((0, 45 * 60_000), (95 * 60_000, 120 * 60_000)), "UTC")
    fares = rng.uniform(0, 30, (3, 3)) * (1 - np.eye(3))
    economics = replace(
        world.economics,
        trip_cost=fares if rng.random() < 0.5 else None,
        bays=rng.choice([0, 1, 1, 500], 3) if rng.random() < 0.5 else 500,
        ownership=3.0,
    )
    timing = Timing(False, int(setup), int(packup), 0, hours if seed % 3 == 0 else None)
    return replace(world, economics=economics, timing=timing)


def with_neighbours(world):
    """Lending at a price, with a cloud, two scarce resources, and a backhaul that fails."""
    rng, cells = np.random.default_rng(world.seed), len(world.cells)
    links = np.array([rng.permutation(np.delete(np.arange(cells), own)) for own in range(cells)])
    links[rng.random(links.shape) < 0.2] = -1
    economics = replace(
        world.economics,
        fixed=rng.uniform(3, 8, (cells, 2)),
        unit=np.array([3.0, 2.0]),
        base=np.ones((cells, 2)),
        per_demand=rng.choice([0, 0.5, 1, 2], (cells, 2)),
        delay_weight=rng.choice([0, 30], (cells, 2)),
        penalty=rng.choice([20.0, 300], cells),
        offload_limit=rng.choice([0, 1.5], cells),
        offload_cost=rng.uniform(0, 40, cells),
        neighbours=Neighbours(links, rng.choice([0.2, 0.6, 1], cells), rng.choice([0, 25], cells)),
    )
    outages = tuple(one._replace(backhaul=True) for one in world.disturbances.outages)
    happen = replace(world.disturbances, outages=outages)
    return replace(world, economics=economics, disturbances=happen)


def best_by_search(world):
    """The mean profit of the best orders in slotted timing, trying every state of the fleet."""
    cells, trucks = len(world.cells), range(len(world.homes))
    spans, steps = next(world.conditions()), world.moves().steps

    @cache
    def worth(step, serving):
        value = spans.economics.serve(spans.demand, np.array(serving)).value.sum(axis=1)
        return (value * spans.share)[spans.step == step].sum()

    def choices(step, truck, cell, left):
        """Each is the state that follows, the cost, and the size that serves."""
        kind = world.fleet.type_of(truck)
        if step < world.joins[truck]:
            return [((cell, 0), 0, 0)]
        if left:
            return [((cell, left - 1), kind.costs.transit, 0)]
        roads = [other for other in range(cells) if 0 < world.city.travel[cell, other] < NO_ROAD]
        drives = [((other, steps[cell, other] - 1), kind.costs.transit, 0) for other in roads]
        stays = [((cell, 0), kind.costs.idle, 0), ((cell, 0), kind.costs.operational, kind.size)]
        return stays + drives

    @cache
    def best(step, fleet):
        if step == world.steps.stop:
            return 0
        totals = []
        for chosen in product(*(choices(step, truck, *fleet[truck]) for truck in trucks)):
            after, costs, sizes = zip(*chosen, strict=True)
            serving = tuple(np.bincount([cell for cell, _ in after], sizes, cells))
            totals.append(worth(step, serving) - sum(costs) + best(step + 1, after))
        return max(totals)

    return best(world.steps.start, tuple((home, 0) for home in world.homes)) / len(world.steps)


def with_types(world):
    """A lorry, and a smaller van with other costs that is quicker to set up."""
    rng, lorry = np.random.default_rng(world.seed), world.fleet.types[0]
    costs = Costs(*np.multiply(lorry.costs, rng.uniform(0.3, 1.1, 6)).tolist())
    van = replace(lorry, name="van", size=0.4, costs=costs, setup=lorry.setup // 3)
    trucks = tuple(Vehicle(truck % 2) for truck in range(len(world.homes)))
    return replace(world, fleet=Fleet((lorry, van), trucks))


def with_bursts(world):
    peaks = np.full(world.city.demand.shape, 1.8)
    return replace(world, bursts=Bursts(5, world.seed, 144, peaks=peaks))


def with_lateness(world):
    """The cloud is quicker than a full cell, so a truck can make more requests late."""
    cells = len(world.cells)
    latency = Latency(20, 70, 2, np.full(cells, 3.0), cloud=5, neighbour=30)
    economics = replace(world.economics, latency=latency, late=np.full(cells, 60.0))
    return replace(world, economics=economics)
