"""What a run leaves behind: events, orders and accounts."""

from typing import NamedTuple

import numpy as np

from twin.model.fleet import MODES

EVENT_KINDS = (
    *(mode.value for mode in MODES),  # a unit enters that mode
    "order_lapsed",
    "demand_factor",
    "demand_added",
    "capacity_intact",
    "surge_announced",
    "surge_start",
    "surge_end",
    "outage_start",
    "outage_end",
    "jam_start",
    "jam_end",
    "closure_start",
    "closure_end",
    "blackout_start",
    "blackout_end",
    "lag_start",
    "lag_end",
)
"""Traces hold a kind as its place here, so new kinds go at the end."""

EVENT = np.dtype(
    [
        ("time", "<i8"),
        ("kind", "u1"),
        ("unit", "<i4"),
        ("cell", "<i4"),
        ("destination", "<i4"),
        ("value", "<f8"),
    ]
)
"""A unit, cell or destination that does not apply is -1."""
ORDER = np.dtype(
    [
        ("step", "<i4"),
        ("unit", "<i4"),
        ("cell", "<i4"),
        ("serve", "u1"),
        ("time", "<i8"),
        ("at", "<i8"),
    ]
)
"""An order was given at the moment `time`, for the truck to act on at the moment `at`."""


class Accounts(NamedTuple):
    """Whole steps, each integrated between its events."""

    demand: np.ndarray  # [step, cell], surges included
    operational_units: np.ndarray  # [step, cell]
    utility: np.ndarray  # [step, cell]
    excess: np.ndarray  # [step, cell]
    penalty: np.ndarray  # [step, cell]
    units_in_mode: np.ndarray  # [step, mode]
    cost: np.ndarray  # [step]

    @property
    def profit(self) -> np.ndarray:
        return (self.utility - self.penalty).sum(axis=1) - self.cost


class Records(NamedTuple):
    """All that happened in some consecutive steps."""

    steps: range
    accounts: Accounts
    events: np.ndarray  # of EVENT
    orders: np.ndarray  # of ORDER
