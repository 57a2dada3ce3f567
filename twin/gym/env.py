"""The Gymnasium environment."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from twin.errors import InputError, TwinError, require, suggest
from twin.gym.actions import Actions
from twin.gym.features import Features
from twin.gym.registration import ID
from twin.model import Accounts, Order, World, check_seed
from twin.runs import Simulation
from twin.scenario import ScenarioLike, load_scenario
from twin.settings import Overrides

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
    """Plays the world that `draw` gives for each episode's seed, a step of it at a time."""

    def __init__(
        self, draw: Callable[[int], World], features: Features, actions: Actions, reward: Reward
    ) -> None:
        self._draw, self.features, self.actions, self._reward = draw, features, actions, reward
        self.world = draw(0)
        if not (units := len(self.world.homes)):
            raise InputError("An agent needs a truck to control. Set fleet.size to 1 or more.")
        features.start(self.world.briefing(), units)
        shape = np.shape(features(Simulation.of(self.world).observe()))
        self.observation_space = gymnasium.spaces.Box(-features.limit, features.limit, shape)
        self._choices = np.array(actions.choices(len(self.world.cells), units))
        self.action_space = gymnasium.spaces.MultiDiscrete(self._choices)
        self._simulation: Simulation | None = None
        self._last: Accounts | None = None

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        seed = None if seed is None else check_seed(seed)
        super().reset(seed=seed)
        self.close()
        self.world = self._draw(int(self.np_random.integers(2**62)) if seed is None else seed)
        self._simulation, self._last = self._begin(options or {}), None
        self.features.reset()
        return self._observe(), {"seed": self.world.seed}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Info]:
        if (simulation := self._under_way()).done:
            raise TwinError("The episode is over. Call reset first.")
        action, choices = np.ravel(action), self._choices
        whole = action.dtype.kind in "iu" and action.shape == choices.shape
        if not whole or not ((action >= 0) & (action < choices)).all():
            raise InputError(f"The action {action} is not in {self.action_space}.")
        self._advance(simulation, self.actions.orders(action, simulation.observe()))
        self._last = accounts = simulation.latest().accounts
        info = {"profit": profit(accounts), "violations": int(np.count_nonzero(accounts.excess))}
        # The city goes on after the run, so its end truncates the episode.
        return self._observe(), float(self._reward(accounts)), False, simulation.done, info

    def close(self) -> None:
        """End the episode. If it is unfinished, its trace is marked as interrupted."""
        simulation, self._simulation = self._simulation, None
        if simulation:
            simulation.close()

    def _begin(self, options: Info) -> Simulation:
        return Simulation.of(self.world)

    def _advance(self, simulation: Simulation, orders: list[Order]) -> None:
        simulation.step(orders)

    def _under_way(self) -> Simulation:
        if self._simulation is None:
            raise TwinError("No episode is under way. Call reset first.")
        return self._simulation

    def _observe(self) -> np.ndarray:
        return np.asarray(self.features(self._under_way().observe()), dtype=np.float32)


class MovingEdgeEnv(WorldEnv):
    """An episode is a scenario's run, and by default the reward is each step's profit.

    `copy.deepcopy` gives an independent environment that meets the same future.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 6}

    def __init__(
        self,
        scenario: ScenarioLike = "demo",
        *,
        overrides: Overrides = (),
        features: Features | None = None,
        actions: Actions | None = None,
        reward: Reward = profit,
        render_mode: str | None = None,
    ) -> None:
        _check(features, actions, reward, render_mode)
        self.scenario, self.render_mode = load_scenario(scenario, overrides), render_mode
        own = deepcopy(features or Features())  # several environments may be given the same one
        super().__init__(self.scenario.world, own, actions or Actions(), reward)
        parts = {"features": features, "actions": actions, "reward": reward}
        given = {"scenario": self.scenario, "render_mode": render_mode, **parts}
        self.spec = replace(gymnasium.spec(ID), kwargs=given)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """What never changes is shared."""
        memo |= {id(part): part for part in (self.scenario, self.world, self.spec)}
        other = memo[id(self)] = object.__new__(type(self))
        vars(other).update(deepcopy(vars(self), memo))
        return other

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        """Meet the surges and faults of `twin run --seed`, or without a seed, new ones.

        `options={"trace": path}` records the episode, and `"force": True` lets it replace a file.
        """
        if not isinstance(options, Mapping | None):
            raise InputError(f'options should be like {{"trace": "run.h5"}}, not {options!r:.60}.')
        for key in (options or {}).keys() - OPTIONS:
            raise InputError(f"reset has no option '{key}'. {suggest(str(key), OPTIONS)}")
        seen, info = super().reset(seed=seed, options=options)
        return seen, info | self._mask_info()

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Info]:
        """Give each free truck its order, and simulate one step."""
        seen, reward, terminated, truncated, info = super().step(action)
        return seen, reward, terminated, truncated, info | self._mask_info()

    def action_masks(self) -> np.ndarray:
        """Which choices can be carried out now, truck after truck, as MaskablePPO takes them."""
        return np.concatenate(self._masks()).astype(bool)

    def render(self) -> Any:
        """With `render_mode="rgb_array"`, the map as `[row, column, RGB]`. Otherwise None."""
        if self.render_mode is None:
            return None
        from twin.gym.frames import frame  # loads matplotlib

        name = self.scenario.name + " (synthetic demand)" * self.world.city.synthetic
        return frame(name, self._under_way().observe(), self._last)

    def _begin(self, options: Info) -> Simulation:
        simulation = Simulation.of(self.world, self.scenario, name="agent")
        if path := options.get("trace"):
            simulation.write_to(path, force=bool(options.get("force")))
        return simulation

    def _masks(self) -> list[np.ndarray]:
        if not hasattr(self.actions, "masks"):
            return [np.ones(count, bool) for count in self._choices]
        return self.actions.masks(self._under_way().observe(), len(self.world.homes))

    def _mask_info(self) -> Info:
        """In the form that `action_space.sample(mask=...)` takes."""
        return {"action_mask": tuple(np.asarray(mask, np.int8) for mask in self._masks())}


def _check(features: object, actions: object, reward: object, render_mode: object) -> None:
    if isinstance(features, type) or not (features is None or hasattr(features, "start")):
        raise InputError(f'features should be like Features("ridge"), not {features!r:.60}.')
    if isinstance(actions, type) or not (actions is None or hasattr(actions, "orders")):
        raise InputError(f"actions should be an instance of Actions, not {actions!r:.60}.")
    if not callable(reward):
        raise InputError(f"reward should be a function of a step's accounts, not {reward!r:.60}.")
    if render_mode not in (None, "rgb_array"):
        raise InputError(f'render_mode should be None or "rgb_array", not {render_mode!r:.60}.')
