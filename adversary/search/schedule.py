"""Plan the starts, in rounds.

A round is planned from the seed and the outcomes of the earlier rounds, never from a clock. So
the result is the same however the starts are spread over workers, or over a resumed run.
"""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from adversary.options import FEWEST_RUNS
from adversary.search.goal import Candidate, Goal
from adversary.search.methods.table import FRESH, GIVEN, METHODS, Method
from adversary.search.start import Outcome, Start

DIVERGED = 1e90
_RATION = 25  # the fewest runs for a start, while there are that many
_POOL = 10
_EFFORT = (0.08, 4)  # of the first starts, and the most
_ROUND = (3, 8, 128)  # the fewest starts in a round, the most early on, and the most ever
_GREEDY = 30  # starts over which the choice of a parent widens from the best to the pool


@dataclass(frozen=True)
class _Family:
    """How to search one kind of loop."""

    opening: list[list[str]]  # the rounds that follow the first
    first: str = FRESH
    patience: int = 40  # the fewest starts of a default search
    ramp: int = 12  # the starts over which the effort of a start grows by 1


_FAMILIES = {
    "switching": _Family(
        [["scout"], ["polish"], ["forage"], ["beam"], ["evolve", "kick"], ["breed", "beam"]]
    ),
    "continuous": _Family([["anneal"], ["kick"], ["climb"], ["repeat", "shapes"], ["breed"]]),
    "large": _Family([["climb"], ["breed", "anneal"], ["kick", "beam"]], "anneal", 20),
    "shaped": _Family([["settle"], ["roam"], ["settle"], ["polish"], ["roam", "kick"]], "roam", 24),
    "sampled": _Family([["settle"], ["coarse"], ["settle", "roam"]], "roam", patience=14, ramp=30),
    "black box": _Family([["coarse"], ["shapes", "breed"], ["cma"]], "probe", patience=14, ramp=30),
}


@dataclass
class State:
    """All that the finished rounds have learnt. A checkpoint stores this."""

    rounds: int = 0
    done: int = 0
    improved_at: int = 0
    runs: int = 0  # of a black box
    best: Candidate | None = None
    pool: list[Candidate] = field(default_factory=list)
    credit: dict[str, float] = field(default_factory=dict)
    failures: Counter[str] = field(default_factory=Counter)

    @property
    def record(self) -> float:
        return -np.inf if self.best is None else self.best.score

    def absorb(self, starts: list[Start], outcomes: dict[int, Outcome]) -> None:
        """Take in the outcomes of a round, in the order of its starts."""
        record, self.rounds = self.record, self.rounds + 1
        self.credit = {method: 0.7 * value for method, value in self.credit.items()}
        for start in starts:
            if start.index not in outcomes:
                continue
            outcome = outcomes[start.index]
            self.done, self.runs = self.done + 1, self.runs + outcome.runs
            self.failures.update(outcome.failures)
            found = outcome.candidate
            if found is None:
                continue
            if outcome.replayed and found.score > self.record:
                self.best = found
            if outcome.replayed and found.score - 1e-4 * abs(found.score) > record:
                self.improved_at = self.done
                self.credit[start.method] = self.credit.get(start.method, 0.0) + 1
            self._keep(found)

    def _keep(self, found: Candidate) -> None:
        """Keep the best candidates of each origin, but only one from each narrow band of scores."""
        rivals = [c for c in self.pool if c.origin == found.origin]
        kept: list[Candidate] = []
        for candidate in sorted([*rivals, found], key=lambda c: -c.score):
            if not kept or candidate.score < kept[-1].score - 1e-4 * abs(kept[-1].score):
                kept.append(candidate)
        others = [c for c in self.pool if c.origin != found.origin]
        self.pool = sorted(others + kept[:_POOL], key=lambda c: -c.score)


def settled(state: State, goal: Goal, family: str) -> bool:
    """The default rule for stopping: many starts, of which the later half found nothing better."""
    least = _FAMILIES[family].patience + 4 * len(goal.origins)
    return state.done >= min(max(least, 2 * state.improved_at), 3 * least)


def plan(state: State, goal: Goal, seed: int, family: str, given: list[Candidate]) -> list[Start]:
    """The next round. Early rounds are small and cheap, so that a good witness comes soon."""
    rng = np.random.default_rng([seed, state.done, 1])
    origins, N = range(len(goal.origins)), goal.horizon
    effort = float(np.clip(state.done / (_FAMILIES[family].ramp + 2 * len(origins)), *_EFFORT))
    starts: list[Start] = []

    def add(method: str, steps: int, origin: int, parents: list[Candidate]) -> None:
        index, steps = state.done + len(starts), steps if goal.plain else N
        starts.append(
            Start(index, seed, method, min(steps, N), origin, effort, parents, state.record)
        )

    if not state.done:
        for origin in origins:
            add(_FAMILIES[family].first, N, origin, [])
            if parents := [c for c in given if c.origin == origin]:
                add(GIVEN, N, origin, parents)
        return starts

    openings = _FAMILIES[family].opening
    if state.rounds <= len(openings):
        names = openings[state.rounds - 1]
    else:
        names = [name for name, method in METHODS.items() if method.share(family)]
        shares = [METHODS[name].share(family) * (1 + state.credit.get(name, 0)) for name in names]
        names = _deal(names, np.array(shares), _round_size(state.done), rng)
    for name in names:
        method = METHODS[name]
        if not method.parents or not state.pool:
            on_best = state.pool and (state.rounds == 1 or rng.random() < 0.5)
            origin = state.pool[0].origin if on_best else int(rng.integers(len(origins)))
            whole = not method.parents and _gets_whole(method, rng)
            steps = N if whole else _horizon(rng, goal, state.done)
            add(
                (FRESH if goal.plain else _FAMILIES[family].first) if method.parents else name,
                steps,
                origin,
                [],
            )
            continue
        rank = int(rng.geometric(max(0.4, 1 - state.done / _GREEDY)))
        parent = state.pool[min(rank, len(state.pool)) - 1]
        others = [c for c in state.pool if c.origin == parent.origin and c.score < parent.score]
        steps = N if _gets_whole(method, rng) else _room(parent, rng)
        add(name, steps, parent.origin, [parent, *others][: method.parents])
    return starts


def rationed(starts: list[Start], runs: int) -> list[Start]:
    """As many of a round's starts as a black box's remaining runs are worth spreading over."""
    count = min(len(starts), max(runs // _RATION, 1)) if runs >= FEWEST_RUNS else 0
    return [replace(start, runs=runs // count) for start in starts[:count]]


def _round_size(done: int) -> int:
    """Half of the starts so far while rounds are small, and later a third."""
    fewest, early, most = _ROUND
    return min(max(done // 2, fewest), max(early, min(done // 3, most)))


def _gets_whole(method: Method, rng: np.random.Generator) -> bool:
    return rng.random() < method.whole if 0 < method.whole < 1 else bool(method.whole)


def _deal(
    methods: list[str], shares: np.ndarray, count: int, rng: np.random.Generator
) -> list[str]:
    """Methods in proportion to their shares, with as little chance as possible."""
    marks = (np.arange(count) + rng.random()) / count
    return [methods[i] for i in np.searchsorted(np.cumsum(shares) / shares.sum(), marks)]


def _horizon(rng: np.random.Generator, goal: Goal, done: int) -> int:
    """Short horizons are cheaper and easier, and their witnesses extend to long ones.

    That holds best where scale is free. Against a limit, time itself is what the adversary needs.
    """
    least, whole = (16, 0.4) if goal.scale_free else (64, 0.8)
    longest = min(goal.horizon, least + 6 * done)
    if longest <= 12 or rng.random() < whole:
        return longest
    return int(12 * 2 ** rng.integers(int(np.log2(longest / 12)) + 1))


def _room(parent: Candidate, rng: np.random.Generator) -> int:
    """A horizon that holds the parent's disturbance, with room to grow."""
    size = np.abs(parent.w).max(axis=1, initial=0)
    used = np.flatnonzero(size >= 1e-3 * size.max(initial=0)).max(initial=0) + 1
    return 8 * int(used * rng.uniform(1.1, 2) / 8 + 2)
