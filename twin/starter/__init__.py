"""A first scenario for a user's own city."""

from twin.starter.folder import Starter, init

__all__ = ["Starter", "init"]
