"""The exact worst case of a finite plant, by forward dynamic programming."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from adversary.errors import SearchError
from adversary.search.goal import Goal
from adversary.witness import Witness
from controllers.loops.finite import Machine

MAX_STATES = 200_000
Path = tuple[Fraction, Fraction, Any]  # cost, energy, and the disturbances as a linked list


def worst_case(machine: Machine, goal: Goal, stopped: Callable[[], bool]) -> tuple[Witness, bool]:
    """The worst witness, and whether the search ran to its end.

    The gain is a ratio. It is found by maximising J at the best ratio so far, until J is 0.
    """
    price = Fraction(goal.gamma or 0) ** 2
    best: Witness | None = None
    while True:
        found = [(_best_path(machine, goal, x0, price, stopped), x0) for x0, _ in goal.origins]
        (cost, energy, chain), x0 = max(found, key=lambda f: f[0][0] - price * f[0][1])
        if best is not None and cost - Fraction(goal.bias) <= price * energy:
            return best, not stopped()
        w = []
        while chain is not None:
            chain, value = chain
            w.append(value)
        best = Witness(x0, None, np.array(w[::-1])[:, None])
        if goal.gamma is not None or stopped():
            return best, not stopped()
        price = (cost - Fraction(goal.bias)) / energy


def _best_path(
    machine: Machine, goal: Goal, x0: Any, price: Fraction, stopped: Callable[[], bool]
) -> Path:
    """The path with the largest cost − price·energy. For a gain, it must use some energy."""
    plant, sizes = machine.plant, [Fraction(c) for c in np.unique(machine.plant.costs).tolist()]
    unit = math.lcm(*(value.denominator for value in (*sizes, *machine.energies)))  # for integers
    limited, (top, bottom) = goal.high < math.inf, price.as_integer_ratio()
    allowed = math.floor(Fraction(goal.high) * unit) if limited else math.inf
    moves = [(k, w, int(machine.energies[k] * unit)) for k, w in enumerate(plant.disturbances)]
    moves = [move for move in moves if abs(move[1]) <= goal.peak]
    size, (first, z0) = plant.n_states, machine.start(x0)
    memories, numbers = [z0], {z0: 0}  # a state is numbered x + size·(the number of its z)

    @cache
    def step(number: int) -> tuple[int, list[int]]:
        cost, following = machine.step((number % size, memories[number // size]))
        if (memory := numbers.setdefault(z := following[0][1], len(memories))) == len(memories):
            memories.append(z)
        return int(cost * unit), [x + size * memory for x, _ in following]

    # By state and energy: the value of the best path there, its cost and energy, and its w.
    layer: dict[tuple[int, int], tuple[int, int, int, Any]] = {(first, 0): (0, 0, 0, None)}
    for t in range(goal.horizon):
        before, layer = layer, {}
        for (number, _), (value, cost, energy, chain) in before.items():
            if t and stopped():
                break
            stage, following = step(number)
            for k, w, spent in moves:
                key = following[k], energy + spent if limited else energy + spent > 0
                reached, rival = value + bottom * stage - top * spent, layer.get(key)
                if energy + spent <= allowed and (rival is None or reached > rival[0]):
                    layer[key] = reached, cost + stage, energy + spent, (chain, w)
            if len(layer) > MAX_STATES:
                raise SearchError(
                    f"The loop reaches more than {MAX_STATES:,} states in one step. Shorten the "
                    "horizon, or use a controller with less memory."
                )
        if stopped():
            layer = before if t else layer
            break
    ends = [
        (cost + step(number)[0], energy, chain)
        for (number, _), (_, cost, energy, chain) in layer.items()
        if energy or goal.gamma is not None
    ]
    cost, energy, chain = max(ends, key=lambda path: bottom * path[0] - top * path[1])
    return Fraction(cost, unit), Fraction(energy, unit), chain
