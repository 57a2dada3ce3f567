"""Workers on this machine."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from multiprocessing import resource_tracker

from loky import ProcessPoolExecutor
from loky.process_executor import TerminatedWorkerError

from twin.workers.jobs import LOST, Job, Report, pack, unpack_and_execute, unsendable

ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMEXPR_NUM", "VECLIB_MAXIMUM")
}


class Processes:
    """Each worker is a pool of its own, so that a death costs only the job that it was on."""

    def __init__(self) -> None:
        self._idle: list[ProcessPoolExecutor] = []
        self._busy: dict[Future[Report], tuple[int, ProcessPoolExecutor]] = {}

    def map(self, jobs: dict[int, Job], width: int | None) -> Iterator[tuple[int, Report]]:
        waiting = deque(jobs.items())
        while waiting or self._busy:
            while waiting and len(self._busy) < (width or 1):
                place, job = waiting.popleft()
                try:
                    packed = pack(job)
                except Exception as refusal:
                    yield place, unsendable(refusal)
                else:
                    self._start(place, packed)
            for future in wait(self._busy, return_when=FIRST_COMPLETED).done:
                place, worker = self._busy.pop(future)
                if (error := future.exception()) is None:
                    self._idle.append(worker)
                    yield place, future.result()
                else:
                    worker.shutdown(kill_workers=True)
                    died = isinstance(error, TerminatedWorkerError)
                    yield place, LOST if died else unsendable(error)

    def close(self) -> None:
        for worker in (*self._idle, *(worker for _, worker in self._busy.values())):
            worker.shutdown(kill_workers=True)
        self._idle, self._busy = [], {}

    def _start(self, place: int, packed: bytes) -> None:
        while True:
            worker = self._idle.pop() if self._idle else _hire()
            try:
                with _ctrl_c_held():
                    self._busy[worker.submit(unpack_and_execute, packed)] = place, worker
                return
            except TerminatedWorkerError:  # it died while idle
                worker.shutdown(kill_workers=True)


def _hire() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, initializer=_settle_in, initargs=(os.getpid(),), env=ONE_THREAD)


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A worker started in the block inherits the hold, so Ctrl-C cannot break into its imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _settle_in(driver: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver to act on
    os.dup2(2, 1)  # stdout is the result's, whatever a controller prints
    threading.Thread(target=_die_with, args=(driver,), daemon=True).start()


def _die_with(driver: int) -> None:
    """A driver that is killed outright cannot stop its workers, so they watch for that."""
    while os.getppid() == driver:
        time.sleep(0.2)
    os._exit(1)
