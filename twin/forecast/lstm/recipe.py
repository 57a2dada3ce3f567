"""Everything but the data that decides a network's weights."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from twin.forecast.base import LEADS
from twin.forecast.settings import BlstmSettings, LstmSettings

VERSION = 1  # raise it with any change to training, and rebuild the shipped weights
DRAWS, LANES = 3, 16  # an update draws weights three times, each for this many sequences
MOST_UPDATES, MOST_PASSES = 3000, 600


class Layers(NamedTuple):
    """A network's weights, or a gradient in them. Each may have an axis of draws in front."""

    gates: np.ndarray  # [gate, input]: from h, from demand, and the bias
    head: np.ndarray  # [lead, hidden]
    bias: np.ndarray  # [lead]

    def flat_gradient(self) -> np.ndarray:
        """In the order of `Recipe.shapes`, where the gates' bias is the sum of two."""
        demand, bias = self.gates[:, -2], self.gates[:, -1]
        parts = demand, self.gates[:, :-2], bias, bias, self.head, self.bias
        return np.concatenate(parts, axis=None)


@dataclass(frozen=True)
class Recipe:
    window: int
    leads: int
    hidden: int
    updates: int
    learning_rate: float
    seed: int
    streaming: bool = False
    likelihood: str = "mse"
    kl_weight: float = 0.0
    prior_sigma: float = 0.0
    version: int = VERSION

    @classmethod
    def of(
        cls,
        settings: BlstmSettings | LstmSettings,
        shape: tuple[int, ...],
        steps_per_day: int,
        horizon: int,
    ) -> Self:
        """The recipe for training data of `shape`, with the defaults worked out."""
        window = settings.window or min(max(steps_per_day, 14), 288)
        taught = DRAWS * LANES * window // 2  # windows in one update
        wanted = max(MOST_PASSES * shape[0] * shape[1] // taught, 200)
        updates = settings.updates or min(wanted, MOST_UPDATES * 144 // max(window, 144))
        bayesian = settings.model_dump(
            include={"streaming", "likelihood", "kl_weight", "prior_sigma"}
        )
        leads = max(horizon, LEADS)
        return cls(
            window,
            leads,
            settings.hidden,
            updates,
            settings.learning_rate,
            settings.seed,
            **bayesian,
        )

    @property
    def bayesian(self) -> bool:
        return self.kl_weight > 0

    @property
    def name(self) -> str:
        return "blstm-streaming" if self.streaming else "blstm" if self.bayesian else "lstm"

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        """The parts of the flat weight vector: torch's four of an LSTM, then the head's two."""
        gates = 4 * self.hidden
        lstm = [(gates, 1), (gates, self.hidden), (gates,), (gates,)]
        return [*lstm, (self.leads, self.hidden), (self.leads,)]

    def layers(self, flat: np.ndarray) -> Layers:
        """From weights `[draw, :]`."""
        edges = np.cumsum([math.prod(shape) for shape in self.shapes])[:-1]
        parts = np.split(flat.astype(np.float32), edges, axis=1)
        demand, recurrent, bias, more_bias, head, head_bias = (
            part.reshape(len(flat), *shape) for part, shape in zip(parts, self.shapes, strict=True)
        )
        gates = np.concatenate([recurrent, demand, (bias + more_bias)[..., None]], axis=2)
        return Layers(gates, head, head_bias)
