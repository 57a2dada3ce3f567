"""Sharing numerical work among the cores that this process may use."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

WORTH_A_THREAD = 20_000_000  # multiplications: about a millisecond

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def allowed() -> int:
    """As many threads as numpy may use: so one in a study's worker, or under OMP_NUM_THREADS=1."""
    if limits := [library.num_threads for library in _blas().lib_controllers]:
        return int(min(limits))
    asked = os.environ.get("OMP_NUM_THREADS", "")  # Apple's library does not tell
    return max(int(asked) if asked.isdecimal() else os.cpu_count() or 1, 1)


def share_out(task: Callable[[Item], Outcome], items: Sequence[Item], work: int) -> list[Outcome]:
    """`task` of each item, where all together take about `work` multiplications.

    Each runs on one thread, its matrix products too, since sums that are split round differently.
    """
    threads = min(allowed(), len(items), work // WORTH_A_THREAD)
    with _blas().limit(limits=1):
        if threads < 2:
            return [task(item) for item in items]
        context = copy_context()  # holds numpy's handling of errors
        with ThreadPoolExecutor(threads) as pool:  # a new one, so that a fork inherits none
            return list(pool.map(lambda item: context.copy().run(task, item), items))


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
