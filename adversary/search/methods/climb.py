"""Projected gradient ascent on a whole batch, which costs little more than on one disturbance.

Each climber has a step length of its own. The long ones jump to the corners of a peak limit, or
act as a power iteration under an energy limit. The worse half is dropped every few steps.
"""

import numpy as np

from adversary.search.arena import TracedArena
from adversary.search.goal import energies
from adversary.search.methods import shapes
from adversary.search.population import children
from adversary.search.start import Start
from controllers.checks import Array

STEPS = 4  # between two halvings
_LARGE = 3e6  # operations in a run of an eighth of the climbers, on a large loop
FEWEST = 4  # climbers


def explore(arena: TracedArena, start: Start, rng: np.random.Generator) -> Array:
    return climbed(arena, entrants(arena, start, rng), start.origin)


def entrants(arena: TracedArena, start: Start, rng: np.random.Generator) -> Array:
    """The better of some shapes, and mutants of any earlier find."""
    count = 8 * arena.affordable(start.work / 240, start.steps, 2, 16)
    if arena.step.products:  # matrix products pay only on a batch of some width
        count = 8 * arena.affordable(
            _LARGE * (1 + start.effort), start.steps, 1 + bool(start.index), 8
        )
    w = arena.goal.project(shapes.drawn(arena, rng, start.steps, 2 * count, start.origin))
    w = w[np.argsort(-arena.score(w, start.origin))[: count // 2 if start.parents else count]]
    if start.parents:
        mutants = children(arena, rng, start.inherited, 8 * (count // 16))
        w = np.concatenate([w, arena.goal.project(mutants)])
    return w


def climbed(arena: TracedArena, w: Array, origin: int) -> Array:
    """The last few climbers, at their best points."""
    (score, slope), reach = slopes(arena, w, origin), np.full(len(w), 4.0)
    while True:
        for _ in range(STEPS):
            if arena.stopped():
                return w
            length = reach * np.sqrt(energies(w) / np.maximum(energies(slope), 1e-300))
            trial = arena.goal.project(w + length[:, None, None] * slope)
            reached, there = slopes(arena, trial, origin)
            rose = reached > score
            w[rose], score[rose], slope[rose] = trial[rose], reached[rose], there[rose]
            reach *= np.where(rose, 2, 0.2)
        if len(w) <= FEWEST:
            return w
        kept = np.argsort(-score)[: len(w) // 2]
        w, score, slope, reach = w[kept], score[kept], slope[kept], reach[kept]


def slopes(arena: TracedArena, w: Array, origin: int) -> tuple[Array, Array]:
    """Each score, and the direction in which it rises."""
    (cost, slope), energy = arena.gradients(w, origin), energies(w)
    slope = slope - 2 * arena.goal.price(cost, energy)[0][:, None, None] * w
    return arena.goal.score(cost, energy), np.nan_to_num(slope, posinf=0, neginf=0)
