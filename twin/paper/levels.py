"""Fig. 3: three levels that demand might be provisioned for, and how often it passes each."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from twin.model import City
from twin.paper.design import LEADS
from twin.risk.measures import closed_form

EPSILON = 0.05
INTERVAL = NormalDist().inv_cdf(1 - EPSILON / 2)  # deviations up to the interval's upper end


@dataclass(frozen=True, eq=False)
class Levels:
    """`made[name][step, lead, cell]`, each at the start of one of `steps`."""

    period: str
    city: City
    steps: range
    made: dict[str, np.ndarray]

    @classmethod
    def of(cls, period: str, city: City, steps: range, lstm: list[Any], blstm: list[Any]) -> Self:
        """From the results of the `forecast` tasks that cover the steps."""
        point, mean, sigma = (
            np.concatenate([piece[moment] for piece in pieces])
            for pieces, moment in ((lstm, "mean"), (blstm, "mean"), (blstm, "sigma"))
        )
        made = {
            "LSTM": point,
            "BLSTM 95% interval": mean + INTERVAL * sigma,
            "WC-CVaR": closed_form(mean, sigma, EPSILON),
        }
        return cls(period, city, steps, made)

    def against_truth(self, name: str, lead: int) -> tuple[range, np.ndarray, np.ndarray]:
        """The steps that were forecast `lead` steps ahead, their level and their demand."""
        steps = self.steps[lead - 1 :]
        level = self.made[name][: len(steps), LEADS.index(lead)]
        return steps, level, self.city.demand[steps.start : steps.stop]

    def exceedances(self) -> Iterator[dict[str, Any]]:
        names = self.city.cells.names
        for name in self.made:
            for lead in (lead for lead in LEADS if lead <= len(self.steps)):
                _, level, demand = self.against_truth(name, lead)
                shares = (demand > level).mean(axis=0)
                yield {
                    "period": self.period,
                    "level": name,
                    "steps_ahead": lead,
                    "best": shares.min(),
                    "mean": shares.mean(),
                    "worst": shares.max(),
                    "best_cell": names[shares.argmin()],
                    "worst_cell": names[shares.argmax()],
                }
