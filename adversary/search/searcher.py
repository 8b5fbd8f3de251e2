"""Run one start: explore with its method, polish the best find, and replay it if it is a record.

A start depends only on its own description, so it gives the same outcome in any process.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from adversary.evidence.replay import Replay, replay_witness
from adversary.search.arena import TracedArena, arena_for
from adversary.search.ascent import ascended
from adversary.search.goal import Candidate, Goal, padded
from adversary.search.methods.table import METHODS
from adversary.search.refine import Refiner
from adversary.search.start import Outcome, Start
from adversary.witness import Witness
from controllers.loops.base import Loop

_PROMISING = 0.15  # how far below the record a find is still worth an NLP
_ASCENTS = 0.3  # the share of a switching loop's finds that get a gradient ascent


class Searcher:
    """Runs starts on one loop, keeping its compiled code and solvers between them."""

    def __init__(self, loop: Loop, goal: Goal) -> None:
        self.loop, self.goal, self.arena = loop, goal, arena_for(loop, goal)
        self._polish = _Polish(self.arena) if isinstance(self.arena, TracedArena) else None
        # The best replay made here, which need not be made again for the result.
        self.kept: Replay | None = None
        self.kept_score = -np.inf

    def run(self, start: Start, stopped: Callable[[], bool]) -> Outcome:
        arena, rng = self.arena, np.random.default_rng([start.seed, start.index])
        arena.stopped = stopped
        arena.failures.clear()
        with np.errstate(all="ignore"):
            found = arena.best(METHODS[start.method].explore(arena, start, rng), start.origin)
            if found.score > -np.inf and self._polish is not None:
                found = self._polish(start, found, rng)
            # The cost of a run only grows as it goes on, so the full horizon is never worse.
            found = arena.best(padded(found.w, self.goal.horizon)[None], start.origin)
            if found.score == -np.inf:
                return Outcome(None, False, dict(arena.failures))
            found = arena.trimmed(found)
            if found.score - 1e-10 * abs(found.score) <= start.record:
                return Outcome(found, False, dict(arena.failures))
            return Outcome(self._replayed(found), True, dict(arena.failures))

    def _replayed(self, found: Candidate) -> Candidate | None:
        witness = Witness(*self.goal.origins[found.origin], found.w)
        replay = replay_witness(self.loop, witness, self.arena.stopped)
        if replay is None:
            return None
        score = float(self.goal.score(np.array(float(replay.cost)), np.array(float(replay.energy))))
        if score > self.kept_score:
            self.kept_score, self.kept = score, replay
        return Candidate(score, replay.witness.w, found.origin) if score > -np.inf else None


class _Polish:
    """Gradient ascent, and the NLP, which is built when it is first needed."""

    def __init__(self, arena: TracedArena) -> None:
        self.arena = arena

    @cached_property
    def _refiner(self) -> Refiner:
        return Refiner(self.arena)

    def __call__(self, start: Start, found: Candidate, rng: np.random.Generator) -> Candidate:
        arena, method = self.arena, METHODS[start.method]
        jumps = arena.loop.family == "switching"
        if method.polish == "new finds" and any(
            np.isclose(found.score, parent.score, 1e-7, 0) for parent in start.parents
        ):
            return found  # the parent again, which is polished already
        opening = start.record == -np.inf  # the first witness should come at once
        if opening or not jumps or rng.random() < _ASCENTS:
            evaluations = arena.affordable(start.work / 8, len(found.w), 50, 2000)
            found = ascended(arena, found, evaluations, 1e-5 if opening else 1e-12)
        flipping = method.polish == "with flips"
        promising = not opening and found.score >= start.record - _PROMISING * abs(start.record)
        wanted = flipping or (jumps and promising)
        if wanted and not arena.stopped() and Refiner.affordable(arena.loop):
            found = self._refiner(found, rng, 2 + int(2 * start.effort) if flipping else 1)
        return found
