"""How to search. What is claimed is in `claim`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from adversary.claim import KEYWORDS, Claim
from adversary.witness import Witness
from controllers import InputError, checks
from controllers.errors import suggestion
from controllers.loops.base import Loop

MAX_HORIZON = 100_000
MAX_VALUES = 5_000_000  # horizon × (states + disturbances)
MAX_JOBS = 256


@dataclass(frozen=True)
class Progress:
    """The state of a running search. `value` is the gain or J of the best witness so far."""

    starts: int
    seconds: float
    value: float | None
    witness: Witness | None


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `gain` and `falsify` that are no part of the claim. See docs/python.md."""

    horizon: int = 50
    seed: int = 0
    time_limit: float | None = None
    starts: int | None = None
    amplitudes: tuple[float, float] | None = None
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
        own = [field.name for field in fields(Options)]
        known = [*own, *KEYWORDS]
        for name in keywords.keys() - known:
            raise InputError(f"Unknown option {name!r}. {suggestion(name, known)}")
        return Options(**{name: keywords[name] for name in own if keywords.get(name) is not None})

    def __post_init__(self) -> None:
        whole = {
            "horizon": (1, MAX_HORIZON),
            "seed": (0, 2**63),
            "jobs": (1, MAX_JOBS),
            "starts": (1, 10**9),
        }
        for name in (*whole, "time_limit", "start_timeout"):
            value = getattr(self, name)
            if value is not None and name in whole:
                object.__setattr__(self, name, checks.count(name, value, *whole[name]))
            elif value is not None:
                object.__setattr__(self, name, checks.positive(name, value))
        if self.amplitudes is not None:
            pair = checks.vector("amplitudes", self.amplitudes, 2)
            low, high = (checks.positive("An amplitude", value) for value in pair)
            if low > high:
                raise InputError("amplitudes must be (smallest, largest); swap them.")
            object.__setattr__(self, "amplitudes", (low, high))
        if self.resume and (self.out is None or self.overwrite):
            raise InputError("resume needs the run's folder as out, and excludes overwrite.")
        if self.scheduler is not None and self.jobs > 1:
            raise InputError("Give either jobs or scheduler: a cluster sets its own workers.")


def read_keywords(
    loop: Loop, gamma: float | None, keywords: dict[str, Any]
) -> tuple[Claim, Options]:
    """The keywords of `gain` and `falsify`, as what is claimed and how to search."""
    options = Options.of(keywords)
    check_size(loop, options.horizon)
    return Claim.of(loop, gamma, **{k: v for k, v in keywords.items() if k in KEYWORDS}), options


def check_size(loop: Loop, horizon: int) -> None:
    """Refuse a run whose trajectory would be too large."""
    width = loop.size + loop.nw
    limit = min(MAX_HORIZON, MAX_VALUES // width)
    checks.count(f"horizon (for a loop with {width} signals)", horizon, 1, limit)
