"""Bring a simulation's trucks to their real states."""

from twin.ingest.fleet import TruckRow
from twin.runs import LiveSimulation


def put(simulation: LiveSimulation, truck: TruckRow) -> bool:
    """Correct the simulation, and say whether it had the truck otherwise."""
    believed, serve = simulation.observe().units[truck.unit], truck.serve
    if serve is None:
        serve = believed.serves or believed.free or believed.cell != truck.destination
    return simulation.correct(
        truck.unit,
        truck.mode,
        truck.cell,
        destination=truck.destination,
        serve=serve,
        until=truck.until,
    )
