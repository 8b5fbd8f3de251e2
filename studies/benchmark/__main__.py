"""Race the adversary against its peers, and measure how it scales and keeps to its limits."""

import json
import os
import queue
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from typing import Any, TypeVar

from studies.benchmark import falsifying, largest, limits, mpc, rates, scores, trial
from studies.benchmark.demands import DEMANDS
from studies.benchmark.large import LARGE
from studies.benchmark.sets import OURS, SETS
from studies.common import Row, Study, start

T = TypeVar("T")
_SECONDS = 10.0


def on_cores(study: Study, work: Callable[[Any, int | None], T], jobs: Sequence[Any]) -> list[T]:
    """Do the jobs, one at a time on each core."""
    cores: Sequence[int | None] = [None] * study.jobs
    if hasattr(os, "sched_getaffinity"):
        cores = sorted(os.sched_getaffinity(0))[: study.jobs]
    free: queue.Queue[int | None] = queue.Queue()
    for core in cores:
        free.put(core)

    def run(job: Any) -> T:
        core = free.get()
        try:
            return work(job, core)
        finally:
            free.put(core)

    results: list[T] = []
    with ThreadPoolExecutor(len(cores)) as pool:
        for job, result in zip(jobs, pool.map(run, jobs), strict=True):
            results.append(result)
            print(f"{len(results)}/{len(jobs)} {job}", file=sys.stderr)
    return results


def race(study: Study) -> list[dict[str, Any]]:
    """Every trial. A quick run has one short trial for each contestant."""
    specs = [
        {"loop": loop, "contestant": contestant, "seed": study.seed + seed}
        | {
            "budget": mpc.RUNS
            if name == "slow"
            else 2.0
            if study.quick and contestant == "jax"
            else 0.5
            if study.quick
            else _SECONDS
        }
        for name, each in SETS.items()
        for loop in each.loops
        for contestant, seeds in each.seeds.items()
        for seed in range(1 if study.quick else seeds)
        if not study.quick or loop == "paper-10"
    ]
    return on_cores(study, trial.run, specs)


def requirements(study: Study) -> list[Row]:
    """Each contestant on each requirement, with all its seeds in one process."""
    seeds = list(range(study.seed, study.seed + falsifying.SEEDS))
    specs = [
        {"loop": loop, "contestant": name, "seeds": seeds, "budget": falsifying.SECONDS}
        for loop in DEMANDS
        for name in (OURS, *falsifying.PEERS)
    ]
    return falsifying.table(on_cores(study, partial(trial.run, module="falsifying"), specs))


def scaling(study: Study) -> list[Row]:
    """Default searches at two horizons, and one long search with one job and with two."""
    rows = []
    changes: list[tuple[str, str, int, int, dict[str, int]]]
    changes = [(loop, "horizon", 200, 2000, {}) for loop in ("paper-200", "linear-20", "windup")]
    for loop, option, *values, fixed in [*changes, ("paper-200", "jobs", 2, 1, {"starts": 200})]:
        spec = {"loop": loop, "contestant": OURS, "seed": study.seed, "budget": None} | fixed
        first, second = (trial.run(spec | {option: value}, None) for value in values)
        rows.append(
            {
                "loop": loop,
                "change": f"{option} {values[0]} → {values[1]}",
                "seconds": f"{first['elapsed']:.1f} → {second['elapsed']:.1f}",
                "time ratio": round(second["elapsed"] / first["elapsed"], 2),
                "MB (main process)": f"{first['memory']:.0f} → {second['memory']:.0f}",
            }
        )
    return rows


def defaults(study: Study) -> list[Row]:
    """For each large loop: the rate of its simulation, and `gain` with no option at all."""
    spec = {"contestant": OURS, "seed": study.seed, "budget": None, "plain": True}
    runs = on_cores(study, trial.run, [spec | {"loop": loop} for loop in LARGE])
    return [
        {
            "loop": loop,
            "share of the bare rate": (share := rates.share_of_bare_rate(case)) and round(share, 2),
            "default gain, seconds": round(run["elapsed"], 1),
            "MB": round(run["memory"]),
        }
        for (loop, case), run in zip(LARGE.items(), runs, strict=True)
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    study, began = start("benchmark", __doc__, arguments), time.monotonic()
    if not all(map(find_spec, ("staliro", "jax"))):
        sys.exit(
            "The benchmark needs psy-taliro and JAX: on Python 3.11 or 3.12, "
            'pip install ".[benchmark]".'
        )
    # These come first, while this process is small: a child starts from its parent's peak memory.
    if not study.quick:
        study.table(on_cores(study, limits.measured, list(largest.FLAGS)), "_limits")
    trials = race(study)
    study.out.mkdir(parents=True, exist_ok=True)
    (study.out / f"{study.name}.json").write_text(json.dumps({"version": 2, "trials": trials}))
    scores.report(study, trials)
    if not study.quick:
        study.table(requirements(study), "_requirements")
        study.table(defaults(study), "_defaults")
        study.table(scaling(study), "_scaling")
    print(f"The benchmark took {(time.monotonic() - began) / 60:.0f} minutes.", file=sys.stderr)


if __name__ == "__main__":
    main()
