"""The forecasters' cost per epoch against the windowed Bayesian LSTM, uncached."""

import time
from collections.abc import Iterator

from benchmarks.harness import Result
from twin.forecast import BlstmSettings, GpSettings, RidgeSettings, make_forecaster, score
from twin.model import World
from twin.scenario import load_scenario

HORIZON = 12
WINDOWED, STREAMING = BlstmSettings(cache=False), BlstmSettings(streaming=True)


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
    windowed = epoch_ms(WINDOWED, milan, 30)
    yield Result("windowed BLSTM on milan, an epoch", windowed, "ms")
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
