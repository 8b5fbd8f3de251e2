"""Map a function over many cases, on the same workers that run starts."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

from adversary.errors import SearchError
from adversary.options import Options
from adversary.runs.stop import Stop
from adversary.runs.workers import Lost, open_workers

T = TypeVar("T")


def sweep(
    function: Callable[[Any], T],
    cases: Iterable[Any],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
) -> list[T]:
    """[function(case) for case in cases], in parallel. `progress` gets the number finished.

    A case whose worker dies is tried once more.
    """
    Options(jobs=jobs, scheduler=scheduler)
    cases = list(cases)
    results: dict[int, T] = {}

    def keep(index: int, result: T) -> None:
        results[index] = result
        if progress is not None:
            progress(len(results))

    if jobs == 1 and scheduler is None:
        for index, case in enumerate(cases):
            keep(index, function(case))
    else:
        with open_workers(jobs, scheduler) as workers:
            for _ in range(2):
                left = [index for index in range(len(cases)) if index not in results]
                tasks = (partial(function, cases[index]) for index in left)
                for position, result in workers.run(tasks, Stop(), math.inf):
                    if not isinstance(result, Lost):
                        keep(left[position], result)
    for index in range(len(cases)):
        if index not in results:
            raise SearchError(
                f"Case {index} killed its worker twice. Run it with one job to see why."
            )
    return [results[index] for index in range(len(cases))]
