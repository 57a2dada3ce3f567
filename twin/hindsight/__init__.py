"""The most that any controller could have earned, had it known the future."""

from twin.hindsight.optimum import Bound, bound, optimum

__all__ = ["Bound", "bound", "optimum"]
