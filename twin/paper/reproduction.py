"""The evaluation's results."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from twin.paper.levels import Levels
from twin.study.results import Row, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Study):
    """`table` has a row for each run behind Fig. 6 and 8."""

    penalties: pd.DataFrame
    transit: pd.DataFrame
    decision_time: pd.DataFrame
    levels: list[Levels]
    cuts: list[str]
    """What a quick reproduction left out."""

    kind = "paper"

    @property
    def title(self) -> str:
        return super().title + (", quick" if self.cuts else "")

    @property
    def exceedances(self) -> pd.DataFrame:
        return pd.DataFrame([row for period in self.levels for row in period.exceedances()])

    def facts(self) -> Row:
        return {"cuts": self.cuts}

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("table", "exceedances", "transit", "penalties", "decision_time")
        return {name: getattr(self, name) for name in names}

    def figures(self) -> dict[str, Figure]:
        from twin.paper import figures

        transit, title, labels = self.transit, self.title, self.labels
        swept = transit["penalty"].notna()
        return {
            "fig3-forecasts": figures.forecasts(self.levels[0], title, labels),
            "fig6-policies": figures.policies(self.table, title, labels),
            "fig7-transit": figures.transit_by_policy(transit[~swept], title),
            "fig8-order": figures.policies(self.table, title, labels, ("SP", "SPM")),
            "fig9-penalties": figures.penalties(self.penalties, title, labels),
            "fig10-transit": figures.transit_by_penalty(transit[swept], title),
        }
