"""Run many tasks, here or on a cluster, keeping each result as soon as it is there."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from twin import paths, progress, store
from twin.control import Policy, build_controller
from twin.errors import InputError, whole_number
from twin.model import limits
from twin.runs import start_controller
from twin.scenario import Scenario
from twin.workers import fingerprints, inputs
from twin.workers.jobs import LOST, Job, Outcome, Report, execute, schedule_file

if TYPE_CHECKING:
    from twin.workers.cluster import Cluster
    from twin.workers.processes import Processes

MOST_JOBS = 1024
OTHER_CODE = (
    "It ran another version of {} than the one here. Copy that file to every worker, and leave it "
    "as it is while a study runs."
)


class Task(NamedTuple):
    """A call of a module-level function whose result depends on `args` alone, and fits in JSON.

    If `args` begin with a scenario and a policy, the policy's models are trained once, by the
    driver, and travel with the task.
    """

    function: Callable[..., Any]
    args: tuple[Any, ...]


class _Needs(NamedTuple):
    """What a policy needs beyond its file."""

    models: dict[str, bytes]
    fingerprint: str | None
    """Of those and of all else that it rests on. None if that cannot be known."""
    schedule: bytes | None = None


def check_count(runs: int) -> None:
    if runs > limits.RUNS:
        raise InputError(f"{runs:,} runs are past the limit of {limits.RUNS:,}. Ask for fewer.")


class Runner:
    """Use it in a `with` block, which keeps its workers from one `run` to the next.

    `jobs` caps the tasks under way at once. `fresh` ignores results kept from before.
    """

    def __init__(
        self, jobs: int | None = None, scheduler: str | None = None, fresh: bool = False
    ) -> None:
        if jobs is not None and not 1 <= (jobs := whole_number("--jobs", jobs)) <= MOST_JOBS:
            raise InputError(
                f"--jobs {jobs}: should be from 1 to {MOST_JOBS:,}. Leave it out to use every core."
            )
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            raise InputError(
                f"--scheduler {scheduler!r}: write its address, as in tcp://HOST:PORT. "
                "A Dask client has it in client.scheduler.address."
            )
        self._jobs, self._scheduler, self._fresh = jobs, scheduler, fresh
        self._pool: Processes | Cluster | None = None
        self._needs: dict[tuple[object, ...], _Needs] = {}
        self.reused = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.close()
            self._pool = None

    def run(self, tasks: Sequence[Task], description: str = "Runs") -> list[Outcome]:
        """Each task's outcome, in order. A task that fails does not stop the others."""
        check_count(len(tasks))
        needs = [self._needs_of(task) for task in tasks]
        entries = [_entry(*pair) for pair in zip(tasks, needs, strict=True)]
        outcomes: dict[int, Outcome] = {}
        jobs, digest = {}, cache(inputs.digest)
        for place, (task, entry) in enumerate(zip(tasks, entries, strict=True)):
            if entry and not self._fresh and (kept := _recall(entry, digest)):
                outcomes[place] = kept
            else:
                jobs[place] = Job(*task, needs[place].models, needs[place].schedule)
        if outcomes:
            self.reused += len(outcomes)
            progress.note(
                f"{description}: reusing {len(outcomes):,} of {len(tasks):,} finished earlier "
                "(--fresh runs them again)."
            )
        with progress.track(description, len(tasks), len(outcomes)) as advance:
            for place, (outcome, read) in self._carry_out(jobs):
                if outcome.error is None and (other := inputs.other_code(read, digest)):
                    outcome = Outcome(error=OTHER_CODE.format(other))
                if (entry := entries[place]) and outcome.error is None:
                    with paths.replacing(entry) as scratch:
                        scratch.write_text(json.dumps([outcome.result, read]), "utf-8")
                outcomes[place] = outcome
                advance()
        return [outcomes[place] for place in range(len(tasks))]

    def _carry_out(self, jobs: dict[int, Job]) -> Iterator[tuple[int, Report]]:
        from loky import cpu_count  # heeds affinity and cgroups, and so SLURM and containers

        from twin.workers.cluster import Cluster
        from twin.workers.processes import Processes

        width = self._jobs if self._scheduler else self._jobs or cpu_count()
        if not jobs or (not self._scheduler and 1 in (width, len(jobs))):
            yield from ((place, execute(job)) for place, job in jobs.items())
            return
        self._pool = self._pool or (Cluster(self._scheduler) if self._scheduler else Processes())
        lost = {}
        for place, report in self._pool.map(jobs, width):
            if report is LOST:
                progress.note("A worker died. Its run is tried again at the end.")
                lost[place] = jobs[place]
            else:
                yield place, report
        yield from self._pool.map(lost, 1)  # one at a time, in case memory ran out

    def _needs_of(self, task: Task) -> _Needs:
        """Build the task's controller once, which trains it and finds fault with its settings."""
        match task.args:
            case (Scenario() as scenario, Policy() as policy, *_):
                pass
            case _:
                return _Needs({}, "")
        types = sum(kind.trucks > 0 for kind in scenario.spec.truck_types.values())
        alike = (policy, scenario.city.cells, types)
        if needs := self._needs.get((policy, scenario)) or self._needs.get(alike):
            return needs
        world = scenario.world()
        with store.recording() as used:
            if policy.built_in:
                start_controller(policy, world)
            else:  # a failure to start is a failure of each run
                build_controller(policy, world.briefing())
        models, played = {model.name: model.read_bytes() for model in used}, schedule_file(policy)
        needs = _Needs(models, _rests_on(policy, used), played.read_bytes() if played else None)
        # A model may rest on any key. Without one, a build for each variant would only cost time.
        self._needs[(policy, scenario) if used else alike] = needs
        return needs


def _rests_on(policy: Policy, models: list[Path]) -> str | None:
    if policy.holds_objects or (files := inputs.named_by(policy)) is None:
        return None
    packages = [] if policy.built_in else fingerprints.installed()
    return fingerprints.fingerprint([inputs.digest(file) for file in (*models, *files)], packages)


def _entry(task: Task, needs: _Needs) -> Path | None:
    """Where the task's result is kept, if anywhere."""
    if needs.fingerprint is None:
        return None
    code = fingerprints.own_code(), fingerprints.libraries()
    return paths.cache("runs") / f"{fingerprints.fingerprint(code, task, needs.fingerprint)}.json"


def _recall(entry: Path, digest: Callable[[str], str | None]) -> Outcome | None:
    """The kept result, if every file that its run read is still the same."""
    try:
        result, read = json.loads(entry.read_text("utf-8"))
        same = all(digest(file) == then for file, then in read.items())
    except (OSError, ValueError, TypeError, AttributeError):
        return None
    return Outcome(result) if same else None
