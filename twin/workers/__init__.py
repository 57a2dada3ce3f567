"""Running many tasks: fingerprints, kept results, processes and Dask."""

from twin.workers.jobs import Outcome, schedule_file
from twin.workers.runner import Runner, Task, check_count

__all__ = ["Outcome", "Runner", "Task", "check_count", "schedule_file"]
