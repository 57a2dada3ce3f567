"""Questions that take many runs, or hindsight."""

from twin.study.comparison import Comparison, compare
from twin.study.optimum import Bound, bound
from twin.study.scores import score_forecasts
from twin.study.sizing import Sizing, size
from twin.study.stresstest import Stress, stress
from twin.study.stresstest.probes import Probe

__all__ = [
    "Bound",
    "Comparison",
    "Probe",
    "Sizing",
    "Stress",
    "bound",
    "compare",
    "score_forecasts",
    "size",
    "stress",
]
