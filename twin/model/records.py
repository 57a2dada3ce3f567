"""What a run leaves behind: events, orders and accounts."""

from dataclasses import fields
from typing import NamedTuple, Self

import numpy as np

from twin.model.fleet import MODES
from twin.model.record import Record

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
    "corrected",
    "outage_announced",
    "site_state",
    "overload_start",
    "overload_end",
    "crew_wait",
    "crew_assigned",
    "logged",
)
"""Traces hold a kind as its place here, so new kinds go at the end."""

LAPSES = ("no road", "no bay", "driving hours")
"""Why an order can lapse. The `value` of an `order_lapsed` event is a place here."""
COST_PARTS = ("ownership", "upgrades", "offload", "distance", "neighbours", "late")
"""What a step's cost holds besides the cost of each truck's mode."""
USUAL_PARTS = COST_PARTS[:4]
"""Those that results show even if they are zero."""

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


class Accounts(Record, unpacks=7):
    """Whole steps, each integrated between its events. It unpacks as its first seven arrays."""

    demand: np.ndarray  # [step, cell], surges included
    operational_units: np.ndarray  # [step, cell]
    utility: np.ndarray  # [step, cell]
    excess: np.ndarray  # [step, cell]
    penalty: np.ndarray  # [step, cell]
    units_in_mode: np.ndarray  # [step, mode]
    cost: np.ndarray  # [step]
    offloaded: np.ndarray  # [step, cell]: demand sent to the cloud
    cost_parts: np.ndarray  # [step, part]: shares of `cost`, in the order of COST_PARTS
    overloaded: np.ndarray  # [step, cell]: the share of the step with excess; NaN in old traces
    # The rest are zero unless the scenario has what they count.
    handed_on: np.ndarray  # [step, cell]: demand that neighbours served
    late: np.ndarray  # [step, cell]: demand that missed the deadline, or was not served
    slower: np.ndarray  # [step, cell, route, point]: demand that took longer, as in `latency`
    waiting: np.ndarray  # [step]: trucks that waited for a crew
    away: np.ndarray  # [step]: trucks that were away from home in the home hours

    @classmethod
    def of(cls, **arrays: np.ndarray) -> Self:
        """With zeros for those that a scenario has no use for."""
        shape = arrays["demand"].shape
        by_cell, by_step = np.broadcast_to(0.0, shape), np.zeros(shape[0])
        none = {"handed_on": by_cell, "late": by_cell, "slower": np.zeros((*shape, 0, 0))}
        return cls(**none | {"waiting": by_step, "away": by_step} | arrays)

    @property
    def profit(self) -> np.ndarray:
        return (self.utility - self.penalty).sum(axis=1) - self.cost


ACCOUNTS = tuple(one.name for one in fields(Accounts))


class Records(NamedTuple):
    """All that happened in some consecutive steps."""

    steps: range
    accounts: Accounts
    events: np.ndarray  # of EVENT
    orders: np.ndarray  # of ORDER
    updates: np.ndarray  # of UPDATE
