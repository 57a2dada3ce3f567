"""Questions that take many runs, or hindsight."""

from twin.hindsight import Bound, bound
from twin.study.compare import Comparison, compare
from twin.study.invest import Investment, invest
from twin.study.scores import score_forecasts
from twin.study.size import Sizing, size
from twin.study.stress import Stress, stress
from twin.study.stress.probes import Probe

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
