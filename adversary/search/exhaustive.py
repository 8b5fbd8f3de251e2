"""The exact worst case of a finite plant, by forward dynamic programming."""

import math
from collections.abc import Callable
from fractions import Fraction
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
    moves = [(k, w) for k, w in enumerate(machine.plant.disturbances) if abs(w) <= goal.peak]
    limited = goal.high < math.inf
    layer: dict[Any, Path] = {(machine.start(x0), 0): (Fraction(0), Fraction(0), None)}
    for _ in range(goal.horizon):
        before, layer = layer, {}
        for (state, _), (cost, energy, chain) in before.items():
            stage, following = machine.step(state)
            for k, w in moves:
                path = (cost + stage, energy + machine.energies[k], (chain, w))
                key = (following[k], path[1] if limited else path[1] > 0)
                rival = layer.get(key)
                if path[1] <= goal.high and (
                    rival is None or path[0] - rival[0] > price * (path[1] - rival[1])
                ):
                    layer[key] = path
        if len(layer) > MAX_STATES:
            raise SearchError(
                f"The loop reaches more than {MAX_STATES:,} states in one step. Shorten the "
                "horizon, or use a controller with less memory."
            )
        if stopped():
            break
    ends = [
        (cost + machine.step(state)[0], energy, chain)
        for (state, _), (cost, energy, chain) in layer.items()
        if energy or goal.gamma is not None
    ]
    return max(ends, key=lambda path: path[0] - price * path[1])
