"""The search options, and the goal that they describe."""

import difflib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from adversary.problem import Problem
from adversary.search.goal import Goal
from adversary.witness import Witness
from controllers import FinitePlant, InputError, Plant, checks
from controllers.checks import Array

MAX_HORIZON = 100_000
MAX_VALUES = 5_000_000  # horizon × (states + disturbances)
MAX_JOBS = 256
_DECADES = 1e3  # by default, sqrt(Σw²) runs from 1/_DECADES to _DECADES


@dataclass(frozen=True)
class Progress:
    """The state of a running search. `value` is the gain or J of the best witness so far."""

    starts: int
    seconds: float
    value: float | None
    witness: Witness | None


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `gain` and `falsify`. docs/python.md describes each."""

    horizon: int = 50
    seed: int = 0
    time_limit: float | None = None
    starts: int | None = None
    energy: float | None = None
    peak: float | None = None
    amplitudes: tuple[float, float] | None = None
    x0: Any = None
    y0: Any = None
    bias: float | None = None
    guesses: Sequence[Any] = ()
    certify: bool = True
    jobs: int = 1
    scheduler: str | None = None
    start_timeout: float = 600.0
    out: str | Path | None = None
    resume: bool = False
    overwrite: bool = False
    progress: Callable[[Progress], None] | None = None

    @staticmethod
    def of(keywords: dict[str, Any]) -> "Options":
        known = [field.name for field in fields(Options)]
        for name in keywords.keys() - known:
            raise InputError(f"Unknown option {name!r}. {suggestion(name, known)}")
        return Options(**{name: value for name, value in keywords.items() if value is not None})

    def __post_init__(self) -> None:
        whole = {
            "horizon": (1, MAX_HORIZON),
            "seed": (0, 2**63),
            "jobs": (1, MAX_JOBS),
            "starts": (1, 10**9),
        }
        for name in (*whole, "time_limit", "energy", "peak", "start_timeout", "bias"):
            value = getattr(self, name)
            if value is not None and name in whole:
                object.__setattr__(self, name, checks.count(name, value, *whole[name]))
            elif value is not None:
                object.__setattr__(self, name, checks.positive(name, value, or_zero=name == "bias"))
        if self.amplitudes is not None:
            pair = checks.vector("amplitudes", self.amplitudes, 2)
            low, high = (checks.positive("An amplitude", value) for value in pair)
            if low > high:
                raise InputError("amplitudes must be (smallest, largest); swap them.")
            object.__setattr__(self, "amplitudes", (low, high))
        if self.x0 is not None and self.y0 is not None:
            raise InputError("Give either x0 or y0, not both.")
        if self.resume and (self.out is None or self.overwrite):
            raise InputError("resume needs the run's folder as out, and excludes overwrite.")
        if self.scheduler is not None and self.jobs > 1:
            raise InputError("Give either jobs or scheduler: a cluster sets its own workers.")


def suggestion(name: Any, known: Sequence[str]) -> str:
    """The likeliest intended name, and the list of all."""
    close = difflib.get_close_matches(str(name), known, 1)
    return (f"Did you mean {close[0]!r}? " if close else "") + f"Choose from: {', '.join(known)}."


def initial_states(problem: Problem, options: Options) -> list[Array]:
    """The states from which the adversary may start."""
    if options.y0 is not None:
        if not isinstance(problem.plant, Plant):
            raise InputError("y0 needs a plant that CasADi can trace; give x0 instead.")
        return problem.plant.states_measuring(options.y0)
    nx = problem._loop.nx
    return [np.zeros(nx) if options.x0 is None else checks.vector("x0", options.x0, nx)]


def models(problem: Problem) -> list[int | None]:
    """The true models from which the adversary may choose."""
    count = problem._loop.n_models
    return list(range(count)) if count > 1 else [None]


def check_size(problem: Problem, horizon: int) -> None:
    """Refuse a run whose trajectory would be too large."""
    loop = problem._loop
    width = getattr(loop, "size", loop.nx) + loop.nw
    checks.count(
        f"horizon (for a loop with {width} signals)",
        horizon,
        1,
        min(MAX_HORIZON, MAX_VALUES // width),
    )


def make_goal(problem: Problem, gamma: float | None, bias: float | None, options: Options) -> Goal:
    """Translate the options into energy bounds and initial states."""
    loop, states = problem._loop, initial_states(problem, options)
    at_rest, peak = not np.any(states), options.peak or math.inf
    homogeneous = at_rest and loop.degrees is not None and options.amplitudes is None
    # With the energy fixed, J and the gain have the same maximiser.
    scale_free = homogeneous and (not bias if gamma is None else options.peak is None)
    if isinstance(problem.plant, FinitePlant):
        low, high, scale_free = 0.0, options.energy or math.inf, False
        sizes = np.abs(problem.plant.disturbances)
        if gamma is None and not ((sizes > 0) & (sizes <= peak) & (sizes**2 <= high)).any():
            raise InputError(
                "No nonzero disturbance of this plant is within the limits; raise them."
            )
    elif scale_free:
        gamma, bias = None, 0.0
        low = high = options.energy or 1.0
    else:
        unit = float(np.abs(states).max(initial=0)) or 1.0
        limit = min(options.energy or math.inf, peak**2 * options.horizon * loop.nw)
        if options.amplitudes is None:
            high = limit if limit < math.inf else (_DECADES * max(unit, 1)) ** 2
            low = min(unit**2, high) / _DECADES**2 if at_rest or gamma is None else 0.0
        else:
            low, high = options.amplitudes[0] ** 2, min(options.amplitudes[1] ** 2, limit)
            if low > high:
                raise InputError(
                    "The smallest amplitude breaks the energy or peak limit; lower it."
                )
    origins = [(x0, model) for x0 in states for model in models(problem)]
    return Goal(gamma, bias or 0.0, options.horizon, low, high, peak, origins, at_rest, scale_free)
