"""Which runs the evaluation takes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from twin.words import listed

LABELS = {
    "uranus": "SP",
    "uranus-best-first": "SPM",
    "uranus-mlp": "MP",
    "lstm-point": "LP",
    "a2c": "RL",
    "greedy": "GD",
    "static": "ST",
    "joint": "joint",
    "static-fit": "static-fit",
}
"""Each policy compared, and its name in the paper if it has one."""
PARKED = ("static", "static-fit")  # these have no horizon
LEADS = (1, 3, 6, 12)  # of Fig. 3, in steps ahead


class Setting(NamedTuple):
    """One run. None leaves the scenario's or policy's own value."""

    policy: str
    units: int
    horizon: int | None = None
    agent_seed: int | None = None
    penalty: float | None = None

    @property
    def changes(self) -> dict[str, Any]:
        keys = ("fleet.size", "policy.horizon", "policy.a2c.seed", "economics.penalty")
        return {key: value for key, value in zip(keys, self[1:], strict=True) if value is not None}


@dataclass(frozen=True)
class Design:
    """The paper's, unless told otherwise."""

    units: tuple[int, ...] = (1, 2, 3)
    horizons: tuple[int, ...] = (2, 3, 6, 12)
    penalties: tuple[float, ...] = (5e2, 5e3, 5e4, 5e5, 5e6)
    agent_seeds: int = 3  # at the longest horizon
    days: float | None = None  # of the run; all of it by default
    days_after_training: float = 7  # which Fig. 3 shows
    timed_epochs: int = 24

    def compared(self) -> Iterator[Setting]:
        """Fig. 6 to 8. The slowest come first, so that no worker is left alone at the end."""
        for policy in LABELS:
            for horizon in [None] if policy in PARKED else self.horizons[::-1]:
                seeds = self.agent_seeds if horizon == self.horizons[-1] else 1
                for units in self.units:
                    for seed in range(seeds) if policy == "a2c" else [None]:
                        yield Setting(policy, units, horizon, seed)

    def penalised(self) -> list[Setting]:
        """Fig. 9 and 10."""
        largest = Setting("uranus", self.units[-1], self.horizons[-1])
        return [largest._replace(penalty=penalty) for penalty in self.penalties]

    def timed(self) -> list[Setting]:
        """Table I."""
        policies = [policy for policy in LABELS if policy not in PARKED]
        return [Setting(one, self.units[-1], h) for one in policies for h in self.horizons]

    def cuts(self) -> list[str]:
        """How it falls short of the whole evaluation."""
        whole = Design()
        said = {
            "days": f"only the first {self.days} days of the run",
            "horizons": f"horizons {listed(self.horizons)} of {listed(whole.horizons)}",
            "agent_seeds": f"{self.agent_seeds} of {whole.agent_seeds} A2C seeds",
            "days_after_training": f"{self.days_after_training} of the "
            f"{whole.days_after_training} days of Fig. 3",
            "timed_epochs": f"{self.timed_epochs} of {whole.timed_epochs} timed decisions",
        }
        return [text for key, text in said.items() if getattr(self, key) != getattr(whole, key)]


QUICK = Design(horizons=(2, 12), agent_seeds=1, days=2, days_after_training=1, timed_epochs=6)
