"""Race the adversary against its peers, and measure how it scales."""

import json
import os
import queue
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from typing import Any

from studies.benchmark import scores, trial
from studies.benchmark.loops import CASES
from studies.common import Row, Study, start


def race(study: Study) -> list[dict[str, Any]]:
    """Every trial, with one at a time on each core."""
    loops, seeds, seconds = (["paper-10"], 1, 1.0) if study.quick else (list(CASES), 5, 10.0)
    specs = [
        {"loop": loop, "contestant": name, "seed": study.seed + seed, "seconds": seconds}
        for loop in loops
        for seed in range(seeds)
        for name in trial.CONTESTANTS
    ]
    cores: Sequence[int | None] = [None] * study.jobs
    if hasattr(os, "sched_getaffinity"):
        cores = sorted(os.sched_getaffinity(0))[: study.jobs]
    free: queue.Queue[int | None] = queue.Queue()
    for core in cores:
        free.put(core)

    def run(spec: dict[str, Any]) -> dict[str, Any]:
        core = free.get()
        try:
            return trial.run(spec, core)
        finally:
            free.put(core)

    trials = []
    with ThreadPoolExecutor(len(cores)) as pool:
        for result in pool.map(run, specs):
            trials.append(result)
            print(
                f"{len(trials)}/{len(specs)} {result['loop']} {result['contestant']}",
                file=sys.stderr,
            )
    return trials


def scaling(study: Study) -> list[Row]:
    """Default searches at two horizons, and one long search with one job and with two."""
    short, long, starts = (10, 20, 4) if study.quick else (200, 2000, 400)
    loops = ["paper-10"] if study.quick else ["paper-200", "linear-20", "windup"]
    effort = {"starts": starts} if study.quick else {}
    pairs: list[tuple[str, str, Any, Any, dict[str, Any]]]
    pairs = [(loop, "horizon", short, long, effort) for loop in loops]
    pairs.append((loops[0], "jobs", 2, 1, {"starts": starts}))
    rows = []
    for loop, option, *values, fixed in pairs:
        spec = {"loop": loop, "contestant": trial.OURS, "seed": study.seed, "seconds": None} | fixed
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


def main(arguments: Sequence[str] | None = None) -> None:
    study = start("benchmark", __doc__, arguments)
    if find_spec("staliro") is None:
        sys.exit(
            'The benchmark needs psy-taliro: on Python 3.11 or 3.12, pip install ".[benchmark]".'
        )
    trials = race(study)
    study.out.mkdir(parents=True, exist_ok=True)
    (study.out / f"{study.name}.json").write_text(json.dumps({"version": 1, "trials": trials}))
    scores.report(study, trials)
    study.table(scaling(study), "_scaling")


if __name__ == "__main__":
    main()
