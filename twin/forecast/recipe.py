"""Everything but the data that decides a network's weights."""

from dataclasses import dataclass
from typing import Self

from twin.forecast.settings import BlstmSettings, LstmSettings

VERSION = 1  # raise it with any change to training, and rebuild the shipped weights
LEADS = 12  # shorter horizons share this head
DRAWS, LANES = 3, 16  # an update draws weights three times, each for this many sequences
MOST_UPDATES, MOST_PASSES = 3000, 600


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
