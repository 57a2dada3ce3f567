"""A plan's moves as iCalendar."""

from collections.abc import Sequence
from datetime import UTC, datetime
from uuid import NAMESPACE_URL, uuid5

from icalendar import Calendar, Event

from twin.live.plan.jobs import ROUND, Duty
from twin.model import Observation
from twin.words import clock


def calendar(scenario: str, jobs: Sequence[Duty], seen: Observation) -> bytes:
    """An event for each move, from its start until the truck is ready.

    Times are in UTC, which every calendar shows on its reader's clock.
    """

    def utc(moment: int) -> datetime:
        return seen.timeline.local(moment).astimezone(UTC)

    whole = Calendar(version="2.0", prodid="-//twin//plan//EN")
    for job in jobs:
        times = (f"{what} {clock(seen.timeline, when, job.at)}" for what, when in job.stages())
        event = Event()
        # The same move keeps its id, so that importing a plan twice does not double it.
        event.add("uid", str(uuid5(NAMESPACE_URL, f"twin:{scenario}/{job.truck}/{job.at}")))
        event.add("dtstamp", utc(seen.now))
        event.add("dtstart", utc(job.at))
        event.add("dtend", utc(max(job.ready, job.at + ROUND)))
        event.add("summary", f"{job.truck}: {job.title}")
        event.add("location", job.cell)
        event.add("description", "\n".join([*times, job.reason]))
        event.add("categories", [job.truck])
        if job.position:
            event.add("geo", job.position)
        whole.add_component(event)
    return bytes(whole.to_ical())
