"""Turn the trials into tables and a plot."""

import math
from statistics import geometric_mean, median
from typing import Any

import numpy as np

from studies.benchmark.loops import CASES
from studies.benchmark.trial import CONTESTANTS, OURS
from studies.common import Row, Study, panels

Trial = dict[str, Any]
SLACK = 1e-3


def value_at(trial: Trial, seconds: float = math.inf) -> float:
    return max((value for time, value in trial["curve"] if time <= seconds), default=-math.inf)


def time_to(trials: list[Trial], value: float) -> float:
    """The median time to reach a value less 0.1%; ∞ if most seeds never do."""
    target = value - SLACK * abs(value)
    return median(
        min((t for t, v in trial["curve"] if v >= target), default=math.inf) for trial in trials
    )


def report(study: Study, trials: list[Trial]) -> None:
    loops = list(dict.fromkeys(trial["loop"] for trial in trials))
    budget = trials[0]["seconds"]
    values: list[Row] = []
    speeds: list[Row] = []
    ratios = []
    figure, axes = panels(math.ceil(len(loops) / 4), 4, 2.3)
    for loop, panel in zip(loops, axes, strict=False):
        runs = {
            c: [t for t in trials if (t["loop"], t["contestant"]) == (loop, c)] for c in CONTESTANTS
        }
        finals = {name: median(map(value_at, group)) for name, group in runs.items()}
        truth = CASES[loop].truth
        known = truth() if truth else max(value_at(t) for group in runs.values() for t in group)
        values.append(
            {"loop": loop, "best known": known, "true": "yes" if truth else ""}
            | {name: f"{100 * value / known:.2f}" for name, value in finals.items()}
            | {"our worst seed": f"{100 * min(map(value_at, runs[OURS])) / known:.2f}"}
        )
        # Of the peers within 0.1% of the best, the quickest is the one to beat.
        target = max(finals[name] for name in CONTESTANTS[1:])
        peer = min(CONTESTANTS[1:], key=lambda name: time_to(runs[name], target))
        ours, theirs = time_to(runs[OURS], target), time_to(runs[peer], target)
        ratios.append((budget / ours, theirs / ours))
        speeds.append(
            {
                "loop": loop,
                "best peer": peer,
                "its seconds": round(theirs, 3),
                "our seconds": round(ours, 3),
            }
            | {"budget ÷ ours": round(budget / ours, 1), "theirs ÷ ours": round(theirs / ours, 1)}
        )
        times = np.geomspace(0.005, budget, 200)
        for name, group in runs.items():
            shares = [median(value_at(t, time) for t in group) / known for time in times]
            panel.semilogx(times, shares, label=name, linewidth=2 if name == OURS else 1.2)
        low = max(min(finals.values()) / known - 0.1, 0)
        panel.set(title=loop, xlim=(0.005, budget), ylim=(low, 1 + 0.04 * (1 - low)))
    means = [
        round(geometric_mean(column), 1) if all(column) else 0.0
        for column in zip(*ratios, strict=True)
    ]
    speeds.append(dict(zip(speeds[0], ["geometric mean", None, None, None, *means], strict=True)))
    study.table(values)
    study.table(speeds, "_speed")
    memory = {
        c: round(max(t["memory"] for t in trials if t["contestant"] == c)) for c in CONTESTANTS
    }
    study.table([{"peak memory": "MB"} | memory], "_memory")
    for panel in axes[len(loops) :]:
        panel.remove()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel("seconds")
    figure.supylabel("median share of the best known value")
    study.save(figure)
