"""Questions that take many runs, or hindsight."""

from twin.study.comparison import Comparison, compare
from twin.study.optimum import Bound, bound

__all__ = ["Bound", "Comparison", "bound", "compare"]
