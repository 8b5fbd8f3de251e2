"""Turn the trials into tables and a plot."""

import math
from statistics import geometric_mean, median
from typing import Any

import numpy as np

from studies.benchmark.sets import CASES, OURS, SETS
from studies.common import Row, Study, panels

Trial = dict[str, Any]
Runs = dict[str, list[Trial]]  # one loop's trials, by contestant
SLACK = 1e-3
_COLOURS = dict.fromkeys(name for each in SETS.values() for name in each.seeds)


def value_at(trial: Trial, seconds: float = math.inf) -> float:
    return max((value for time, value in trial["curve"] if time <= seconds), default=-math.inf)


def time_to(trials: list[Trial], value: float) -> float:
    """The median time to reach a value less 0.1%; ∞ if most seeds never do."""
    target = value - SLACK * abs(value)
    return median(
        min((t for t, v in trial["curve"] if v >= target), default=math.inf) for trial in trials
    )


def report(study: Study, trials: list[Trial]) -> None:
    """For each set of loops: how bad a disturbance, and how soon."""
    loops: dict[str, Runs] = {}
    for trial in trials:
        loops.setdefault(trial["loop"], {}).setdefault(trial["contestant"], []).append(trial)
    known = {loop: _best_known(loop, runs) for loop, runs in loops.items()}
    for name, each in SETS.items():
        own = {loop: loops[loop] for loop in each.loops if loop in loops}
        peers = [peer for peer in each.seeds if peer != OURS]
        if not own:
            continue
        study.table([_values(loop, runs, known[loop]) for loop, runs in own.items()], f"_{name}")
        if name == "small":
            study.table(_speeds(own, ["jax"]), "_small_speed_jax")
            peers.remove("jax")
        study.table(_speeds(own, peers), f"_{name}_speed")
    memory: Row = {"peak memory": "MB"}
    for trial in trials:
        memory[trial["contestant"]] = max(
            round(trial["memory"]), memory.get(trial["contestant"], 0)
        )
    study.table([memory], "_memory")
    _plot(study, loops, known)


def _final(trials: list[Trial]) -> float:
    return median(map(value_at, trials))


def _best_known(loop: str, runs: Runs) -> float:
    truth = CASES[loop].truth
    return truth() if truth else max(value_at(t) for group in runs.values() for t in group)


def _values(loop: str, runs: Runs, known: float) -> Row:
    def percent(value: float) -> str | None:
        return f"{100 * value / known:.2f}" if value > -math.inf else None

    return (
        {"loop": loop + " *" * bool(CASES[loop].truth), "best known": known}
        | {name: percent(_final(group)) for name, group in runs.items()}
        | {"our worst seed": percent(min(map(value_at, runs[OURS])))}
    )


def _speeds(loops: dict[str, Runs], peers: list[str]) -> list[Row]:
    rows: list[Row] = []
    for loop, runs in loops.items():
        # Of the peers within 0.1% of the best, the quickest is the one to beat.
        target = max(_final(runs[name]) for name in peers)
        peer = min(peers, key=lambda name: time_to(runs[name], target))
        ours, theirs = time_to(runs[OURS], target), time_to(runs[peer], target)
        rows.append({"loop": loop, "best peer": peer, "its time": theirs, "ours": ours})
        rows[-1]["times sooner"] = theirs / ours
    ratios = [row["times sooner"] for row in rows]
    mean = geometric_mean(ratios) if all(0 < ratio < math.inf for ratio in ratios) else None
    rows.append(dict.fromkeys(rows[0]) | {"loop": "geometric mean", "times sooner": mean})
    return [
        {key: float(f"{v:.3g}") if isinstance(v, float) else v for key, v in row.items()}
        for row in rows
    ]


def _plot(study: Study, loops: dict[str, Runs], known: dict[str, float]) -> None:
    figure, axes = panels(math.ceil(len(loops) / 5), 5, 2.1)
    lines = {}
    for (loop, runs), panel in zip(loops.items(), axes, strict=False):
        counted, budget = loop in SETS["slow"].loops, runs[OURS][0]["budget"]
        times = np.geomspace(1 if counted else 0.005, budget, 200)
        for name, group in runs.items():
            shares = [median(value_at(t, time) for t in group) / known[loop] for time in times]
            style = {"color": f"C{list(_COLOURS).index(name)}", "lw": 2 if name == OURS else 1.2}
            [lines[name]] = panel.semilogx(times, shares, **style)
        low = max(min(map(_final, runs.values())) / known[loop] - 0.1, 0.5)
        title = loop + " (runs)" * counted
        panel.set(title=title, xlim=(times[0], budget), ylim=(low, 1 + 0.04 * (1 - low)))
    for panel in axes[len(loops) :]:
        panel.remove()
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=len(lines))
    figure.supxlabel("seconds")
    figure.supylabel("median share of the best known value")
    study.save(figure)
