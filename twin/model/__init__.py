"""Cells, time, economics, and the plain types that pass between the layers above."""

from twin.model import limits
from twin.model.bursts import Bursts
from twin.model.calendar import Calendar
from twin.model.cells import Cells, great_circle_km
from twin.model.chance import Stream, check_seed
from twin.model.decision import Assessment, Dispatch, Forecast, Grid, Plan, Reasoning
from twin.model.disturbances import (
    NEVER,
    Blackout,
    Breakdown,
    Detour,
    Disturbances,
    Jam,
    Lag,
    Outage,
    Surge,
)
from twin.model.economics import Costs, Economics, Service
from twin.model.fleet import (
    BROKEN,
    IDLE,
    MODES,
    OPERATIONAL,
    PACKUP,
    SETUP,
    TRANSIT,
    Fleet,
    Mode,
    Order,
    TruckType,
    UnitState,
    Vehicle,
)
from twin.model.hours import DrivingHours
from twin.model.latency import Latency
from twin.model.moves import Move, Moves
from twin.model.neighbours import Loans, Neighbours
from twin.model.observation import WAKE_CAUSES, Briefing, Observation
from twin.model.percentiles import LatencyTally
from twin.model.records import (
    ACCOUNTS,
    COST_PARTS,
    EVENT,
    EVENT_KINDS,
    LAPSES,
    ORDER,
    Accounts,
    Records,
)
from twin.model.schedule import Schedule
from twin.model.summary import FALLBACKS, STAGES, Summary, Tally
from twin.model.timeline import DAY, HOUR, MINUTE, Timeline, to_moment
from twin.model.timing import NO_ROAD, Timing, whole_steps
from twin.model.updates import UPDATE, Update
from twin.model.world import City, Conditions, World

__all__ = [
    "ACCOUNTS",
    "BROKEN",
    "COST_PARTS",
    "DAY",
    "EVENT",
    "EVENT_KINDS",
    "FALLBACKS",
    "HOUR",
    "IDLE",
    "LAPSES",
    "MINUTE",
    "MODES",
    "NEVER",
    "NO_ROAD",
    "OPERATIONAL",
    "ORDER",
    "PACKUP",
    "SETUP",
    "STAGES",
    "TRANSIT",
    "UPDATE",
    "WAKE_CAUSES",
    "Accounts",
    "Assessment",
    "Blackout",
    "Breakdown",
    "Briefing",
    "Bursts",
    "Calendar",
    "Cells",
    "City",
    "Conditions",
    "Costs",
    "Detour",
    "Dispatch",
    "Disturbances",
    "DrivingHours",
    "Economics",
    "Fleet",
    "Forecast",
    "Grid",
    "Jam",
    "Lag",
    "Latency",
    "LatencyTally",
    "Loans",
    "Mode",
    "Move",
    "Moves",
    "Neighbours",
    "Observation",
    "Order",
    "Outage",
    "Plan",
    "Reasoning",
    "Records",
    "Schedule",
    "Service",
    "Stream",
    "Summary",
    "Surge",
    "Tally",
    "Timeline",
    "Timing",
    "TruckType",
    "UnitState",
    "Update",
    "Vehicle",
    "World",
    "check_seed",
    "great_circle_km",
    "limits",
    "to_moment",
    "whole_steps",
]
