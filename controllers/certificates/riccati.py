"""The bounded real lemma, for a linear plant under a linear controller: V̄ = s'Ps, s = (x, z).

It holds when P ⪰ 0 and, for all s and w, cost(s) − γ²|w|² + (s⁺)'P s⁺ ≤ s'Ps.
"""

import math
import time
import warnings
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from controllers import checks
from controllers.bisection import least
from controllers.certificates.base import Certificate, Check
from controllers.certificates.exact import (
    exact,
    gram,
    is_semidefinite,
    least_eigenvalue,
    quadratic_above,
    rational,
    rounded,
)
from controllers.checks import Array
from controllers.controller import Controller
from controllers.graph.rigorous import Evaluator
from controllers.loops.traced import TracedLoop
from controllers.plant import Plant
from controllers.plants.linear import LinearPlant
from controllers.policies.lti import StateSpace, TransferFunction
from controllers.trajectory import Trajectory

MAX_SIZE = 100  # states and disturbances together, for the search


class RiccatiCertificate(Certificate):
    """P is symmetric, with one row for each state of the plant and then of the controller."""

    kind = "riccati"
    needs = "a linear plant under an LTI controller"

    def __init__(self, gamma: float, P: Any) -> None:
        super().__init__(gamma)
        self.P = checks.symmetric("P", P, len(checks.square("P", P)))

    @staticmethod
    def applies(plant: Plant, controller: Controller) -> bool:
        return type(plant) is LinearPlant and type(controller) in (StateSpace, TransferFunction)

    def _check(self, plant: Any, controller: Controller) -> Check:
        step, stage = _matrices(plant, controller)
        n, size = step.nrows(), step.ncols()
        P = exact(checks.matrix("P", self.P, n, n))
        w = exact(np.eye(size - n, size, n))
        supply = w.transpose() * w * rational(self.gamma) ** 2
        conditions = {
            "P ⪰ 0": P,
            "the dissipation inequality": gram(exact(np.eye(n, size)), P)
            + supply
            - stage
            - gram(step, P),
        }
        failure = next((name for name, M in conditions.items() if not is_semidefinite(M)), None)
        return Check(failure, {name: least_eigenvalue(M) for name, M in conditions.items()})

    @classmethod
    def find(
        cls,
        plant: Any,
        controller: Controller,
        gamma: float | None = None,
        deadline: float = math.inf,
    ) -> "RiccatiCertificate | None":
        n = plant.nx + controller.z0.size
        if n + plant.nw > MAX_SIZE:
            return None
        step, stage = map(rounded, _matrices(plant, controller))
        A, G, Q = step[:, :n], step[:, n:], stage[:n, :n]
        if np.abs(np.linalg.eigvals(A)).max() >= 1:
            return None
        for room in (1e-8, 1e-6, 1e-4):
            inflated = Q + room * (np.abs(Q).max() or 1.0) * np.eye(n)

            def solve(gamma: float, Q: Array = inflated, room: float = room) -> Array | None:
                if time.monotonic() > deadline:
                    return None
                return game_riccati(A, G, Q, -np.eye(plant.nw) * gamma**2 / (1 + room), plant.nw)

            target, P = (gamma, solve(gamma)) if gamma else least(solve, room) or (0.0, None)
            if P is None:
                return None
            found = cls(target, P)
            if found.check(plant, controller):
                return found
        return None

    def bias(self, plant: Plant, controller: Controller, x0: Array) -> float:
        return quadratic_above(self.P, np.concatenate([x0, controller.z0]))

    def pieces(self, plant: Plant, controller: Controller, run: Trajectory) -> dict[str, Array]:
        s = np.hstack([run.x, run.z[:-1]])
        return {"s'Ps": np.einsum("ta,ab,tb->t", s, self.P, s) + run.running_objective(self.gamma)}


def game_riccati(A: Array, B: Array, Q: Array, R: Array, nw: int) -> Array | None:
    """The value matrix of a linear-quadratic game whose last nw inputs maximise, if it exists."""
    from scipy.linalg import solve_discrete_are

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # ill-conditioning shows in the residual
            P = solve_discrete_are(A, B, Q, R)
            curvature = R + B.T @ P @ B
            residual = Q + A.T @ P @ (A - B @ np.linalg.solve(curvature, B.T @ P @ A)) - P
    except (np.linalg.LinAlgError, ValueError):
        return None
    size = np.abs(P).max()
    solved = np.abs(residual).max() <= 1e-10 * size and np.linalg.eigvalsh(P)[0] >= -1e-10 * size
    return P if solved and np.linalg.eigvalsh(curvature[-nw:, -nw:])[-1] < 0 else None


def _matrices(plant: LinearPlant, controller: Controller) -> tuple[fmpq_mat, fmpq_mat]:
    """The exact map (s, w) → s⁺ and the stage cost as a form in (s, w), read off the graph."""
    loop = TracedLoop(plant, controller)
    evaluate, size = Evaluator(loop.program, exact=True), loop.size + loop.nw
    columns = [evaluate([Fraction(i == j) for i in range(size)]) for j in range(size)]
    rows = [
        [fmpq(*entry.as_integer_ratio()) for entry in row] for row in zip(*columns, strict=True)
    ]
    z = exact(plant.H) * exact(np.eye(plant.nx, size))
    stage = gram(z, exact(plant.output_weight)) + gram(fmpq_mat(rows[-plant.nu :]), exact(plant.R))
    return fmpq_mat(rows[: loop.size]), stage
