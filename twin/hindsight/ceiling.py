"""Upper bounds on mean profit: the best of a problem that is easier than the real one."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from twin import progress
from twin.hindsight.relaxation import Placing, Relaxation
from twin.hindsight.values import upsets
from twin.model import World
from twin.plan.grid import fitting_slot, mean_move

ARCS = 3_000_000
FEW_ARCS = 300_000  # a small case gets slots as fine as this allows
ARCS_TIMES_TRUCKS = 100_000_000
ROUNDING = 0.04  # the share by which whole slots should shorten the mean move at most
ROUGH = 0.3  # the same while prices are adjusted
ROUNDS = 20  # the most in which prices are adjusted
ROUNDS_TIMES_VALUES = 10_000_000  # of spans times cells
STRIDE, GROW, SHRINK = 1.5, 1.1, 0.5  # the logarithm of a price's first change, and what follows


def ceiling(world: World, achieved: float = -math.inf) -> float:
    """No policy's mean profit is higher. Knowing one that was `achieved` sharpens the sums."""
    relaxed = Relaxation(world)
    best = without_travel(relaxed).mean_profit
    if best <= achieved:
        return best
    if not world.homes or not (slots := _affordable_slots(relaxed)):
        return min(best, _haggle(relaxed, partial(without_travel, relaxed)))
    from twin.hindsight.short_moves import ShortMoves  # loads scipy

    (rough, fine), bursts = slots, bool(world.bursts and upsets(world))
    if relaxed.priced:
        best = min(best, _haggle(relaxed, ShortMoves(relaxed, rough, achieved, bursts)))
    if bursts and (flow := ShortMoves(relaxed, fine, achieved, whole=True)).whole:
        best = min(best, flow().mean_profit)
    return min(best, ShortMoves(relaxed, fine, achieved)().mean_profit)


def without_travel(relaxed: Relaxation) -> Placing:
    """At every moment, each working truck is wherever it adds most."""
    world, costs, total = relaxed.world, relaxed.costs, 0.0
    trucks = np.zeros((len(world.steps), len(world.cells)), dtype=np.int16)
    for spans, values in relaxed.tables(world.timeline.step):
        # From each cell's best downwards, so that no vast penalty is added and taken off again.
        net = np.maximum.accumulate(values - np.arange(values.shape[2]) * costs.operational, axis=2)
        gains = np.diff(net).reshape(len(net), -1)
        ranked = np.sort(gains)
        left = np.arange(gains.shape[1], 0, -1) > (spans.present - spans.broken)[:, None]
        profit = net[..., -1].sum(axis=1) - (ranked * left).sum(axis=1)
        total += spans.share @ (profit - spans.broken * costs.broken)
        taken = gains > (ranked * left).max(axis=1, initial=0, keepdims=True)
        trucks[spans.step - world.steps.start] = taken.reshape(*net.shape[:2], -1).sum(axis=2)
    profit = float(total) / len(world.steps) - relaxed.least_cost()
    return Placing(profit, trucks, world.timeline.step)


def _haggle(relaxed: Relaxation, place: Callable[[], Placing]) -> float:
    """The lowest bound met while each price follows its own demand. Its prices are left in place.

    Prices range from a truck's cost to the penalty, so they move by factors. A factor grows while
    its price keeps going one way, and shrinks when it turns (Riedmiller and Braun's Rprop).
    """
    prices = relaxed.prices
    values = prices.size * (bursts.count if (bursts := relaxed.world.bursts) else 1)
    rounds = min(ROUNDS, ROUNDS_TIMES_VALUES // values) * relaxed.priced
    stride, last = np.full(prices.shape, STRIDE), np.zeros(prices.shape)
    best = math.inf, prices
    with progress.track("Tightening the bound", rounds) as advance:
        for _ in range(rounds):
            placing = place()
            if placing.mean_profit < best[0]:
                best = placing.mean_profit, prices
            unmet = relaxed.unmet(placing)
            way = np.sign(unmet) * (np.abs(unmet) > 1e-9) * ((prices > 0) | (unmet > 0))
            if not way.any():
                break
            stride *= np.select([way * last > 0, way * last < 0], [GROW, SHRINK], 1)
            last = np.where(way != 0, way, last)
            # A price leaves zero where the shortage would cost a tenth of a mean step's loss.
            first = np.divide(-best[0] / 10, unmet, out=np.zeros(way.shape), where=way > 0)
            prices = np.where(prices > 0, prices * np.exp(way * stride), first)
            prices = relaxed.prices = np.clip(prices, 0, relaxed.dearest)
            advance()
    relaxed.prices = best[1]
    return best[0]


def _affordable_slots(relaxed: Relaxation) -> tuple[int, int] | None:
    """A slot for a quick flow and one for a close flow."""
    world, step = relaxed.world, relaxed.world.timeline.step
    briefing, price = world.briefing(), relaxed.costs.operational
    paying = sum(
        spans.share @ (values[..., -1] - values[..., 0] > price).sum(axis=1)
        for spans, values in relaxed.tables(step)
    )
    arcs = len(world.cells) * (6 * len(world.steps) + paying)  # with slots of one step
    most = min(ARCS, ARCS_TIMES_TRUCKS // len(world.homes))
    if not most or (finest := step * arcs / most) > max(step, mean_move(briefing) / 2):
        return None
    slot = fitting_slot(briefing, finest, rounding=ROUNDING)
    slot = min(slot, fitting_slot(briefing, step * arcs / FEW_ARCS, rounding=0))
    return max(slot, fitting_slot(briefing, step * arcs / FEW_ARCS, rounding=ROUGH)), slot
