"""Questions that take many runs, or hindsight."""

from twin.hindsight import Bound, bound
from twin.study.comparison import Comparison, compare
from twin.study.investment import Investment, invest
from twin.study.scores import score_forecasts
from twin.study.sizing import Sizing, size
from twin.study.stresstest import Stress, stress
from twin.study.stresstest.probes import Probe

__all__ = [
    "Bound",
    "Comparison",
    "Investment",
    "Probe",
    "Sizing",
    "Stress",
    "bound",
    "compare",
    "invest",
    "score_forecasts",
    "size",
    "stress",
]
