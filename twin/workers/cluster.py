"""Workers on a Dask cluster."""

import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from queue import Empty, SimpleQueue
from typing import Any

from twin import progress
from twin.errors import InputError, TwinError, require
from twin.workers.fingerprints import own_code
from twin.workers.jobs import LOST, Job, Report, failed, pack, unsendable

PATIENCE = 10  # seconds to wait for the scheduler to answer
RECOUNT = 2.0  # seconds between looks for workers that have joined


class Cluster:
    """Only a few jobs wait at the scheduler at once, since each carries its own data."""

    def __init__(self, address: str) -> None:
        self._dask, self._address = require("distributed", "cluster"), address
        try:
            self._client = self._dask.Client(address, timeout=PATIENCE, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"--scheduler {address}: {error}. Write it as tcp://HOST:PORT."
            ) from None
        except OSError:
            raise TwinError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, "
                "or leave out --scheduler."
            ) from None

    def map(self, jobs: dict[int, Job], width: int | None) -> Iterator[tuple[int, Report]]:
        try:
            yield from self._map(jobs, width)
        except (CancelledError, OSError, self._dask.client.ClosedClientError) as error:
            raise TwinError(
                f"Lost the Dask scheduler at {self._address}. Finished runs are kept: "
                "give the same command again to go on."
            ) from error

    def close(self) -> None:
        self._client.close()  # which cancels its jobs

    def _map(self, jobs: dict[int, Job], width: int | None) -> Iterator[tuple[int, Report]]:
        waiting = deque(jobs.items())
        busy: dict[Any, int] = {}
        done: SimpleQueue[Any] = SimpleQueue()
        workers, counted = -1, -RECOUNT
        while waiting or busy:
            if time.monotonic() - counted >= RECOUNT:
                before, workers, counted = workers, len(self._client.nthreads()), time.monotonic()
                if before and not workers:
                    progress.note(f"Waiting for a worker to join {self._address}.")
            while waiting and len(busy) < (width or max(1, 2 * workers)):
                place, job = waiting.popleft()
                try:
                    packed = pack(job)
                except Exception as error:
                    yield place, unsendable(error)
                else:
                    busy[future := self._submit(packed)] = place
                    future.add_done_callback(done.put)
            try:
                future = done.get(timeout=RECOUNT if busy else 0)
            except Empty:
                continue
            try:
                report = future.result()
            except self._dask.KilledWorker:
                report = LOST
            except ImportError as error:
                report = failed(f"Install twin on every worker. One says: {error}.")
            yield busy.pop(future), report

    def _submit(self, packed: bytes) -> Any:
        import dask

        def work(packed: bytes, code: str) -> Any:  # sent whole, so the scheduler needs no twin
            from twin.workers.jobs import check_and_execute

            return check_and_execute(packed, code)

        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            return self._client.submit(work, packed, own_code(), pure=False)
