"""Gradient ascent by single shooting: a cheap polish wherever the loop is continuous."""

import contextlib

import casadi as ca
import numpy as np
from scipy.optimize import fmin_l_bfgs_b

from adversary.search.arena import TracedArena
from adversary.search.goal import Candidate, padded
from adversary.search.scan import Scan
from controllers.checks import Array
from controllers.graph.modes import RISKY


class Ascent:
    """L-BFGS-B on the score, with gradients from the adjoint recursion."""

    def __init__(self, arena: TracedArena) -> None:
        self.arena, n = arena, arena.loop.size
        point, costate = ca.SX.sym("point", n + arena.nw), ca.SX.sym("costate", n)
        if any(node.op in RISKY for node in arena.loop.program.nodes):
            outputs = arena.modes.smooth(point, arena.modes.read(point))[0]
        else:
            outputs = ca.vertcat(*arena.step(point[:n], point[n:]))
        gradient = ca.jtimes(outputs, point, ca.vertcat(costate, 1), True)
        self.backward = Scan(costate, point, gradient[:n], gradient[n:])

    def gradient(self, w: Array, origin: int) -> tuple[float, Array]:
        """The total cost and its gradient."""
        states, costs = self.arena.states(w, origin)
        points = np.hstack([states, padded(w, len(states))])[None, ::-1]
        return float(costs.sum()), self.backward(np.zeros(states.shape[1]), points)[1][0, :0:-1]

    def __call__(self, start: Candidate, evaluations: int, tolerance: float) -> Candidate:

        arena, goal, shape = self.arena, self.arena.goal, start.w.shape
        unit = float(np.abs(start.w).max()) or goal.high**0.5 * 1e-3
        best = start

        def loss(v: Array) -> tuple[float, Array]:
            """The energy limits are met by scaling, so only the peak is a bound."""
            nonlocal best
            raw = unit * unit * float(v @ v)
            energy = min(max(raw, goal.low), goal.high)
            factor = unit * (energy / raw) ** 0.5 if raw else unit
            w = factor * v.reshape(shape)
            cost, slope = self.gradient(w, start.origin)
            score = float(goal.score(np.float64(cost), np.float64(energy)))  # type: ignore[arg-type]
            if not np.isfinite(score + slope.sum()) or arena.stopped():
                raise _Done
            if score > best.score:
                best = Candidate(score, w, start.origin)
            price, weight = goal.price(cost, energy)
            slope = (slope - 2 * price * w).ravel()
            if energy != raw:
                slope -= v * (slope @ v) / (v @ v)
            return -score / scale, slope * (-weight * factor / scale)

        scale = abs(start.score) or 1.0
        bound = goal.peak / unit
        bounds = None if goal.scale_free or bound == np.inf else [(-bound, bound)] * start.w.size
        with contextlib.suppress(_Done):
            fmin_l_bfgs_b(
                loss,
                start.w.ravel() / unit,
                bounds=bounds,
                maxfun=evaluations,
                factr=tolerance / np.finfo(float).eps,
                pgtol=1e-9,
                maxls=8,
            )
        return max(start, arena.best(best.w[None], start.origin), key=lambda found: found.score)


class _Done(Exception):
    """Leave the optimiser."""
