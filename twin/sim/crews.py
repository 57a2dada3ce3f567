"""The crews, of which a truck needs one to pack up, drive or set up."""

from collections.abc import Callable
from heapq import heapreplace

from twin.sim.agenda import Agenda, Part
from twin.sim.ledger import Ledger


class Crews(Part):
    """Trucks get one in the order in which they asked. It stays with a truck that breaks down."""

    def __init__(self, agenda: Agenda, ledger: Ledger, count: int | None) -> None:
        self._agenda, self._ledger, self._count = agenda, ledger, count
        self.working: dict[int, int] = {}  # by truck: when its crew is expected to be done
        self.queue: dict[int, tuple[int, int, int]] = {}  # by truck: cell, destination, work
        self._noted: set[int] = set()  # trucks whose wait is in the books

    def take(self, truck: int, cell: int, destination: int, work: int) -> bool:
        """Whether a truck has a crew for `work` milliseconds. If not, it joins the queue."""
        if self._count is None:
            return True
        if truck not in self.working and (self.queue or len(self.working) >= self._count):
            self.queue[truck] = cell, destination, work
            return False
        self.working[truck] = self._agenda.now + work
        return True

    def holds(self, truck: int) -> bool:
        """Whether a truck has a crew, or a place in the queue."""
        return self._count is not None and (truck in self.working or truck in self.queue)

    def leave(self, truck: int) -> None:
        """The truck needs no crew now, nor its place in the queue."""
        self.working.pop(truck, None)
        if self.queue.pop(truck, None):
            self._end_wait(truck)

    def assign(self, set_out: Callable[[int], None]) -> None:
        """Give free crews to the trucks that wait."""
        while self.queue and len(self.working) < (self._count or 0):
            truck = next(iter(self.queue))
            cell, destination, _ = self.queue.pop(truck)
            self.working[truck] = self._agenda.now
            if self._end_wait(truck):
                self._ledger.log("crew_assigned", truck, cell, destination)
            set_out(truck)

    def note_waits(self) -> None:
        """As a moment ends: a truck that has no crew by now really waits."""
        for truck, (cell, destination, _) in self.queue.items():
            if truck not in self._noted:
                self._noted.add(truck)
                self._ledger.log("crew_wait", truck, cell, destination)
                self._count_waits()

    def expected_start(self, truck: int) -> int:
        """When a truck in the queue should get its crew."""
        soon = self._agenda.now + 1
        done = sorted(max(moment, soon) for moment in self.working.values())[-(self._count or 0) :]
        for waiting, (_, _, work) in self.queue.items():
            if waiting == truck:
                break
            heapreplace(done, done[0] + work)
        return done[0]

    def _end_wait(self, truck: int) -> bool:
        if noted := truck in self._noted:
            self._noted.remove(truck)
            self._count_waits()
        return noted

    def _count_waits(self) -> None:
        self._ledger.cut()
        self._ledger.waiting = len(self._noted)
