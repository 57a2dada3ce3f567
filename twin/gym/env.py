"""The Gymnasium environment."""

from collections.abc import Callable
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from twin.errors import InputError, TwinError, require, suggest
from twin.gym import ID
from twin.gym.actions import Actions
from twin.gym.features import Features
from twin.model import STAGES, Accounts, Order, Records, World, check_seed
from twin.scenario import Scenario, load_scenario
from twin.settings import Overrides
from twin.sim import Engine
from twin.trace import Batch, Header, Tenure, TraceWriter

if TYPE_CHECKING:
    import gymnasium
else:
    gymnasium = require("gymnasium", "rl")

Reward = Callable[[Accounts], float]
Info = dict[str, Any]
OPTIONS = ("trace", "force")


def profit(accounts: Accounts) -> float:
    return float(accounts.profit.sum())


class WorldEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """Plays the world that `draw` gives for each episode's seed, one step of the engine a step."""

    def __init__(
        self, draw: Callable[[int], World], features: Features, actions: Actions, reward: Reward
    ) -> None:
        self._draw, self.features, self.actions, self._reward = draw, features, actions, reward
        self.world = draw(0)
        if not (units := len(self.world.homes)):
            raise InputError("An agent needs a unit to control. Set fleet.size to 1 or more.")
        features.start(self.world.briefing(), units)
        shape = np.shape(features(Engine(self.world).observe()))
        self.observation_space = gymnasium.spaces.Box(-features.limit, features.limit, shape)
        self._choices = np.array(actions.choices(len(self.world.cells), units))
        self.action_space = gymnasium.spaces.MultiDiscrete(self._choices)
        self._engine: Engine | None = None

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        if seed is not None:
            check_seed(seed)
        super().reset(seed=seed)
        self.world = self._draw(int(self.np_random.integers(2**62)) if seed is None else seed)
        self._engine = Engine(self.world)
        self.features.reset()
        return self._observe(self._engine), {"seed": self.world.seed}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Info]:
        if (engine := self._engine) is None or engine.done:
            raise TwinError("No episode is under way. Call reset first.")
        action, choices = np.ravel(action), self._choices
        whole = action.dtype.kind in "iu" and action.shape == choices.shape
        if not whole or not ((action >= 0) & (action < choices)).all():
            raise InputError(f"The action {action} is not in {self.action_space}.")
        self._advance(engine, self.actions.orders(action, self._observation))
        records = engine.settle()
        assert records
        self._keep(records)
        accounts = records.accounts
        info = {"profit": profit(accounts), "violations": int(np.count_nonzero(accounts.excess))}
        # The city goes on after the run, so its end truncates the episode.
        return self._observe(engine), float(self._reward(accounts)), False, engine.done, info

    def _advance(self, engine: Engine, orders: list[Order]) -> None:
        engine.advance(orders)

    def _observe(self, engine: Engine) -> np.ndarray:
        self._observation = engine.observe()
        return np.asarray(self.features(self._observation), dtype=np.float32)

    def _keep(self, records: Records) -> None:
        pass


class MovingEdgeEnv(WorldEnv):
    """An episode is a scenario's run, and by default the reward is each step's profit."""

    def __init__(
        self,
        scenario: str | Path | Scenario = "demo",
        *,
        overrides: Overrides = (),
        features: Features | None = None,
        actions: Actions | None = None,
        reward: Reward = profit,
    ) -> None:
        self.scenario = load_scenario(scenario, overrides)
        own = deepcopy(features or Features())  # several environments may be given the same one
        super().__init__(self.scenario.world, own, actions or Actions(), reward)
        parts = {"features": features, "actions": actions, "reward": reward}
        self.spec = replace(gymnasium.spec(ID), kwargs={"scenario": self.scenario, **parts})
        self._writer: TraceWriter | None = None
        self._writing = ExitStack()

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        """Meet the surges and faults of `twin run --seed`, or without a seed, new ones.

        `options={"trace": path}` records the episode, and `"force": True` lets it replace a file.
        """
        options = options or {}
        for key in options.keys() - OPTIONS:
            raise InputError(f"reset has no option '{key}'. {suggest(str(key), OPTIONS)}")
        self.close()
        first = super().reset(seed=seed)
        if path := options.get("trace"):
            force = bool(options.get("force"))
            writer = TraceWriter(Path(path), self._header(), self.world.city, overwrite=force)
            self._writer = self._writing.enter_context(writer)
        return first

    def close(self) -> None:
        """End the episode. If it is unfinished, its trace is marked as interrupted."""
        self._writing.__exit__(GeneratorExit, GeneratorExit(), None)
        self._engine = self._writer = None

    def _keep(self, records: Records) -> None:
        if self._writer:
            self._writer.write(Batch(records, {"decisions/seconds": np.zeros((1, len(STAGES)))}))
            if records.steps.stop == self.world.steps.stop:
                self._writing.close()

    def _header(self) -> Header:
        scenario, world = self.scenario, self.world
        agent = (Tenure(world.steps.start, "agent", {"controller": ID}),)
        return Header(
            scenario.name, scenario.to_json(), agent, world.seed, world.steps, len(world.homes), 0
        )
