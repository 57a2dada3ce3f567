from twin.hindsight import Bound, bound, optimum

__all__ = ["Bound", "bound", "optimum"]
