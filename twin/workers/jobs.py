"""A task as it travels to a worker, and what the worker does with it."""

import json
import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from twin import paths, store
from twin.errors import TwinError
from twin.plugins import describe_failure
from twin.workers.inputs import Digests, watched


class Job(NamedTuple):
    """It holds all that it needs, so a worker reads no file of the driver's."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    models: dict[str, bytes]


class Outcome(NamedTuple):
    """A task's result as JSON would give it back, or else why there is none."""

    result: Any = None
    error: str | None = None


class Report(NamedTuple):
    """What a worker sends back."""

    outcome: Outcome
    read: Digests = {}
    """The user's files that the task opened, as they then were."""


def failed(error: str) -> Report:
    return Report(Outcome(error=error))


LOST = failed("Its worker died, more than once. It may have run out of memory.")


def execute(job: Job) -> Report:
    try:
        for name, weights in job.models.items():
            _install(name, weights)
        with _thread_pools(len(sys.modules)).limit(limits=1), watched() as read:
            result = job.function(*job.args)
        plain = json.loads(json.dumps(result, default=lambda array: array.tolist()))
        return Report(Outcome(plain), read)
    except TwinError as error:
        return failed(str(error))
    except (Exception, SystemExit) as error:
        return failed(describe_failure(error))


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them can take longer than a short run, and only an import brings a new one."""
    return ThreadpoolController()


def _install(name: str, weights: bytes) -> None:
    """Make these the weights that the store finds, even if this machine trained its own."""
    cached = paths.cache("models") / name
    found = cached if cached.exists() else store.SHIPPED / name
    if not found.exists() or found.read_bytes() != weights:
        with paths.replacing(cached) as scratch:
            scratch.write_bytes(weights)
