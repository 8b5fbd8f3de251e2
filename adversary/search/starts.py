"""One start: explore with one method, polish the best find, and replay it if it sets a record.

A start depends only on its own description, so it gives the same outcome in any process.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from adversary.black_box import BlackBoxLoop
from adversary.problem import Loop
from adversary.search import shapes
from adversary.search.arena import Arena, BlackBoxArena, TracedArena
from adversary.search.ascent import Ascent
from adversary.search.beam import beam
from adversary.search.derivative_free import minimise
from adversary.search.evolve import evolve, kicked
from adversary.search.goal import Candidate, Goal, envelope, padded
from adversary.search.refine import Refiner
from adversary.verify import Replay, replay_witness
from adversary.witness import Witness
from controllers.checks import Array

_WORK = 4e7  # operations in a start of effort 1


@dataclass(frozen=True)
class Start:
    """`parents` are earlier finds from this origin, and `record` is the best replayed score."""

    index: int
    seed: int
    method: str
    steps: int
    origin: int
    effort: float
    parents: list[Candidate]
    record: float


@dataclass(frozen=True)
class Outcome:
    """What a start found. If `replayed`, the candidate's score comes from the replay."""

    candidate: Candidate | None = None
    replayed: bool = False
    failures: dict[str, int] = field(default_factory=dict)


class Searcher:
    """Runs starts on one loop, keeping its compiled code and solvers between them."""

    def __init__(self, loop: Loop, goal: Goal) -> None:
        self.loop, self.goal = loop, goal
        # The best replay made here, which need not be made again for the result.
        self.kept: Replay | None = None
        self.kept_score = -np.inf
        self.arena: Arena = (
            BlackBoxArena(loop, goal) if isinstance(loop, BlackBoxLoop) else TracedArena(loop, goal)
        )

    @cached_property
    def jumps(self) -> bool:
        """Whether the loop may be discontinuous."""
        return isinstance(self.loop, BlackBoxLoop) or self.loop.program.may_jump

    @property
    def family(self) -> str:
        """The kind of loop, which decides the methods that the schedule uses."""
        if isinstance(self.loop, BlackBoxLoop):
            return "black box"
        return "switching" if self.jumps else "continuous"

    @cached_property
    def _ascent(self) -> Ascent:
        assert isinstance(self.arena, TracedArena)
        return Ascent(self.arena)

    @cached_property
    def _refiner(self) -> Refiner:
        assert isinstance(self.arena, TracedArena)
        return Refiner(self.arena)

    def run(self, start: Start, stopped: Callable[[], bool]) -> Outcome:
        self.arena.stopped = stopped
        failures = getattr(self.loop, "failures", {})
        failures.clear()
        rng = np.random.default_rng([start.seed, start.index])
        with np.errstate(all="ignore"):
            found = self.arena.best(self._explore(start, rng), start.origin)
            if found.score > -np.inf and isinstance(self.arena, TracedArena):
                found = self._polish(self.arena, start, found, rng)
            # The cost of a run only grows as it goes on, so the full horizon is never worse.
            found = self.arena.best(padded(found.w, self.goal.horizon)[None], start.origin)
            if found.score == -np.inf:
                return Outcome(None, False, dict(failures))
            if isinstance(self.arena, TracedArena):
                found = self.arena.trimmed(found)
            counted = dict(failures)
            if found.score - 1e-10 * abs(found.score) <= start.record:
                return Outcome(found, False, counted)
            return Outcome(self._replayed(found), True, counted)

    def _explore(self, start: Start, rng: np.random.Generator) -> Array:
        arena, work, steps, origin = self.arena, _WORK * start.effort, start.steps, start.origin
        if start.method == "beam":
            assert isinstance(arena, TracedArena)
            return beam(arena, rng, steps, work, origin)
        count = arena.affordable(work / 8, steps, 12, 2000)
        if start.method in ("shapes", "evolve"):
            population = shapes.classic(arena, rng, steps, count, origin)
            return (
                population
                if start.method == "shapes"
                else evolve(arena, rng, population, work, origin)
            )
        parents = np.array([padded(parent.w, steps) for parent in start.parents])
        if start.method in ("refine", "given"):
            return parents
        if start.method == "cma":
            return self._adapt(start, parents[0], rng)
        if start.method == "kick":
            return evolve(arena, rng, kicked(arena, rng, parents, count, origin), work / 8, origin)
        longer = shapes.repeats(start.parents[0].w, rng, steps, count, self.goal.scale_free)
        if start.method == "repeat":
            return longer
        return evolve(arena, rng, np.concatenate([parents, longer]), work, origin)

    def _adapt(self, start: Start, w: Array, rng: np.random.Generator) -> Array:
        """CMA-ES around w, in units of its local size."""
        size = envelope(np.abs(w).max(axis=1), 0.9)[:, None]
        best = self.arena.best(w[None], start.origin)

        def losses(points: Array) -> Array:
            nonlocal best
            raw = w + size * points.reshape(-1, *w.shape)
            batch = self.goal.project(raw)
            scores = self.arena.score(batch, start.origin)
            if scores.max() > best.score:
                best = Candidate(float(scores.max()), batch[scores.argmax()], start.origin)
            return -scores

        runs = self.arena.affordable(4 * _WORK * start.effort, start.steps, 200, 20_000)
        minimise(
            losses, np.zeros(w.size), 10 ** rng.uniform(-1.7, -0.5), runs, rng, self.arena.stopped
        )
        return best.w[None]

    def _polish(
        self, arena: TracedArena, start: Start, found: Candidate, rng: np.random.Generator
    ) -> Candidate:
        refining = start.method == "refine"
        if (
            not refining
            and any(np.isclose(found.score, p.score, 1e-7, 0) for p in start.parents)
            and start.method != "given"
        ):
            return found  # the parent again, which is polished already
        opening = start.record == -np.inf  # the first witness should come at once
        if opening or not self.jumps or rng.random() < 0.3:
            evaluations = arena.affordable(_WORK * start.effort / 8, len(found.w), 50, 2000)
            found = self._ascent(found, evaluations, 1e-5 if opening else 1e-12)
        promising = not opening and found.score >= start.record - 0.15 * abs(start.record)
        if not arena.stopped() and (refining or (self.jumps and promising)):
            found = self._refiner(found, rng, 2 + int(2 * start.effort) if refining else 1)
        return found

    def _replayed(self, found: Candidate) -> Candidate | None:
        witness = Witness(*self.goal.origins[found.origin], found.w)
        replay = replay_witness(self.loop, witness, self.arena.stopped)
        if replay is None:
            return None
        score = float(self.goal.score(np.array(float(replay.cost)), np.array(float(replay.energy))))
        if score > self.kept_score:
            self.kept_score, self.kept = score, replay
        return Candidate(score, replay.witness.w, found.origin) if score > -np.inf else None
