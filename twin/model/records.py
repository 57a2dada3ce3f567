"""What a run leaves behind: events, orders and accounts."""

from dataclasses import fields
from typing import Any, NamedTuple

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
_ZERO: Any = None


class Accounts(Record, unpacks=7):
    """Whole steps, each integrated between its events. It unpacks as its first seven arrays."""

    demand: np.ndarray  # [step, cell], surges included
    operational_units: np.ndarray  # [step, cell]
    utility: np.ndarray  # [step, cell]
    excess: np.ndarray  # [step, cell]
    penalty: np.ndarray  # [step, cell]
    units_in_mode: np.ndarray  # [step, mode]
    cost: np.ndarray  # [step]
    # Those that are not given are zero.
    offloaded: np.ndarray = _ZERO  # [step, cell]: demand sent to the cloud
    cost_parts: np.ndarray = _ZERO  # [step, part]: shares of `cost`, in the order of COST_PARTS
    overloaded: np.ndarray = _ZERO  # [step, cell]: the share with excess; NaN in old traces
    handed_on: np.ndarray = _ZERO  # [step, cell]: demand that neighbours served
    late: np.ndarray = _ZERO  # [step, cell]: demand that missed the deadline, or was not served
    slower: np.ndarray = _ZERO  # [step, cell, route, point]: as in `Service`
    waiting: np.ndarray = _ZERO  # [step]: trucks that waited for a crew
    away: np.ndarray = _ZERO  # [step]: trucks that were away from home in the home hours

    def __post_init__(self) -> None:
        cells, steps = np.shape(self.demand), np.shape(self.cost)
        shapes = {"cost_parts": (*steps, len(COST_PARTS)), "slower": (*cells, 0, 0)}
        shapes |= {"waiting": steps, "away": steps}
        for name, array in vars(self).items():
            if array is _ZERO:
                vars(self)[name] = np.broadcast_to(0.0, shapes.get(name, cells))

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
