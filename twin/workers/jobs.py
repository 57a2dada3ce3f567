"""A task as it travels to a worker, and what the worker does with it."""

import hashlib
import json
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
from threadpoolctl import ThreadpoolController

from twin import paths, store
from twin.control import Policy
from twin.errors import TwinError
from twin.plugins import describe_failure
from twin.workers.fingerprints import own_code
from twin.workers.inputs import Digests, watched

_one_at_a_time = threading.Lock()


class Job(NamedTuple):
    """It holds all that it needs, so a worker reads no file of the driver's."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    models: dict[str, bytes]
    schedule: bytes | None = None
    """The plan or log that its policy plays."""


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


def pack(job: Job) -> bytes:
    """A user's objects take their classes along, since a worker may lack the file or see another.

    cloudpickle does that by itself only for the classes of a script or a notebook.
    """
    live = any(isinstance(arg, Policy) and arg.holds_objects for arg in job.args)
    theirs = cloudpickle.list_registry_pickle_by_value()
    modules = (
        [module for module in _users_modules() if module.__name__ not in theirs] if live else []
    )
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        with suppress(Exception):  # then the worker's own import of them will have to do
            return bytes(cloudpickle.dumps(job))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return bytes(cloudpickle.dumps(job))


def check_and_execute(packed: bytes, code: str) -> Report:
    """On a cluster, where a worker may have any version of twin and several threads."""
    if code != own_code():
        return failed("A worker has another version of twin. Install the same everywhere.")
    with _one_at_a_time:  # threads would share thread limits and the libraries' random states
        return unpack_and_execute(packed)


def unpack_and_execute(packed: bytes) -> Report:
    try:
        job = pickle.loads(packed)
    except Exception as error:
        return unsendable(error)
    return execute(job)


def unsendable(error: BaseException) -> Report:
    reason = describe_failure(error) if error.__traceback__ else repr(error)
    return failed(f"It could not be sent to a worker; try --jobs 1. {reason}")


def execute(job: Job) -> Report:
    try:
        for name, weights in job.models.items():
            _install(name, weights)
        args, moved = _with_schedule(job)
        with _thread_pools(len(sys.modules)).limit(limits=1), watched() as read:
            result = job.function(*args)
        text = json.dumps(result, default=lambda array: array.tolist())
        for copy, original in moved.items():  # its warnings should name the user's file
            text = text.replace(json.dumps(copy)[1:-1], json.dumps(original)[1:-1])
        return Report(Outcome(json.loads(text)), read)
    except TwinError as error:
        return failed(str(error))
    except (Exception, SystemExit) as error:
        return failed(describe_failure(error))


def schedule_file(policy: Policy) -> Path | None:
    return Path(policy.spec.options["file"]) if policy.spec.controller == "schedule" else None


def _with_schedule(job: Job) -> tuple[tuple[Any, ...], dict[str, str]]:
    """Arguments whose policy plays a copy of the driver's file, and which file that stands for."""
    if job.schedule is None:
        return job.args, {}
    scenario, policy, *rest = job.args
    original = Path(policy.spec.options["file"])
    copy = paths.cache("runs") / hashlib.sha256(job.schedule).hexdigest()[:32] / original.name
    with paths.replacing(copy) as scratch:
        scratch.write_bytes(job.schedule)
    spec = policy.spec.model_copy(update={"options": policy.spec.options | {"file": str(copy)}})
    return (scenario, replace(policy, spec=spec), *rest), {str(copy): str(original)}


def _users_modules() -> Iterator[ModuleType]:
    for name, module in list(sys.modules.items()):
        keys = vars(module) if type(module) is ModuleType else {}
        file = Path(keys.get("__file__") or "")
        if keys.get("__name__") == name and file.suffix == ".py" and not paths.is_library(file):
            yield module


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
