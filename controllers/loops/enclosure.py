"""Run a traced loop in ball arithmetic, at the precision that the run needs."""

import math
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb, fmpq

from controllers.checks import Array
from controllers.exclusive import precision
from controllers.graph.program import Program
from controllers.graph.rigorous import Evaluator, is_rational
from controllers.loops.base import OVERFLOW

_BITS = 256
_LOST = 5  # bits that a step through dense matrices typically loses
_TIGHT = 2.0**-64
_MAX_BITS = 2**19


class _Patience:
    """Runs out a second after a search is first seen to have stopped."""

    def __init__(self, stopped: Callable[[], bool] | None) -> None:
        self.stopped, self.until = stopped, math.inf

    def over(self) -> bool:
        if self.until == math.inf and self.stopped is not None and self.stopped():
            self.until = time.monotonic() + 1
        return time.monotonic() > self.until


def enclose(
    programs: Iterator[Program], start: Array, nx: int, w: Array, stopped: Callable[[], bool] | None
) -> tuple[list[list[float]], list[arb], bool]:
    """Each step's outputs, rounded, and its cost, from the first program that gets to the end.

    The last value tells whether the time ran out first.
    """
    patience, inputs = _Patience(stopped), [*w.tolist(), [0.0] * w.shape[1]]
    best = _Steps([], [], False)
    for program in programs:
        best = max(_tight(program, start.tolist(), nx, inputs, patience), best, key=_length)
        if best.finished or patience.over():
            break
    return best.rows, best.costs, not best.finished and patience.over()


def _tight(
    program: Program, start: list[float], nx: int, inputs: list[list[float]], patience: _Patience
) -> "_Steps":
    """The precision rises until the balls stay tight.

    Sums and products of doubles become exact at about 106 bits per step, which decides even
    exact ties. A tie behind a division needs fractions, which are the last resort.
    """
    bits = min(_BITS + _LOST * len(inputs), 4 * _BITS) if program.matrices else _BITS

    def attempt(exact: bool) -> _Steps:
        with precision(_BITS if exact else bits):
            return _run(Evaluator(program, exact=exact), start, nx, inputs, patience)

    best = attempt(False)
    while (
        not best.finished
        and bits < min(_MAX_BITS, 400 * (len(best.rows) + 4))
        and not patience.over()
    ):
        bits = min(_MAX_BITS, int(bits * min(8, max(2, 1.2 * len(inputs) / (len(best.rows) + 1)))))
        best = max(attempt(False), best, key=_length)
    if not best.finished and is_rational(program) and not patience.over():
        best = max(best, attempt(True), key=_length)
    return best


def _length(steps: "_Steps") -> int:
    return len(steps.rows)


class _Steps(NamedTuple):
    """Each step's outputs and cost, and whether the run reached its end or an overflow."""

    rows: list[list[float]]
    costs: list[arb]
    finished: bool


def _run(
    evaluate: Evaluator,
    start: list[float],
    nx: int,
    inputs: list[list[float]],
    patience: _Patience,
) -> _Steps:
    state = [evaluate.number(value) for value in start]
    rows: list[list[float]] = []
    costs: list[arb] = []
    total, size = 0.0, len(start)
    for w in inputs:
        if patience.over() and len(rows) > 1:  # one step of w is the least that shows anything
            return _Steps(rows, costs, False)
        try:
            outputs = evaluate(state + [evaluate.number(value) for value in w])
            cost, row = _ball(outputs[size]), [float(value) for value in outputs]
        except (ArithmeticError, TypeError, ValueError):  # a value that fractions cannot hold
            return _Steps(rows, costs, False)
        if cost > OVERFLOW - total:
            return _Steps(rows, costs, True)
        total += row[size]
        # A controller's state may be NaN where it is not used. The plant's signals may not.
        defined = all(abs(value) < math.inf for value in (*state[:nx], *outputs[size:]))
        if not (defined and cost.rad() <= _TIGHT * total + math.ulp(0)):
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
