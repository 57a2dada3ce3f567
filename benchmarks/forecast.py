"""What a forecast costs, and the Bayesian LSTM's compiled loop beside other ways to run it."""

import math
import os
import time
from collections.abc import Callable, Iterator

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from benchmarks.harness import Result, seconds
from twin.forecast import BlstmSettings, GpSettings, RidgeSettings, make_forecaster, score
from twin.forecast.base import one_thread
from twin.forecast.lstm.backprop import Training
from twin.forecast.lstm.ensemble import Ensemble
from twin.forecast.lstm.recipe import DRAWS, LANES, Recipe
from twin.model import World
from twin.scenario import load_scenario

HORIZON = 12
WINDOWED, STREAMING = BlstmSettings(cache=False), BlstmSettings(streaming=True)


def numpy_loop(gates: np.ndarray, series: np.ndarray) -> np.ndarray:
    """The last h of each draw of `gates[draw, gate, input]`, by a tuned numpy loop.

    One product gives all gates, and one tanh squashes them. Ten draws at a time stay in the cache.
    """
    draws, hidden = len(gates), gates.shape[2] - 2
    weights = gates.reshape(draws, 4, hidden, -1)[:, [0, 1, 3, 2]]
    weights[..., :hidden] /= 2  # the state holds 2h
    weights[:, :3] /= 2
    weights = np.ascontiguousarray(weights.transpose(0, 1, 3, 2)).swapaxes(0, 1)
    state = np.zeros((2, draws, series.shape[1], hidden), np.float32)
    for first in range(0, draws, 10):
        h, c = state[:, first : first + 10]
        inputs = np.ones((*h.shape[:2], hidden + 2), np.float32)
        sums = np.empty((4, *h.shape), np.float32)
        admit, stay, emit, candidate = sums
        for demand in series:
            inputs[..., :-2], inputs[..., -2] = h, demand
            np.matmul(inputs, weights[:, first : first + 10], out=sums)
            np.tanh(sums, out=sums)
            sums[:3] += 1
            c *= stay
            admit *= candidate
            c += admit
            c *= 0.5
            np.tanh(c, out=h)
            h *= emit
    return state[0] / 2


def windowed_loop(recipe: Recipe, cells: int) -> Iterator[Result]:
    """Each rival is timed with one thread and with all, and counts its better time."""
    random = np.random.default_rng(0)
    weights = random.normal(0, 0.1, (100, sum(map(math.prod, recipe.shapes))))
    series = random.random((recipe.window, cells), np.float32)
    ensemble, gates = Ensemble(recipe, weights), recipe.layers(weights).gates
    lstm, inputs = torch.nn.LSTM(1, recipe.hidden), torch.from_numpy(series)[..., None]
    rows = random.random((len(gates) * series.size, gates.shape[2]), np.float32)
    product = np.empty((len(rows), gates.shape[1]), np.float32)

    def compiled() -> np.ndarray:
        return ensemble.read(ensemble.blank(cells), series)[0]

    def both(work: Callable[[], object]) -> tuple[float, float]:
        with threadpool_limits(1), one_thread():
            alone = seconds(work, repeats=5)
        with threadpool_limits(os.cpu_count()):  # torch's threads too, as they are OpenMP's
            return 1000 * alone, 1000 * seconds(work, repeats=5)

    gap = np.abs(compiled() - numpy_loop(gates, series)).max()
    assert gap < 1e-5, "the two should agree"
    alone, ours = both(compiled)
    yield Result("BLSTM, 100 draws of a window", ours, "ms", detail=f"{alone:.0f} ms on one thread")
    for name, work, target in (
        (
            f"a numpy loop, which differs by {gap:.0e}",
            lambda: numpy_loop(gates, series),
            3,
        ),
        ("torch's fused LSTM", torch.no_grad()(lambda: [lstm(inputs) for _ in gates]), None),
        ("its products alone, as one", lambda: np.matmul(rows, gates[0].T, out=product), None),
    ):
        times = both(work)
        detail = f"{times[1]:.0f} ms; {times[0]:.0f} on one thread"
        yield Result(f"  times faster than {name}", min(times) / ours, "x", target, detail=detail)


def training_update(recipe: Recipe, cells: int) -> Iterator[Result]:
    demand = np.random.default_rng(0).random((2160, cells), np.float32)
    updates, lstm = Training(recipe, demand).updates(), torch.nn.LSTM(1, recipe.hidden)
    inputs = torch.rand(recipe.window, LANES, 1)

    def by_autograd() -> None:
        sum(lstm(inputs)[0].square().mean() for _ in range(DRAWS)).backward()

    ours = seconds(lambda: next(updates), repeats=50)
    with one_thread():  # with more, torch's weights would depend on their number
        theirs = seconds(by_autograd, repeats=50)
    yield Result("BLSTM, an update of training", 1000 * ours, "ms", detail=f"of {recipe.updates}")
    detail = f"{1000 * theirs:.0f} ms, with no head and no optimiser"
    yield Result("  times faster than torch's two passes", theirs / ours, "x", detail=detail)


def epoch_ms(settings, world: World, epochs: int) -> float:
    forecaster = make_forecaster(settings, world.briefing(), HORIZON)
    forecaster.predict(world.city.demand[: world.steps.start])  # streaming reads its first window
    began = time.process_time()
    for step in world.steps[1 : epochs + 1]:
        forecaster.predict(world.city.demand[:step])
    return (time.process_time() - began) / epochs * 1000


def mae(settings, world: World) -> float:
    """Over all leads, at every 37th epoch. Streaming still reads every step."""
    forecaster = make_forecaster(settings, world.briefing(), HORIZON)
    demand = world.city.demand[: world.steps.stop]
    return score(forecaster, demand, world.steps[::37], HORIZON).mae.mean()


def measure() -> Iterator[Result]:
    milan = load_scenario("milan").world()
    shape = milan.train_end, len(milan.cells)
    recipe = Recipe.of(WINDOWED, shape, milan.timeline.steps_per_day, HORIZON)
    yield from windowed_loop(recipe, len(milan.cells))
    yield from training_update(recipe, len(milan.cells))
    windowed = epoch_ms(WINDOWED, milan, 30)
    yield Result("windowed BLSTM on milan, an epoch", windowed, "ms", detail="of CPU time")
    for name, settings, target in (
        ("streaming BLSTM", STREAMING, 20),
        ("Gaussian process", GpSettings(), 1),
        ("calibrated ridge", RidgeSettings(), None),
    ):
        ms = epoch_ms(settings, milan, 500)
        what = f"{name}, times faster than windowed"
        yield Result(what, windowed / ms, "x", at_least=target, detail=f"{ms:.2f} ms")
    streaming, whole = mae(STREAMING, milan), mae(BlstmSettings(), milan)
    detail = f"{streaming:.4f} against {whole:.4f}"
    yield Result("MAE, streaming over windowed", streaming / whole, "x", None, 1.05, detail)
