"""The paper's evaluation, regenerated."""

from twin.paper.evaluation import reproduce
from twin.paper.reproduction import Reproduction

__all__ = ["Reproduction", "reproduce"]
