"""Replay a witness on the original loop. Every reported figure comes from here."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq

from adversary.black_box import OVERFLOW, BlackBoxLoop
from adversary.problem import Loop
from adversary.witness import Witness
from controllers import InputError, Trajectory
from controllers.graph.rigorous import Evaluator, is_rational, precision, round_down
from controllers.loop import ClosedLoop

_BITS = 256
_TIGHT = 2.0**-64
_MAX_BITS = 2**19


@dataclass(frozen=True, eq=False)
class Replay:
    """A witness, cut to the steps that could be replayed, with balls around its two sums.

    `rigorous` is False for a black box, whose own arithmetic cannot be enclosed.
    """

    witness: Witness
    trajectory: Trajectory
    cost: arb
    energy: arb
    rigorous: bool

    def objective(self, gamma: float) -> float:
        """J, rounded down."""
        with precision(_BITS):
            return round_down(self.cost - arb(gamma) * arb(gamma) * self.energy)

    def gain(self, bias: float = 0.0) -> float | None:
        """sqrt((Σcost − bias) / Σw²), rounded down. None for a disturbance without energy."""
        if not self.energy > 0:
            return None
        with precision(_BITS):
            excess = (self.cost - bias).lower()
            return round_down((excess / self.energy).sqrt()) if excess > 0 else 0.0


def replay_witness(
    loop: Loop, witness: Witness, stopped: Callable[[], bool] | None = None
) -> Replay | None:
    """Replay up to the last step that is defined, decided and clear of overflow, if any is.

    A second after `stopped()` turns true, the steps proven so far will do.
    """
    if isinstance(loop, BlackBoxLoop):
        run = _repeatable(loop, witness)
        costs = [] if run is None else [arb(cost) for cost in run.cost.tolist()]
    else:
        run, costs = _enclose(loop, witness, _Patience(stopped))
    if run is None:
        return None
    with precision(4400):  # enough for any sum of squared doubles to be exact
        energy = sum((arb(e) * arb(e) for e in run.w.ravel().tolist()), arb(0))
        cost = sum(costs, arb(0))
    cut = Witness(witness.x0, witness.model, run.w)
    return Replay(cut, run, cost, energy, isinstance(loop, ClosedLoop))


def _repeatable(loop: BlackBoxLoop, witness: Witness) -> Trajectory | None:
    runs = [loop.run(witness.x0, witness.model, witness.w) for _ in range(2)]
    first, second = (np.zeros(0) if run is None else run.cost for run in runs)
    if first.shape != second.shape or not np.allclose(first, second, 0, 1e-10 * first.sum()):
        raise InputError(
            "The black box is not deterministic: two runs of the same disturbance differ, so no "
            "witness could be replayed. Seed its random numbers, and reset all of its state "
            "(solver warm starts too) at the start of each run."
        )
    return runs[0]


class _Patience:
    """Runs out a second after a search is first seen to have stopped."""

    def __init__(self, stopped: Callable[[], bool] | None) -> None:
        self.stopped, self.until = stopped, math.inf

    def over(self) -> bool:
        if self.until == math.inf and self.stopped is not None and self.stopped():
            self.until = time.monotonic() + 1
        return time.monotonic() > self.until


def _enclose(
    loop: ClosedLoop, witness: Witness, patience: _Patience
) -> tuple[Trajectory | None, list[arb]]:
    """Raise the precision until the balls stay tight to the end.

    Sums and products of doubles become exact at about 106 bits per step, which decides even
    exact ties. A tie behind a division needs fractions, which are the last resort.
    """
    start, bits = loop.state(witness.x0, witness.model).tolist(), _BITS
    inputs = [*witness.w.tolist(), [0.0] * loop.nw]

    def attempt(exact: bool) -> _Steps:
        with precision(_BITS if exact else bits):
            return _run(Evaluator(loop.program, exact=exact), loop.size, start, inputs, patience)

    best = attempt(False)
    while (
        not best.finished
        and bits < min(_MAX_BITS, 400 * (len(best.rows) + 4))
        and not patience.over()
    ):
        bits = min(_MAX_BITS, int(bits * min(8, max(2, 1.2 * len(inputs) / (len(best.rows) + 1)))))
        best = max(attempt(False), best, key=lambda steps: len(steps.rows))
    if not best.finished and is_rational(loop.program):
        best = max(best, attempt(True), key=lambda steps: len(steps.rows))
    rows, costs, _ = best
    if not rows:
        return None, []
    table = np.array(rows)
    states = np.vstack([start, table[:, : loop.size]])
    cost, y, u = np.split(table[:, loop.size :], [1, 1 + loop.ny], axis=1)
    x, z = states[:-1, : loop.nx], states[:, loop.nx : loop.nx + loop.z0.size]
    return Trajectory(witness.w[: len(rows) - 1], x, y, u, z, cost[:, 0]), costs


class _Steps(NamedTuple):
    """Each step's outputs and cost, and whether the run reached its end or an overflow."""

    rows: list[list[float]]
    costs: list[arb]
    finished: bool


def _run(
    evaluate: Evaluator,
    size: int,
    start: list[float],
    inputs: list[list[float]],
    patience: _Patience,
) -> _Steps:
    state = [evaluate.number(value) for value in start]
    rows: list[list[float]] = []
    costs: list[arb] = []
    total = 0.0
    for w in inputs:
        if patience.over():
            return _Steps(rows, costs, False)
        try:
            outputs = evaluate(state + [evaluate.number(value) for value in w])
            cost, row = _ball(outputs[size]), [float(value) for value in outputs]
        except (ArithmeticError, TypeError, ValueError):  # a value that fractions cannot hold
            return _Steps(rows, costs, False)
        if cost > OVERFLOW - total:
            return _Steps(rows, costs, True)
        total += row[size]
        if not (cost.is_finite() and cost.rad() <= _TIGHT * total + math.ulp(0)):
            return _Steps(rows, costs, False)
        rows.append(row)
        costs.append(cost)
        state = outputs[:size]
    return _Steps(rows, costs, True)


def _ball(value: Any) -> arb:
    if not isinstance(value, Fraction):
        return arb(value)
    if value.denominator.bit_length() > _MAX_BITS // 8:
        raise OverflowError
    return arb(fmpq(value.numerator, value.denominator))
